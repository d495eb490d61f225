package power

import (
	"slices"
	"testing"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// encode returns a row's word with the given T, A and B fields.
func encode(name string, t, a, b uint32) uint32 { return row(name).bits | t<<21 | a<<16 | b<<11 }

// step runs one word from the start of the page of code.
func (r *rig) step(word uint32) Trap {
	r.writeCode(slotAddr, word)
	r.PC = slotAddr
	return r.Run(1)
}

func TestSystemInstructions(t *testing.T) {
	const now, old = 0x1122334455667788, 99
	for _, test := range []struct {
		name string
		word uint32
		trap TrapKind
		r3   uint64
		next uint64
	}{
		{"sc", encode("sc", 0, 0, 0), SystemCall, old, 4},
		{"hypervisor call", encode("sc", 0, 0, 0) | 1<<5, Privileged, old, 0},
		{"mftb", withSPR(encode("mftb", 3, 0, 0), isa.SPRTB), NoTrap, now, 4},
		{"mftbu", withSPR(encode("mfspr", 3, 0, 0), isa.SPRTBU), NoTrap, now >> 32, 4},
		{"wait", encode("wait", 0, 0, 0), NoTrap, old, 4},
		{"icbt of an unmapped line", encode("icbt", 2, 0, 3), NoTrap, old, 4},
		{"mfmsr", encode("mfmsr", 3, 0, 0), Privileged, old, 0},
		{"mtmsr", encode("mtmsr", 3, 0, 0), Privileged, old, 0},
		{"mtmsrd", encode("mtmsrd", 3, 0, 0), Privileged, old, 0},
		{"rfid", encode("rfid", 0, 0, 0), Privileged, old, 0},
	} {
		r := newRig(t)
		r.machine.Timebase = func() uint64 { return now }
		r.GPR[3] = old
		if trap := r.step(test.word); trap.Kind != test.trap || r.GPR[3] != test.r3 || r.PC != slotAddr+test.next {
			t.Errorf("%s: trap %d, r3 = %#x, PC = %#x", test.name, trap.Kind, r.GPR[3], r.PC)
		}
	}
}

func TestSPRsThatQEMULacks(t *testing.T) {
	for _, test := range []struct {
		to, from    isa.SPR
		value, want uint64
	}{
		{isa.SPRUserDSCR, isa.SPRUserDSCR, 1<<40 | 7, 7},
		{isa.SPRPPR, isa.SPRPPR32, 2 << isa.PriorityShift, 2 << (isa.PriorityShift - 32)},
		{isa.SPRPPR32, isa.SPRPPR, 4 << (isa.PriorityShift - 32), 4 << isa.PriorityShift},
		{isa.SPRPPR, isa.SPRPPR, 7 << isa.PriorityShift, DefaultPPR},
	} {
		r := newRig(t)
		r.GPR[3] = test.value
		r.step(withSPR(encode("mtspr", 3, 0, 0), test.to))
		r.step(withSPR(encode("mfspr", 4, 0, 0), test.from))
		if r.GPR[4] != test.want {
			t.Errorf("after %#x to SPR %d, SPR %d = %#x, want %#x", test.value, test.to, test.from, r.GPR[4], test.want)
		}
	}
}

func TestQuadwordReservation(t *testing.T) {
	r := newRig(t)
	r.GPR[3], r.GPR[6], r.GPR[7] = dataAddr, 0x1111, 0x2222
	r.step(encode("lqarx", 4, 0, 3))
	r.step(encode("stqcx.", 6, 0, 3))
	if got := load[Vector](r.CPU, dataAddr); r.CR[0] != EQ || got != (Vector{Hi: 0x1111, Lo: 0x2222}) {
		t.Errorf("CR0 = %04b, memory = %#x", r.CR[0], got)
	}
	if r.step(encode("stqcx.", 6, 0, 3)); r.CR[0] != 0 {
		t.Error("one reservation served twice")
	}
}

func TestAssistedAccesses(t *testing.T) {
	const memory, r30, r31 = "abcdefgh", 0xffffffff_41424344, 0xffffffff_45464748
	for _, test := range []struct {
		word   uint32
		trap   TrapKind
		regs   []uint64
		memory string
	}{
		{encode("lmw", 30, 3, 0), Alignment, []uint64{0x64636261, 0x68676665}, memory},
		{encode("stmw", 30, 3, 0), Alignment, []uint64{r30, r31}, "DCBAHGFE"},
		{encode("lswi", 30, 3, 6), Illegal, []uint64{0x61626364, 0x65660000}, memory},
		{encode("lswx", 30, 0, 3), Illegal, []uint64{0x61626300, r31}, memory},
		{encode("stswi", 30, 3, 6), Illegal, []uint64{r30, r31}, "ABCDEFgh"},
		{encode("stswx", 30, 0, 3), Illegal, []uint64{r30, r31}, "ABCdefgh"},
	} {
		r := newRig(t)
		r.must(r.Space.Poke(dataAddr, []byte(memory)))
		r.GPR[3], r.GPR[30], r.GPR[31], r.XER.Rest = dataAddr, r30, r31, 3
		first, second := r.step(test.word), r.Assist()
		got := make([]byte, len(memory))
		r.must(r.Space.Peek(dataAddr, got))
		if first.Kind != test.trap || second.Kind != NoTrap || !slices.Equal(r.GPR[30:], test.regs) || string(got) != test.memory {
			t.Errorf("%s: traps %d and %d, registers %#x, memory %q", Mnemonic(test.word), first.Kind, second.Kind, r.GPR[30:], got)
		}
	}
}
