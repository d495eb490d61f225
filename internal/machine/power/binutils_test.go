//go:build !ppc64le

package power

import (
	"debug/elf"
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/testenv"
)

// disassemble returns binutils' name for each word, or "" if the level has none.
func disassemble(t *testing.T, level isa.Level, words []uint32) []string {
	objdump := testenv.Tool(t, testenv.CrossPrefix+"objdump", "binutils-powerpc64le-linux-gnu")
	code, _ := binary.Append(nil, binary.LittleEndian, words)
	path := filepath.Join(t.TempDir(), "words")
	if err := os.WriteFile(path, code, 0o600); err != nil {
		t.Fatal(err)
	}
	result := testenv.Run(t, objdump, "-Dz", "-bbinary", "-mpowerpc:common64", "-EL", "-Mraw,"+level.String(), "--no-show-raw-insn", path)
	var names []string
	for line := range strings.Lines(result.Stdout) {
		if _, text, ok := strings.Cut(line, ":\t"); ok {
			names = append(names, strings.TrimPrefix(strings.Fields(text)[0], ".long"))
		}
	}
	if len(names) != len(words) {
		t.Fatalf("objdump named %d of %d words: %s", len(names), len(words), result.Stderr)
	}
	return names
}

// binutilsNames are the rows that binutils knows only by other names.
var binutilsNames = map[string]string{
	"dst": "dst dstt", "dstst": "dstst dststt", "dss": "dss dssall", "tend.": "tend. tendall.", "wait3.0": "wait", "xsrqpi": "xsrqpix",
}

// beyondBinutils are rows that it does not offer for their level.
var beyondBinutils = strings.Fields("lfdp lfdpx stfdp stfdpx mftb wait")

func namesRow(name string, d *definition) bool {
	suffix, ok := strings.CutPrefix(name, d.name)
	return ok && slices.Contains([]string{"", ".", "o", "o.", "l", "a", "la"}, suffix) ||
		slices.Contains(strings.Fields(binutilsNames[d.name]), name)
}

func TestRowsAgreeWithBinutils(t *testing.T) {
	for level := range isa.Latest + 1 {
		compareWithBinutils(t, level, slices.DeleteFunc(slices.Clone(definitions), func(d *definition) bool { return d.since != level }))
	}
}

func compareWithBinutils(t *testing.T, level isa.Level, rows []*definition) {
	const samples = 64
	var words []uint32
	for _, d := range rows {
		g := newGenerator(d.name)
		for range samples {
			words = append(words, steeredWord(g, d))
		}
	}
	names := disassemble(t, level, words)
	for i, d := range rows {
		known := false
		for j := i * samples; j < (i+1)*samples; j++ {
			if names[j] == "" { // an invalid form
				continue
			}
			if known = true; !namesRow(names[j], d) {
				t.Errorf("%08x is %s, and binutils calls it %s", words[j], d.name, names[j])
				break
			}
		}
		if known == slices.Contains(beyondBinutils, d.name) {
			t.Errorf("%s: known to binutils = %t", d.name, known)
		}
	}
}

// absent lists what binutils accepts and a Linux program cannot
// execute. Like any unknown word, each raises SIGILL.
var absent = map[string]string{
	"privileged": `attn rfi hrfid doze nap sleep rvwinkle msgsnd msgclr msgsndp msgclrp dcbi mtsrd mtsrdin
		tlbie tlbiel tlbia tlbsync tlbld tlbli slbie slbia slbmte slbmfev slbmfee slbfee.
		lbzcix lhzcix lwzcix ldcix stbcix sthcix stwcix stdcix
		rfscv urfid stop msgsndu msgclru msgsync slbsync slbieg slbiag rmieg`,
	"the kernel must first grant a device or the performance monitor": "eciwx ecowx icswx icswx. pbt. rfebb mfbhrbe clrbhrb copy paste.",
	"not in these processors' part of the ISA":                        "mtsle waitasec",
}

// checkImplemented fails for each unknown word that binutils can name.
func checkImplemented(t *testing.T, level isa.Level, words map[uint32]bool) {
	settled := map[string]bool{"": true}
	if level == isa.POWER8 { // binutils offers these too early
		settled["vabsdub"], settled["vabsduh"], settled["vabsduw"] = true, true, true
	}
	for _, names := range absent {
		for name := range strings.FieldsSeq(names) {
			settled[name] = true
		}
	}
	unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(words)), func(word uint32) bool {
		var in insn
		decodeFor(level, &in, word)
		const reservedCarries = 3 << 9 // of addex, which binutils accepts
		return in.op != nil || level >= isa.POWER9 && Mnemonic(word&^reservedCarries) == "addex"
	})
	for i, name := range disassemble(t, level, unknown) {
		if !settled[name] {
			settled[name] = true
			t.Errorf("%s (%08x) is not implemented for %v", name, unknown[i], level)
		}
	}
}

func TestEveryOpcodeIsImplemented(t *testing.T) {
	// Some instructions refuse a zero operand, and some take part of one as opcode.
	operands := []uint32{0, 2<<21 | 4<<16 | 6<<11, 2<<21 | 6<<11, 1<<20 | 1<<12}
	words := map[uint32]bool{}
	for op := range uint32(64) {
		for low := range uint32(1 << 11) {
			for _, fields := range operands {
				words[primary(op)|fields|low] = true
			}
		}
	}
	for _, d := range definitions { // the rest of each family whose A field is more opcode
		for a := range uint32(32) {
			words[d.bits&^fieldA|a<<16] = true
		}
	}
	for level := range isa.Latest + 1 {
		checkImplemented(t, level, words)
	}
}

func TestDebianLibrariesAreImplemented(t *testing.T) {
	for library, debianPackage := range map[string]string{
		"libc.so.6": "libc6-ppc64el-cross", "libm.so.6": "libc6-ppc64el-cross", "ld64.so.2": "libc6-ppc64el-cross",
		"libstdc++.so.6": "libstdc++6-ppc64el-cross",
	} {
		t.Run(library, func(t *testing.T) {
			file, err := elf.Open("/usr/powerpc64le-linux-gnu/lib/" + library)
			if err != nil {
				testenv.Missing(t, err.Error()+" (apt-get install "+debianPackage+")")
			}
			defer file.Close()
			text, err := file.Section(".text").Data()
			if err != nil {
				t.Fatal(err)
			}
			words := map[uint32]bool{}
			for word := range slices.Chunk(text, 4) {
				words[binary.LittleEndian.Uint32(word)] = true
			}
			checkImplemented(t, isa.Latest, words)
		})
	}
}
