package isa_test

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/machine/power"
)

// mendedForQEMU returns a copy of a static program that avoids two of QEMU's
// faults. Its POWER8 refuses the variants of mffs that the hardware runs as
// mffs, so they become mffs. It negates a multiply-add before rounding it, so
// each becomes a branch to a plain multiply-add and a negation.
func mendedForQEMU(t *testing.T, cpu, program string) string {
	image, err := os.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	file, err := elf.NewFile(bytes.NewReader(image))
	if err != nil {
		t.Fatal(err)
	}
	symbols, _ := file.Symbols()
	i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "spare_text" })
	if i < 0 {
		t.Fatal("the program has no spare_text")
	}
	section := file.Section(".text")
	text := image[section.Offset:][:section.Size]
	spare := symbols[i].Value - section.Addr
	spareEnd := spare + symbols[i].Size
	branch := func(from, to uint64) uint32 { return 18<<26 | uint32(to-from)&(1<<26-1) }

	original := slices.Clone(text)
	for at := uint64(0); at < section.Size; at += 4 {
		word := binary.LittleEndian.Uint32(original[at:])
		target := word >> 21 & 31
		var plain, negate uint32
		switch name := power.Mnemonic(word); {
		case strings.HasPrefix(name, "mffs") && cpu == "power8":
			binary.LittleEndian.PutUint32(text[at:], word&^(1<<21-1<<11))
			continue
		case strings.HasPrefix(name, "fnm"):
			plain, negate = word&^(2<<1), 63<<26|40<<1 // fneg
		case name == "xsnmaddqp" || name == "xsnmsubqp":
			plain, negate = word&^(64<<1), 63<<26|16<<16|804<<1 // xsnegqp
		case strings.HasPrefix(name, "xsnm"):
			plain, negate = word&^(128<<3), 60<<26|377<<2|word&1*3 // xsnegdp
		default:
			continue
		}
		for _, word := range []uint32{plain, negate | target<<21 | target<<11, branch(spare+8, at+4)} {
			binary.LittleEndian.PutUint32(text[spare:spareEnd], word)
			spare += 4
		}
		binary.LittleEndian.PutUint32(text[at:], branch(at, spare-12))
	}
	if err := os.WriteFile(program+"-qemu", image, 0o700); err != nil {
		t.Fatal(err)
	}
	return program + "-qemu"
}
