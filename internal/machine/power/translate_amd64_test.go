package power

import (
	"math"
	"slices"
	"testing"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64"
	"github.com/powertm/powertm/internal/testenv"
)

var translatedRows = amd64.Translated()

// newRigs returns an interpreter, and a translator that translates at first sight.
func newRigs(t testing.TB) (interpreter, translator *rig) {
	if !amd64.HostSuits() {
		testenv.Missing(t, "this processor cannot run translated code")
	}
	interpreter, translator = newRig(t), newRig(t)
	interpreter.machine.Engine = Interpret
	translator.machine.code.Heat = 1
	return interpreter, translator
}

func TestEmittersNameRows(t *testing.T) {
	for _, name := range translatedRows {
		if row(name) == nil {
			t.Errorf("there is an emitter for %q, but no row", name)
		}
	}
}

const entryAddr = slotAddr + 0x1000

// newBlockRigs returns rigs for tryBlock.
func newBlockRigs(t *testing.T, level isa.Level) (interpreter, translator *rig) {
	interpreter, translator = newRigs(t)
	for _, r := range []*rig{interpreter, translator} {
		r.machine.Model = ModelFor(level)
		r.writeCode(entryAddr, encode("b", 0, 0, 0)|slotAddr|isa.FieldAA)
		r.writeCode(slotAddr+8, encode("isync", 0, 0, 0))
	}
	return interpreter, translator
}

// TestTranslatedRows runs each row in a block of its own, on both engines.
func TestTranslatedRows(t *testing.T) {
	for level := range isa.Latest + 1 {
		t.Run(level.String(), func(t *testing.T) { compareEngines(t, level) })
	}
}

func compareEngines(t *testing.T, level isa.Level) {
	interpreter, translator := newBlockRigs(t, level)
	for _, d := range definitions {
		words := 2
		if slices.Contains(translatedRows, d.name) {
			words = 24
		}
		if !d.mayDifferAt(level) || d.facility == transactional { // TestTranslatedPrograms has these
			continue
		}
		g, failures := newGenerator("translated "+d.name), 0
		interpreter.trials(d, cases(words), func(s *state) {
			if !g.oneIn(4) {
				s.FPSCR = s.FPSCR&^uint64(ieee.RN|ieee.Enables|ieee.FEX) | uint64(ieee.XX)
			}
			var got, want state
			wantTrap := interpreter.tryBlock(s, &want)
			translator.tryBlock(s, &got) // fills the TLB
			if trap := translator.tryBlock(s, &got); (got != want || trap != wantTrap) && failures < 3 {
				failures++
				t.Errorf("%s %08x with\n%sgives, against the interpreter:\n%s%+v, want %+v", d.name, s.Word, s.inputs(), differences(&got, &want), trap, wantTrap)
			}
		})
	}
	if translator.machine.code.Backend == nil {
		testenv.Missing(t, "this host refuses executable memory")
	}
}

// tryBlock is like try, but arrives by a branch at a block that ends after the word.
func (r *rig) tryBlock(before, after *state) Trap {
	r.restore(before)
	r.PC = entryAddr
	budget := 4
	if before.insn().last {
		budget = 3
	}
	trap := r.Run(budget)
	*after = *before
	r.save(after)
	return trap
}

func TestInterpretsIfMemoryIsRefused(t *testing.T) {
	_, r := newRigs(t)
	r.machine.code.Size = 1 << 62
	r.loop(slotAddr)
	if r.Run(2000); r.GPR[3] != 1000 || r.machine.code.Backend != nil {
		t.Errorf("%d turns, refused = %t", r.GPR[3], r.machine.code.Backend == nil)
	}
}

// TestCodeFitsItsRoom checks the bounds on which the cache relies.
func TestCodeFitsItsRoom(t *testing.T) {
	_, r := newRigs(t)
	backend := r.machine.code.Backend
	backend.Open()
	for _, name := range translatedRows {
		g, b := newGenerator(name), &block{page: &pageCode{}, insns: make([]insn, maxBlockLength)}
		for i := range b.insns {
			decode(&b.insns[i], g.word(row(name)))
		}
		if amd64.Overruns(backend, b, r.TLB) {
			t.Errorf("a block of %s takes too much room", name)
		}
	}
}

