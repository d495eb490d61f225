package regset_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/powertm/powertm/ptrace/regset"
)

var abis = []regset.ABI{regset.PPC64LE, regset.PPC64, regset.PPC32}

func TestPlaces(t *testing.T) {
	r := regset.Registers{FPSCR: 0xf1, VSCR: 0xc1, VRSAVE: 0xa1, TFHAR: 1, TEXASR: 2, TFIAR: 3, TAR: 4, PPR: 5, DSCR: 6}
	r.VSR[1] = regset.Vector{Hi: 0x11, Lo: 0x12}
	r.VSR[33] = regset.Vector{Hi: 0x21, Lo: 0x22}
	for _, test := range []struct {
		set         regset.Set
		offset      int
		little, big string
	}{
		{regset.FP, 8, "1100000000000000", "0000000000000011"},
		{regset.FP, 256, "f100000000000000", "00000000000000f1"},
		{regset.CheckpointVSX, 8, "1200000000000000", "0000000000000012"},
		{regset.VMX, 16, "22000000000000002100000000000000", "00000000000000210000000000000022"},
		{regset.VMX, 512, "c1000000000000000000000000000000", "000000000000000000000000000000c1"},
		{regset.CheckpointVMX, 528, "a1000000", "000000a1"},
		{regset.TMSPR, 0, "0100000000000000020000000000000003", "000000000000000100000000000000020000000000000003"},
		{regset.CheckpointTAR, 0, "04", "0000000000000004"},
		{regset.CheckpointPPR, 0, "05", "0000000000000005"},
		{regset.CheckpointDSCR, 0, "06", "0000000000000006"},
	} {
		for _, abi := range abis {
			want := test.big
			if abi == regset.PPC64LE {
				want = test.little
			}
			b := make([]byte, test.set.Size(abi))
			if err := test.set.Encode(abi, b, &r); err != nil {
				t.Fatal(err)
			}
			if got := hex.EncodeToString(b[test.offset:])[:len(want)]; got != want {
				t.Errorf("%v %v at %d = %s, want %s", abi, test.set, test.offset, got, want)
			}
		}
	}
}

func TestRoundTrip(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for _, abi := range abis {
		for _, set := range regset.Sets() {
			noise := make([]byte, set.Size(abi))
			_, _ = random.Read(noise)
			var first, second regset.Registers
			encoded := make([]byte, len(noise))
			err := errors.Join(set.Decode(abi, noise, &first), set.Encode(abi, encoded, &first), set.Decode(abi, encoded, &second))
			if err != nil || first != second || bytes.Equal(encoded, make([]byte, len(noise))) {
				t.Errorf("%v %v does not survive a round trip (error %v)", abi, set, err)
			}
			if err := set.Decode(abi, noise[1:], &first); !errors.Is(err, regset.ErrShort) {
				t.Errorf("%v %v less one byte: %v", abi, set, err)
			}
		}
	}
	if err := regset.Set(0x101).Encode(regset.PPC64LE, make([]byte, 1024), new(regset.Registers)); !errors.Is(err, regset.ErrUnknownSet) {
		t.Errorf("an unknown set: %v", err)
	}
}

func ExampleSet_Decode() {
	note := []byte{
		0x04, 0x10, 0, 0, 0, 0, 0, 0, // TFHAR
		0x01, 0, 0, 0xac, 0x01, 0, 0, 0xd9, // TEXASR
		0, 0, 0, 0, 0, 0, 0, 0, // TFIAR
	}
	var r regset.Registers
	if err := regset.TMSPR.Decode(regset.PPC64LE, note, &r); err != nil {
		panic(err)
	}
	fmt.Printf("resumes at %#x after a %v\n", r.TFHAR, r.TEXASR.Reason())
	// Output: resumes at 0x1004 after a syscall
}
