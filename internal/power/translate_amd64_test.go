package power

import (
	"testing"

	"github.com/powertm/powertm/internal/power/ieee"
	"github.com/powertm/powertm/internal/testenv"
)

// newRigs returns an interpreter, and a translator that translates at first sight.
func newRigs(t testing.TB) (interpreter, translator *rig) {
	if !hostSuits() {
		testenv.Missing(t, "this processor cannot run translated code")
	}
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
		words := 2
		if emitters()[d.name] != nil {
			words = 24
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
	r.machine.code.size = 1 << 62
	r.loop(slotAddr)
	if r.Run(2000); r.GPR[3] != 1000 || !r.machine.code.refused {
		t.Errorf("%d turns, refused = %t", r.GPR[3], r.machine.code.refused)
	}
}

// TestCodeFitsItsRoom checks the bounds on which the cache relies.
func TestCodeFitsItsRoom(t *testing.T) {
	_, r := newRigs(t)
	cache := &r.machine.code
	cache.open()
	for name := range emitters() {
		g, b := newGenerator(name), &block{page: &pageCode{}, insns: make([]insn, maxBlockLength)}
		for i := range b.insns {
			decode(&b.insns[i], g.word(row(name)))
		}
		hot, cold := cache.Here, cache.coldHere
		translate(r.machine, b, slotAddr, r.tlb)
		if size := max(cache.Here-hot, cache.coldHere-cold); size > maxBlockLength*maxInstructionSize/2 {
			t.Errorf("a block of %s takes %d bytes", name, size)
		}
	}
	if size := 16 * len(cache.constants); size > constantsSize/4 {
		t.Errorf("the constants take %d bytes", size)
	}
}
