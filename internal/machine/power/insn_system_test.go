package power

import (
	"slices"
	"strings"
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
		{"scv", encode("scv", 0, 0, 0), SystemCall, old, 4},
		{"scv of another vector", encode("scv", 0, 0, 0) | 1<<5, Illegal, old, 0},
		{"darn of a word", encode("darn", 3, 0, 0), NoTrap, lowWord(rigRandom), 4},
		{"darn", encode("darn", 3, 1, 0), NoTrap, rigRandom, 4},
		{"cpabort", encode("cpabort", 0, 0, 0), NoTrap, old, 4},
		{"POWER9's wait", encode("wait3.0", 0, 0, 0), NoTrap, old, 4},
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

func TestAtomicsBeyondQEMU(t *testing.T) {
	const operand, minusOne, refused = 7, 0xffffffff, 1 << 31
	for _, test := range []struct {
		row           string
		function      uint32
		at            uint64
		before, after [2]uint32
		result        uint64
		trap          TrapKind
	}{
		{"lwat", atomicMaxSigned, 0, [2]uint32{minusOne}, [2]uint32{operand}, minusOne, NoTrap},
		{"lwat", atomicMaxUnsigned, 0, [2]uint32{minusOne}, [2]uint32{minusOne}, minusOne, NoTrap},
		{"stwat", atomicMinSigned, 0, [2]uint32{minusOne}, [2]uint32{minusOne}, operand, NoTrap},
		{"stwat", atomicMinUnsigned, 0, [2]uint32{minusOne}, [2]uint32{operand}, operand, NoTrap},
		{"lwat", atomicIncrementBounded, 0, [2]uint32{1, 2}, [2]uint32{2, 2}, 1, NoTrap},
		{"lwat", atomicIncrementBounded, 0, [2]uint32{2, 2}, [2]uint32{2, 2}, refused, NoTrap},
		{"lwat", atomicIncrementEqual, 0, [2]uint32{2, 2}, [2]uint32{3, 2}, 2, NoTrap},
		{"lwat", atomicIncrementEqual, 0, [2]uint32{1, 2}, [2]uint32{1, 2}, refused, NoTrap},
		{"lwat", atomicDecrementBounded, 4, [2]uint32{1, 2}, [2]uint32{1, 1}, 2, NoTrap},
		{"lwat", atomicDecrementBounded, 4, [2]uint32{1, 1}, [2]uint32{1, 1}, refused, NoTrap},
		{"ldat", atomicIncrementBounded, 0, [2]uint32{}, [2]uint32{}, refused << 32, NoTrap},
		{"stwat", atomicStoreTwin, 0, [2]uint32{1, 1}, [2]uint32{operand, operand}, operand, NoTrap},
		{"stwat", atomicStoreTwin, 0, [2]uint32{1, 2}, [2]uint32{1, 2}, operand, NoTrap},
		{"lwat", atomicDecrementBounded, 0, [2]uint32{1, 2}, [2]uint32{1, 2}, operand, Alignment},
		{"stwat", atomicSwap, 0, [2]uint32{1, 2}, [2]uint32{1, 2}, operand, Alignment},
	} {
		r := newRig(t)
		r.GPR[3], r.GPR[6], r.GPR[7] = dataAddr+test.at, operand, operand
		store(r.CPU, dataAddr, uint64(test.before[1])<<32|uint64(test.before[0]))
		trap := r.step(encode(test.row, 6, 3, test.function))
		if got := [2]uint32{load[uint32](r.CPU, dataAddr), load[uint32](r.CPU, dataAddr+4)}; got != test.after || r.GPR[6] != test.result || trap.Kind != test.trap {
			t.Errorf("%+v: memory %#x, result %#x, trap %d", test, got, r.GPR[6], trap.Kind)
		}
	}
}

func TestPOWER8RefusesLaterRows(t *testing.T) {
	r := newRigAt(t, isa.POWER8)
	for _, d := range definitions {
		if word := onRegisters(d.name); d.since > isa.POWER8 && !strings.HasPrefix(d.name, "mffs") && r.step(word).Kind != Illegal {
			t.Errorf("%s (%08x) runs", d.name, word)
		}
	}
}
