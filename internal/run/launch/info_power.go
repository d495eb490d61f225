package launch

import (
	"compress/gzip"
	"fmt"
	"io"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A layer is one of the three that must all offer transactions on a POWER.
type layer struct {
	name    string
	finding string
	verdict verdict
}

type verdict uint8

const (
	unknown verdict = iota
	offers
	withholds
)

// examineLayers finds out why a POWER's kernel advertises no transactions. root
// is the machine's file system. It returns the sum of the matter too.
func examineLayers(root fs.FS) (summary string, layers []layer) {
	processor, firmware, kernel := examineProcessor(root), examineFirmware(root), examineKernel(root)
	// Linux follows the firmware, so nothing else is left.
	if kernel.verdict == unknown && firmware.verdict == offers {
		kernel.verdict, kernel.finding = withholds, "ignores the firmware's offer; it needs "+kernelOption+"=y, and Linux 4.2 or later"
	}
	layers = []layer{processor, firmware, kernel}
	var culprits []string
	for _, l := range layers {
		if l.verdict == withholds {
			culprits = append(culprits, "the "+strings.ToLower(l.name))
		}
	}
	switch {
	case processor.verdict == withholds:
		return "this processor has no transactional memory", layers
	case len(culprits) == 0:
		return "the kernel does not advertise it, and the cause is not known", layers
	}
	return "it is turned off by " + strings.Join(culprits, " and "), layers
}

var versionRegister = regexp.MustCompile(`\(pvr ([0-9a-f]{4}) ([0-9a-f]{4})\)`)

// examineProcessor goes by the version register, since the name in cpuinfo is
// that of the compatibility mode.
func examineProcessor(root fs.FS) layer {
	match := versionRegister.FindStringSubmatch(readText(root, "proc/cpuinfo"))
	if match == nil {
		return layer{"Processor", "unknown; /proc/cpuinfo does not give its version", unknown}
	}
	version, _ := strconv.ParseUint(match[1], 16, 16)
	revision, _ := strconv.ParseUint(match[2], 16, 16)
	const scaleUp = 0x2000 // the POWER9 of the large servers, whose revisions are its own
	power9 := fmt.Sprintf("POWER9 DD%d.%d", revision>>8&0xf, revision&0xff)
	switch {
	case 0x4b <= version && version <= 0x4d:
		return layer{"Processor", "POWER8, which has transactional memory", offers}
	case version == 0x4e && (revision&scaleUp != 0 || revision&0xfff >= 0x202):
		return layer{"Processor", power9 + ", which has transactional memory only for guests of KVM or PowerVM", offers}
	case version == 0x4e && revision&0xfff == 0x201:
		return layer{"Processor", power9 + ", which has transactional memory without suspension", offers}
	case version == 0x4e:
		return layer{"Processor", power9 + ", whose transactional memory is disabled", withholds}
	}
	return layer{"Processor", fmt.Sprintf("version %#04x; only POWER8 and POWER9 commit transactions", version), withholds}
}

// examineFirmware reads the device tree as Linux does. Bare metal may have a
// node for each feature, which then overrides the bits of ibm,pa-features.
func examineFirmware(root fs.FS) layer {
	const cpus = "sys/firmware/devicetree/base/cpus/"
	offered := layer{"Firmware", "offers it", offers}
	withheld := layer{"Firmware", "does not offer it; a guest needs a hypervisor that does, such as QEMU with KVM and -machine cap-htm=on", withholds}
	if features, err := fs.Sub(root, cpus+"ibm,powerpc-cpu-features"); err == nil {
		found := withheld
		err := fs.WalkDir(features, ".", func(_ string, node fs.DirEntry, err error) error {
			if err == nil && node.Name() == "transactional-memory" {
				found = offered
			}
			return err
		})
		if err == nil {
			return found
		}
	}
	paths, _ := fs.Glob(root, cpus+"*/ibm,pa-features")
	if len(paths) == 0 {
		return layer{"Firmware", "unknown; no device tree lists the processor's features", unknown}
	}
	// Each descriptor is a size, a type and the bits. Type 0 has ours.
	const tmByte, tmBit = 22, 0x80
	for rest := readText(root, paths[0]); len(rest) >= 2 && len(rest) >= 2+int(rest[0]); rest = rest[2+int(rest[0]):] {
		if size := int(rest[0]); rest[1] == 0 && size > tmByte && rest[2+tmByte]&tmBit != 0 {
			return offered
		} else if rest[1] == 0 && size > tmByte {
			return withheld
		}
	}
	return layer{"Firmware", "unknown; its list of features does not say", unknown}
}

const kernelOption = "CONFIG_PPC_TRANSACTIONAL_MEM"

func examineKernel(root fs.FS) layer {
	config := strings.Split(kernelConfig(root), "\n")
	// Under an emulator the files may be those of another architecture's kernel.
	known := slices.Contains(config, "CONFIG_PPC64=y")
	switch setting, off := bootSetting(root); {
	case known && !slices.Contains(config, kernelOption+"=y"):
		return layer{"Kernel", "built without " + kernelOption + "; boot one that has it", withholds}
	case off:
		return layer{"Kernel", "booted with " + setting + "; take that off its command line", withholds}
	case known:
		return layer{"Kernel", "built with " + kernelOption, offers}
	}
	return layer{"Kernel", "unknown; found no configuration in /proc/config.gz or /boot", unknown}
}

func kernelConfig(root fs.FS) string {
	if unpacked, err := gzip.NewReader(strings.NewReader(readText(root, "proc/config.gz"))); err == nil {
		const largest = 16 << 20
		if config, err := io.ReadAll(io.LimitReader(unpacked, largest)); err == nil {
			return string(config)
		}
	}
	release := strings.TrimSpace(readText(root, "proc/sys/kernel/osrelease"))
	return readText(root, "boot/config-"+release) + readText(root, "lib/modules/"+release+"/config")
}

// Linux takes - for _ in a name, and looks at only the start of a boolean.
var bootOption = regexp.MustCompile(`^ppc[_-]tm=(?i:([0nf]|of)|[1yt]|on)\w*$`)

// bootSetting returns the last ppc_tm on the kernel's command line, and whether it says no.
func bootSetting(root fs.FS) (setting string, off bool) {
	for _, word := range strings.Fields(readText(root, "proc/cmdline")) {
		if word == "--" { // the rest is for init
			break
		}
		if match := bootOption.FindStringSubmatch(word); match != nil {
			setting, off = word, match[1] != ""
		}
	}
	return setting, off
}

// readText returns "" for a file that cannot be read.
func readText(root fs.FS, path string) string {
	text, _ := fs.ReadFile(root, path)
	return string(text)
}
