package launch

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/powertm/powertm/internal/testenv"
)

type files map[string]string

const (
	deviceTree     = "sys/firmware/devicetree/base/cpus/"
	featureBits    = deviceTree + "PowerPC,POWER8@0/ibm,pa-features"
	bootConfig     = "boot/config-6.1.0"
	configWithTM   = "CONFIG_PPC64=y\nCONFIG_PPC_TRANSACTIONAL_MEM=y\n"
	configOfDebian = "CONFIG_PPC64=y\n# CONFIG_PPC_TRANSACTIONAL_MEM is not set\n"
)

func features(tm string) string { return "\x18\x00" + strings.Repeat("\xff", 22) + tm + "\xff" }

func cpuinfo(pvr string) string {
	return "cpu\t\t: POWER8 (architected), altivec supported\nrevision\t: 2.0 (pvr " + pvr + ")\n"
}

// power8 returns a machine that lacks nothing, but for the changes. An empty file is left out.
func power8(changes files) fstest.MapFS {
	all := files{
		"proc/cpuinfo": cpuinfo("004d 0200"), "proc/cmdline": "root=/dev/sda ro\n", "proc/sys/kernel/osrelease": "6.1.0\n",
		featureBits: features("\x80"), bootConfig: configWithTM,
	}
	maps.Copy(all, changes)
	root := fstest.MapFS{}
	for path, text := range all {
		if text != "" {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
	}
	return root
}

func TestWhoWithholdsTransactions(t *testing.T) {
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	fmt.Fprint(packer, configOfDebian)
	packer.Close()
	const kernel, firmware, processor, mystery = "off by the kernel", "off by the firmware", "has no transactional memory", "not known"
	const nodes = deviceTree + "ibm,powerpc-cpu-features/"

	for name, test := range map[string]struct {
		changes          files
		summary, finding string
	}{
		"Debian 12":          {files{bootConfig: configOfDebian}, kernel, "built without CONFIG_PPC_TRANSACTIONAL_MEM"},
		"config.gz":          {files{"proc/config.gz": packed.String()}, kernel, "built without"},
		"container":          {files{bootConfig: ""}, kernel, "ignores the firmware's offer"},
		"turned off":         {files{"proc/cmdline": "ro ppc_tm=off\n"}, kernel, "booted with ppc_tm=off"},
		"another spelling":   {files{"proc/cmdline": "ppc-tm=N"}, kernel, "booted with ppc-tm=N"},
		"turned on again":    {files{"proc/cmdline": "ppc_tm=0 ppc_tm=on -- ppc_tm=0"}, mystery, "built with CONFIG"},
		"hypervisor":         {files{featureBits: features("\x7f")}, firmware, "cap-htm=on"},
		"second descriptor":  {files{featureBits: "\x01\x07\xff" + features("\x00")}, firmware, "does not offer"},
		"both":               {files{featureBits: features("\x00"), bootConfig: configOfDebian}, "the firmware and the kernel", "POWER8"},
		"bare POWER9":        {files{"proc/cpuinfo": cpuinfo("004e 1202"), nodes + "mmu-radix/isa": "x"}, firmware, "DD2.2, which has transactional memory only for guests"},
		"feature node":       {files{featureBits: "", bootConfig: "", nodes + "transactional-memory/isa": "x"}, kernel, "offers it"},
		"large POWER9":       {files{"proc/cpuinfo": cpuinfo("004e 2102"), bootConfig: configOfDebian}, kernel, "DD1.2, which has"},
		"early POWER9":       {files{"proc/cpuinfo": cpuinfo("004e 0200")}, processor, "DD2.0"},
		"POWER10":            {files{"proc/cpuinfo": cpuinfo("0080 0200"), bootConfig: configOfDebian}, processor, "version 0x0080"},
		"another's config":   {files{featureBits: "", bootConfig: "CONFIG_X86_64=y\n"}, mystery, "found no configuration"},
		"features cut short": {files{featureBits: features("\x00")[:20], "proc/cpuinfo": ""}, mystery, "does not say"},
	} {
		summary, layers := examineLayers(power8(test.changes))
		if !strings.HasSuffix(summary, test.summary) || !strings.Contains(fmt.Sprint(layers), test.finding) {
			t.Errorf("%s: %q, %v; want %q and %q", name, summary, layers, test.summary, test.finding)
		}
	}
}

func FuzzExamineLayers(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(cpuinfo("004e 1202"), features("\x80"), "ppc_tm=off")
	f.Fuzz(func(t *testing.T, cpu, bits, cmdline string) {
		_, layers := examineLayers(power8(files{"proc/cpuinfo": cpu, featureBits: bits, "proc/cmdline": cmdline}))
		for _, l := range layers {
			if l.finding == "" || strings.ContainsFunc(l.finding, func(r rune) bool { return r < ' ' || r > '~' }) {
				t.Errorf("%s: %q", l.name, l.finding)
			}
		}
	})
}
