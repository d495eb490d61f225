package debug

import (
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// A Stack is the memory of a thread's calls, with the variables that lie in it.
type Stack struct {
	low, high uint64
	locals    []symbols.Var
}

// StackOf returns the stack of one of a thread's states.
func (s *Session) StackOf(id ThreadID, state State) (stack Stack) {
	const deepest, farthestBelow = 256, 64 << 10
	frames, _ := s.Frames(id, state, deepest)
	if len(frames) == 0 {
		return stack
	}
	sp, outermost := frames[0].Registers.SP(), frames[len(frames)-1]
	stack.low, stack.high = sp-min(sp, farthestBelow), max(outermost.CFA, outermost.Registers.SP())
	for _, m := range s.target.Mappings() {
		if m.Start <= sp && sp < m.End {
			stack.low, stack.high = max(stack.low, m.Start), min(stack.high, m.End)
		}
	}
	if g := s.goroutineOf(id, frames[0].PC); g != 0 { // its record starts with its bounds
		stack.low, _ = s.word(g)
		stack.high, _ = s.word(g + 8)
	}
	for _, f := range frames {
		for _, v := range s.FrameEnv(id, f, state).scope().Locals() {
			if v.Err == nil && v.Bytes == nil {
				stack.locals = append(stack.locals, v)
			}
		}
	}
	return stack
}

// Holds reports whether addr is in the stack, if only in a call that has returned.
func (s Stack) Holds(addr uint64) bool { return s.low <= addr && addr < s.high }

// Local returns the variable that holds addr. Go may have moved it to the heap.
func (s Stack) Local(addr uint64) (symbols.Var, bool) {
	if i := slices.IndexFunc(s.locals, func(v symbols.Var) bool { return addr-v.Addr < v.Type.Size }); i >= 0 {
		return s.locals[i], true
	}
	return symbols.Var{}, false
}

// OnlyInTransaction reports whether addr is in a part of the current thread's stack
// that had no such variable when its transaction began. The old contents mean nothing.
func (s *Session) OnlyInTransaction(addr uint64) bool {
	if t := s.Transaction(s.current); t == nil || !t.State.Active() {
		return false
	}
	now := s.StackOf(s.current, Running)
	if !now.Holds(addr) {
		return false
	}
	is, _ := now.Local(addr)
	was, existed := s.StackOf(s.current, Checkpoint).Local(addr)
	return !existed || was.Name != is.Name || was.Addr != is.Addr
}
