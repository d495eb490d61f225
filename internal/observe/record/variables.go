package record

import (
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// describe names a touch in the program's terms.
func (s *space) describe(t touch) trace.Access {
	a := trace.Access{Address: t.addr, Size: t.size, Write: t.write, Variable: s.variables.Global(s.symbols, t.addr)}
	if t.at != nil {
		if a.At = t.at.stack; a.Variable == "" {
			a.Variable = t.at.variable
		}
	}
	return a
}

// placeOf returns the place of an access that is being made. Memory on the heap
// has no name of its own, so it gets the one by which this code first reached it.
func (s *space) placeOf(t *thread, a *power.Access) *place {
	p := s.place(t, a.PC)
	if !p.searched {
		if _, _, global := s.symbols.Variable(a.Addr); !global {
			p.variable = s.throughVariable(t, a)
		}
		p.searched = true
	}
	return p
}

func (s *space) throughVariable(t *thread, a *power.Access) string {
	memory := t.task.Memory()
	frames := s.symbols.Frames(symbols.PowerRegisters(new(t.task.PeekRegisters(&t.cpu.Registers, a.PC))), memory, maxFrames)
	return s.variables.Through(s.symbols, frames, memory, a.Addr, a.Size).Expression
}
