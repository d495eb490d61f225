package debug

import (
	"errors"
	"fmt"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// MaxFrames is the deepest that a stack is followed.
const MaxFrames = 10_000

type stackKey struct {
	thread ThreadID
	state  State
}

// A stack is as much of a call stack as has been asked for.
type stack struct {
	frames []symbols.Frame
	limit  int
}

// Frames returns up to limit frames of one of a thread's states, innermost first.
func (s *Session) Frames(id ThreadID, state State, limit int) ([]symbols.Frame, error) {
	if s.target == nil {
		return nil, errors.New("no stack")
	}
	key, limit := stackKey{id, state}, min(limit, MaxFrames)
	known := s.frames[key]
	if known.limit < limit {
		regs, err := s.registersOf(id, state)
		if err != nil {
			return nil, err
		}
		// A checkpoint goes with memory as a failure would leave it.
		view, at := OwnView, s.statements[id]
		if state == Checkpoint {
			view, at = OthersView, symbols.Statement{}
		}
		frames := s.Symbols.Frames(s.arch.unwindFrom(regs), s.target.Memory(id, view), limit+at.Hidden)
		known = stack{at.At(frames), limit}
		s.frames[key] = known
	}
	return known.frames[:min(limit, len(known.frames))], nil
}

func (s *Session) frameOf(id ThreadID, n int) (symbols.Frame, error) {
	frames, err := s.Frames(id, Running, n+1)
	if err == nil && (n < 0 || n >= len(frames)) {
		err = fmt.Errorf("no frame at level %d", n)
	}
	if err != nil {
		return symbols.Frame{}, err
	}
	return frames[n], nil
}

// Frame returns the selected frame of the current thread, and its number.
func (s *Session) Frame() (symbols.Frame, int, error) {
	f, err := s.frameOf(s.current, s.selected)
	return f, s.selected, err
}

// Select selects a frame of the current thread.
func (s *Session) Select(n int) error {
	_, err := s.frameOf(s.current, n)
	if err == nil {
		s.selected = n
	}
	return err
}

// standAt records that a thread has stopped at a statement.
func (s *Session) standAt(id ThreadID, at symbols.Statement) {
	s.statements[id] = at
	delete(s.frames, stackKey{id, Running})
}

// AtStatement reports whether a thread stands at the start of a line.
func (s *Session) AtStatement(id ThreadID) bool {
	f, err := s.frameOf(id, 0)
	return err == nil && f.Line > 0 && (s.statements[id].Addr == f.PC || s.Symbols.Locate(f.PC-1).Line != f.Line)
}

// An activation tells one call of a function from all others. Go moves
// goroutines between threads and their stacks in memory, so there it goes by
// the goroutine, and by the distance from the top of its stack.
type activation struct {
	thread    ThreadID // 0 in Go
	goroutine uint64
	depth     int64 // greater in a callee
}

func (s *Session) activationOf(id ThreadID, f symbols.Frame) activation {
	top := f.CFA
	if top == 0 {
		top = f.Registers.SP()
	}
	if g := s.goroutineOf(id, f.PC); g != 0 {
		const stackHigh = 8 // the offset of g.stack.hi, which Go's linker and cgo rely on too
		if high, ok := s.word(g + stackHigh); ok {
			return activation{goroutine: g, depth: int64(high - top)}
		}
	}
	return activation{thread: id, depth: -int64(top)}
}

// goroutineOf returns the address of the goroutine that a thread runs at pc, or 0.
func (s *Session) goroutineOf(id ThreadID, pc uint64) uint64 {
	if id.Parked() {
		return uint64(-id)
	}
	regs, err := s.target.Registers(id, Running)
	if err != nil || !s.Symbols.IsGo(pc) {
		return 0
	}
	return s.arch.get(regs, s.arch.goroutine)
}

// nesting says how a thread's innermost call stands to a: below 0 if a has
// returned, and above 0 if it is a callee or has nothing to do with a.
func (s *Session) nesting(id ThreadID, a activation) int64 {
	if a.thread != 0 && a.thread != id {
		return 1
	}
	f, err := s.frameOf(id, 0)
	if err != nil {
		return 1
	}
	now := s.activationOf(id, f)
	if now.goroutine != a.goroutine {
		return 1
	}
	return now.depth - a.depth
}

// returnAddress returns where the machine function of frame n returns to, or 0.
func (s *Session) returnAddress(n int) uint64 {
	for ; ; n++ {
		if f, err := s.frameOf(s.current, n); err != nil {
			return 0
		} else if !f.Inlined {
			caller, _ := s.frameOf(s.current, n+1)
			return caller.PC
		}
	}
}
