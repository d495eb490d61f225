//go:build !ppc64le

package disasm

import (
	"debug/elf"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/testenv"
)

// sampleCode returns some encodings of each instruction that the emulator runs.
func sampleCode() (code []byte) {
	const perMnemonic, fieldT, fieldB = 40, 31 << 21, 31 << 11
	r, count := rand.New(rand.NewPCG(1, 2)), map[string]int{}
	// In random order, every value of the fields that may hold an opcode.
	for _, n := range r.Perm(64 << 16) {
		word := uint32(n>>16<<26|n>>11&31<<16|n&0x7ff) | r.Uint32()&[...]uint32{fieldT | fieldB, fieldT, fieldB, 0}[r.IntN(4)]
		if name := power.Mnemonic(word); name != "" && count[name] < perMnemonic {
			count[name]++
			code = binary.LittleEndian.AppendUint32(code, word)
		}
	}
	return code
}

// TestAgainstBinutils wants a text for every instruction, and for POWER9's the
// very text of objdump. Older ones have extended names, on which the two differ.
func TestAgainstBinutils(t *testing.T) {
	objdump := testenv.Tool(t, testenv.CrossPrefix+"objdump", "binutils-powerpc64le-linux-gnu")
	code, path := sampleCode(), filepath.Join(t.TempDir(), "words")
	if err := os.WriteFile(path, code, 0o600); err != nil {
		t.Fatal(err)
	}
	var texts []string
	for line := range strings.Lines(testenv.Run(t, objdump, "-Dz", "-bbinary", "-mpowerpc:common64", "-EL", "-Mpower9", "--no-show-raw-insn", path).Stdout) {
		if _, text, ok := strings.Cut(line, ":\t"); ok {
			texts = append(texts, strings.Join(strings.Fields(text), " "))
		}
	}
	if len(texts) != len(code)/4 {
		t.Fatalf("objdump gave %d lines for %d words", len(texts), len(code)/4)
	}
	for in := range All(elf.EM_PPC64, code, 0) {
		word := binary.LittleEndian.Uint32(in.Bytes)
		got, want := strings.Join(strings.Fields(in.Text), " "), texts[in.Addr/4]
		level, valid := power.LevelOf(word)
		if valid && want[0] != '.' && (got[0] == '.' || level >= isa.POWER9 && got != want) {
			t.Errorf("%08x is %q, want %q", word, got, want)
		}
	}
}
