package power

import (
	"testing"

	"github.com/powertm/powertm/internal/machine/power/weak"
)

// parts splits a state into what a flow can name. Memory is apart.
func (s *state) parts() map[weak.Registers]any {
	all := map[weak.Registers]any{
		weak.CR: s.CR, weak.XER: s.XER, weak.LR: s.LR, weak.CTR: s.CTR, weak.Control: [2]uint64{s.PC, s.Signal},
		weak.OtherSPRs: [3]uint64{s.TAR, s.PPR, s.VRSAVE},
		weak.Vectors: struct {
			vsr   [64]Vector
			vscr  Vector
			fpscr uint64
		}{s.VSR, s.VSCR, s.FPSCR},
	}
	for n, value := range s.GPR {
		all[weak.GPR(uint8(n))] = value
	}
	return all
}

// A flow that misses a dependency would let the model show what POWER forbids.
// So whatever changes when one input does must be among the flow's outputs.
func TestFlowsMissNoDependency(t *testing.T) {
	r := newRig(t)
	for _, d := range definitions {
		if d.facility == transactional || d.name == "darn" {
			continue
		}
		g, failed := newGenerator(d.name), false
		r.trials(d, cases(2), func(s *state) {
			var base, changed state
			if failed || s.Setup != nop || r.try(s, &base).Kind != NoTrap && d.name[0] != 't' {
				return
			}
			f, want := flowOf(s.insn()), base.parts()
			for input, change := range changes(g, s.Word) {
				other := *s
				change(&other)
				if trap := r.try(&other, &changed); trap.Kind != NoTrap && trap.Kind != TrapTaken {
					continue
				}
				reached := input &^ f.Results
				if input&(f.Sources|f.Address) != 0 {
					reached |= f.Results | f.Merged | f.Updated
				} else if changed.Memory != base.Memory {
					failed = true
					t.Errorf("%s (%08x): what it stores depends on %#x", d.name, s.Word, input)
				}
				if input == weak.XER {
					reached |= weak.CR // whatever reads CR is also taken to read XER, for the sake of SO
				}
				for output, got := range changed.parts() {
					if got != want[output] && output&reached == 0 {
						failed = true
						t.Errorf("%s (%08x): %#x depends on %#x, but its flow is %+x", d.name, s.Word, output, input, f.Flow)
					}
				}
			}
		})
	}
}

// changes has a way to change each thing that an instruction might read.
func changes(g generator, word uint32) map[weak.Registers]func(*state) {
	all := map[weak.Registers]func(*state){
		weak.CR:        func(s *state) { s.CR ^= 0xffffffff },
		weak.XER:       func(s *state) { s.XER ^= 0xe0000000 },
		weak.LR:        func(s *state) { s.LR ^= 16 },
		weak.CTR:       func(s *state) { s.CTR ^= 17 },
		weak.OtherSPRs: func(s *state) { s.TAR, s.VRSAVE = s.TAR^16, s.VRSAVE^1 },
		weak.Vectors: func(s *state) {
			for i, v := range s.VSR {
				s.VSR[i] = Vector{Hi: ^v.Hi, Lo: ^v.Lo}
			}
		},
	}
	flip := pick[uint64](g, 1, 16, 1<<63, 1<<64-1)
	for _, field := range []uint32{0, word >> 21, word>>21 + 1, word>>21 + 2, word >> 16, word >> 11, word >> 6} {
		all[weak.GPR(uint8(field))] = func(s *state) { s.GPR[field%32] ^= flip }
	}
	return all
}
