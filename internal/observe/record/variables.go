package record

import (
	"cmp"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/varname"
	"github.com/powertm/powertm/trace"
)

// ways holds what is known of the memory that one place accesses.
type ways struct {
	// to has how the variables there first led to memory that has no name. The same
	// code may be handed a local variable in one call, and the heap in the next, so
	// those near the stack and the rest have one each.
	to [2]struct {
		callsite.Way
		final  bool
		region uint64 // of the latest access, if that was to a global
	}
	followUps []followUp
}

func nearStack(a *power.Access) bool {
	const frames = 64 << 10
	return a.Addr-a.CPU.GPR[1]+stackReach < frames
}

// placeOf returns the place of an access that is being made, while the variables
// that lead to its memory can still be read.
func (s *space) placeOf(t *thread, a *power.Access) *place {
	const regionShift = 16
	p := s.place(t, a.PC)
	w := &p.ways.to[count(nearStack(a))]
	if w.final || w.region == a.Addr>>regionShift {
		return p
	}
	_, _, global := s.symbols.Variable(a.Addr)
	// Code without lines has no variables, but a library that it calls may own the memory.
	if (!global || w.region == 0) && (p.depth > 0 || p.stack.Top().Line != 0) {
		memory := t.task.Memory()
		frames := s.symbols.Frames(symbols.PowerRegisters(new(t.task.PeekRegisters(&t.cpu.Registers, a.PC))), memory, p.depth+1)
		w.Way = s.variables.Through(s.symbols, frames, memory, a.Addr, a.Size)
		s.heap.learn(w.Way, a.Addr)
	}
	if w.final = !global; global {
		w.Way, w.region = callsite.Way{Owner: w.Owner}, a.Addr>>regionShift
	}
	return p
}

// describe names a touch in the program's terms.
func (s *space) describe(t touch) trace.Access {
	a := trace.Access{Address: t.addr, Size: t.size, Write: t.write, Transactional: t.transactional}
	var way callsite.Way
	if t.at != nil {
		a.At, way = t.at.stack, t.at.ways.to[count(t.nearStack)].Way
	}
	if a.Variable = cmp.Or(way.Owner, s.variables.Global(s.symbolsFor(t.addr), t.addr)); a.Variable != "" {
		return a
	}
	block := s.heap.Find(t.addr)
	if way.Local && block.Size == 0 {
		a.Variable = way.Expression
		return a
	}
	if way.Type != nil && block.Size != 0 && (way.Offset > t.addr-block.Start || t.addr-way.Offset+way.Type.Size > block.Start+block.Size) {
		way = callsite.Way{} // this time the code has been handed something else
	}
	if typed := s.heap.wayInto(s.symbols, block, t.addr); typed.Type != nil && (block.GoType != 0 || way.Library || way.Field() == "") {
		if callsite.InGoRuntime(typed.Type.Name) && block.At == nil {
			a.Variable = varname.GoRuntime
			return a
		}
		if typed.Field() != "" || way.Expression == "" {
			way = typed
		}
	}
	a.Variable, a.Allocated, a.Object = way.Name(), block.At, block.Start
	// A pointer to a number does not say what that is a part of.
	if way.Type != nil && (block.Size == 0 || way.Type.Kind == symbols.Struct || !strings.HasPrefix(a.Variable, "*")) {
		a.Object = t.addr - way.Offset
	}
	return a
}

// shareNames names an access by the other, if that says more of the same bytes.
func shareNames(a, other *trace.Access) {
	vague := a.Variable == "" || strings.HasPrefix(a.Variable, "*")
	if a.Address == other.Address && vague && other.Variable != "" && !varname.Foreign(other.Variable) {
		a.Variable, a.Object = other.Variable, other.Object
	}
}
