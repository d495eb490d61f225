package power

import (
	"testing"

	"github.com/powertm/powertm/internal/power/ieee"
	"github.com/powertm/powertm/internal/testenv"
)

// newRigs returns an interpreter, and a translator that translates at first sight.
func newRigs(t testing.TB) (interpreter, translator *rig) {
	interpreter, translator = newRig(t), newRig(t)
	interpreter.machine.Engine = Interpret
	translator.machine.code.heat = 1
	return interpreter, translator
}

func TestEmittersNameRows(t *testing.T) {
	for name := range emitters() {
		if row(name) == nil {
			t.Errorf("there is an emitter for %q, but no row", name)
		}
	}
}

const entryAddr = slotAddr + 0x1000

// TestTranslatedRows runs each row in a block of its own, on both engines.
func TestTranslatedRows(t *testing.T) {
	interpreter, translator := newRigs(t)
	for _, r := range []*rig{interpreter, translator} {
		r.writeCode(entryAddr, encode("b", 0, 0, 0)|slotAddr|fieldAA)
		r.writeCode(slotAddr+8, encode("isync", 0, 0, 0))
	}
	for _, d := range definitions {
		words := 4
		if emitters()[d.name] != nil {
			words = 48
		}
		if d.facility == transactional { // TestTranslatedPrograms has these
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
	if translator.machine.code.Buffer == nil {
		testenv.Missing(t, "this host cannot run translated code")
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