// TestTranslatedCorners has cases that random programs seldom meet. Each loop
// gets hot before its operands change.
func TestTranslatedCorners(t *testing.T) {
	const loopAddr = 0x7fff_f7a00000
	const skipIfEqual, next, delayLoop, roundToZero = 0x41820008, 0x48000004, 0x42000000, 31
	count := encode("addi", 6, 6, 0) | 1
	doubles := func(a, b, c float64) func(*CPU) {
		return func(cpu *CPU) {
			cpu.VSR[1].Hi, cpu.VSR[2].Hi, cpu.VSR[3].Hi = math.Float64bits(a), math.Float64bits(b), math.Float64bits(c)
		}
	}
	for name, test := range map[string]struct {
		body   []uint32
		change func(*CPU)
	}{
		"a store changes the next block": {
			[]uint32{encode("sth", 3, 4, 0), next, count}, func(c *CPU) { c.GPR[4] = loopAddr + 12 }},
		"a branch follows an interpreted record form": {
			[]uint32{encode("divd", 7, 0, 4) | isa.FieldRc, skipIfEqual, count}, func(c *CPU) { c.GPR[4] = 0 }},
		"the rounding mode changes within a block": {
			[]uint32{encode("mtfsb1", roundToZero, 0, 0), encode("fdiv", 4, 1, 2), encode("mtfsb0", roundToZero, 0, 0)}, doubles(1, 10, 0)},
		"a product cancels an addend, but for an underflow": {
			[]uint32{encode("xxlor", 4, 2, 2), encode("xvmaddadp", 4, 1, 3)}, doubles(-0x1p-500-0x1p-552, 0x1p-1040, 0x1p-540)},
		"a delay loop ends":                {[]uint32{withSPR(encode("mtspr", 8, 0, 0), isa.SPRCTR), delayLoop}, func(c *CPU) { c.GPR[8] = 4 }},
		"a delay loop outlasts the budget": {[]uint32{withSPR(encode("mtspr", 8, 0, 0), isa.SPRCTR), delayLoop}, func(c *CPU) { c.GPR[8] = 0 }},
		"DSCR drops its upper bits": {[]uint32{withSPR(encode("mtspr", 8, 0, 0), isa.SPRUserDSCR), withSPR(encode("mfspr", 9, 0, 0), isa.SPRUserDSCR)},
			func(c *CPU) { c.GPR[8] = math.MaxUint64 }},
		"a call from a high address, at low priority": {
			[]uint32{encode("or", 1, 1, 1), next | isa.FieldLK}, func(c *CPU) { c.LR, c.PPR = 0, 0 }},
	} {
		interpreter, translator := newRigs(t)
		for _, r := range []*rig{interpreter, translator} {
			r.mapPage(loopAddr, memory.Write|memory.Execute)
			r.GPR[4], r.GPR[8], r.FPSCR = dataAddr, 9, uint64(ieee.XX)
			doubles(1, 1, 1)(r.CPU)
			r.loop(loopAddr, test.body...)
			r.Run(1000)
			// Arrive by the loop's branch, so that its first turn is translated too.
			r.PC = loopAddr + 4 + 4*uint64(len(test.body))
			test.change(r.CPU)
			r.Run(2*len(test.body) + 5)
		}
		if text := differences(&translator.Registers, &interpreter.Registers); text != "" {
			t.Errorf("%s:\n%s", name, text)
		}
	}
}

func TestReservedBitsAreIgnored(t *testing.T) {
	for level := range isa.Latest + 1 {
		checkReservedBits(t, level)
	}
}

func checkReservedBits(t *testing.T, level isa.Level) {
	interpreter, translator := newBlockRigs(t, level)
	for _, d := range definitions {
		reserved := ^(d.form.fixed | d.form.operands)
		if reserved == 0 || d.since != level || d.facility == transactional {
			continue
		}
		failed := false
		interpreter.trials(d, cases(2), func(s *state) {
			var got, want state
			wantTrap := interpreter.tryBlock(s, &want)
			noisy := *s
			noisy.Word |= reserved
			for _, r := range []*rig{interpreter, translator, translator} {
				trap := r.tryBlock(&noisy, &got)
				if got.Word, trap.Word = want.Word, wantTrap.Word; (got != want || trap != wantTrap) && !failed {
					failed = true
					t.Errorf("%s %08x differs from %08x:\n%s%+v, want %+v", d.name, noisy.Word, s.Word, differences(&got, &want), trap, wantTrap)
				}
			}
		})
	}
}
