package debug

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/disasm"
)

// A step back first scouts for its end, with nothing else to stop it, since it
// must go too far to know where a line began. If it has passed anything that the
// user wants to stop at, it makes the way again.

// A scouting is such a search in progress.
type scouting struct {
	wanted *Plan // what would stop a plain continue
	passed bool  // some of that
}

// widen adds to a plan what the scout is to notice. sc may be nil.
func (sc *scouting) widen(plan *Plan) *Plan {
	if sc != nil && !sc.passed {
		maps.Copy(plan.Breakpoints, sc.wanted.Breakpoints)
		plan.Watches, plan.Catch, plan.Pass = sc.wanted.Watches, sc.wanted.Catch, sc.wanted.Pass
	}
	return plan
}

func (sc *scouting) notice(stop Stop) {
	if sc != nil && (stop.Kind == Signaled || stop.Touched != nil || stop.Event != 0 || stop.AtBreakpoint && sc.wanted.Breakpoints[stop.PC]) {
		sc.passed = true
	}
}

// callSize is that of POWER's instructions. No other processor goes backwards.
const callSize = 4

// ReverseStepInstruction undoes one instruction of the current thread. If over, it undoes a whole call.
func (s *Session) ReverseStepInstruction(ctx context.Context, over bool) (*Report, error) {
	return s.stepBack(func(_ Reversible, from symbols.Frame) (*Report, error) {
		here := s.activationOf(s.current, from)
		r, err := s.run(ctx, s.instructionBack(false))
		if err != nil || !r.Planned() || !over || !s.isCall(from.PC-callSize) || s.nesting(s.current, here) <= 0 {
			return r, err
		}
		return s.run(ctx, goal{backward: true, places: []uint64{from.PC - callSize}, reached: s.within(here)})
	})
}

// ReverseStepLine goes back to the start of the line that the current thread has last been in.
func (s *Session) ReverseStepLine(ctx context.Context, how Stepping) (*Report, error) {
	return s.stepBack(func(past Reversible, _ symbols.Frame) (*Report, error) {
		n := s.selected
		if how == Into {
			n = 0
		}
		return s.scouted(ctx, past, func() (*Report, error) { return s.lineBack(ctx, n, how == Into) })
	})
}

// ReverseFinish goes back to the call that made the selected frame.
func (s *Session) ReverseFinish(ctx context.Context) (*Report, error) {
	return s.stepBack(func(past Reversible, _ symbols.Frame) (*Report, error) {
		f, n, err := s.Frame()
		switch {
		case err != nil:
			return nil, err
		case f.Inlined:
			return s.scouted(ctx, past, func() (*Report, error) { return s.lineBack(ctx, n+1, false) })
		case s.returnAddress(n) == 0:
			return nil, errors.New(`"reverse-finish" not meaningful in the outermost frame`)
		}
		return s.scouted(ctx, past, func() (*Report, error) {
			r, _, err := s.backWithin(ctx, f, n, nil)
			return r, err
		})
	})
}

func (s *Session) stepBack(step func(past Reversible, from symbols.Frame) (*Report, error)) (*Report, error) {
	past, err := s.reversible()
	if err != nil {
		return nil, err
	}
	if s.current.Parked() {
		return nil, errParkedBack
	}
	return s.stepCommand(false, func(from symbols.Frame) (*Report, error) { return step(past, from) })
}

func (s *Session) instructionBack(scouting bool) goal {
	return goal{backward: true, alone: scouting, deaf: scouting, step: s.current, reached: func(*Report) bool { return true }}
}

func (s *Session) isCall(addr uint64) bool {
	in, ok := disasm.Decode(s.arch.Machine, s.Env(), addr)
	return ok && in.Call
}

// scouted lets scout find the end of a step, and then stops short of that at any breakpoint on the way.
func (s *Session) scouted(ctx context.Context, past Reversible, scout func() (*Report, error)) (*Report, error) {
	origin, thread := past.Timeline().Now, s.current
	s.scouting = &scouting{wanted: s.plan(goal{backward: true})}
	found, err := scout()
	passed := s.scouting.passed
	if s.scouting = nil; err != nil || found.Kind == Interrupted || !passed {
		return found, err
	}
	end, at, last := past.Timeline().Now, s.statements[s.current], s.current
	if err := s.seek(past, origin, thread); err != nil {
		return nil, err
	}
	// The search leaves out the moment at which it ends, and a breakpoint there counts.
	r, err := s.run(ctx, goal{backward: true, until: max(end, 2) - 1})
	if err != nil || r.Kind != Reached && r.Kind != HistoryBegins {
		return r, err
	}
	err = s.seek(past, end, last)
	s.standAt(last, at)
	return &Report{Stop: Stop{Kind: found.Kind, Thread: found.Thread, PC: found.PC}}, err
}

// backWithin goes back until the call of frame n is at one of places, or has yet to be made.
func (s *Session) backWithin(ctx context.Context, f symbols.Frame, n int, places []uint64) (r *Report, left bool, err error) {
	here, call := s.activationOf(s.current, f), s.returnAddress(n)-callSize
	entry, called := uint64(0), s.isCall(call)
	if !called { // a signal handler or a new goroutine
		fn, _ := s.Symbols.FunctionAt(f.PC)
		call, entry = 0, fn.LocalEntry
	}
	places = append(places, call, entry)
	r, err = s.run(ctx, goal{backward: true, alone: true, deaf: true, places: places, reached: s.within(here)})
	if err != nil || !r.Planned() {
		return r, false, err
	}
	if r.PC == entry {
		r, err = s.leaveEntry(ctx, f.Function)
		return r, true, err
	}
	return r, s.nesting(s.current, here) < 0, nil
}

// leaveEntry steps back from a function's local entry point, through its global one.
func (s *Session) leaveEntry(ctx context.Context, function string) (r *Report, err error) {
	const longestEntry = 4
	for range longestEntry {
		if r, err = s.run(ctx, s.instructionBack(true)); err != nil || !r.Planned() || s.Symbols.Locate(r.PC).Function != function {
			break
		}
	}
	return r, err
}

// statementsOf returns where a step in f may end.
func (s *Session) statementsOf(f symbols.Frame, into bool) map[uint64]symbols.Statement {
	f.Line = -1 // so that every line is another
	all, body := s.Symbols.OtherLines(f, into), s.Symbols.Body(f.PC).Addr
	fn, _ := s.Symbols.FunctionAt(f.PC)
	maps.DeleteFunc(all, func(addr uint64, _ symbols.Statement) bool { return fn.Start <= addr && addr < body })
	return all
}

// lineBack goes back from frame n to the start of the last line, in it or in a caller, or if into in a callee.
func (s *Session) lineBack(ctx context.Context, n int, into bool) (r *Report, err error) {
	for ; ; n = 0 {
		frames, err := s.Frames(s.current, Running, MaxFrames)
		if err != nil {
			return nil, err
		}
		var done bool
		if i := slices.IndexFunc(frames[n:], s.hasSource); i >= 0 {
			r, done, err = s.lineBackIn(ctx, r, frames[n+i], n+i, into)
		} else if r == nil {
			r, err = s.leaveLibrary(ctx)
			done = err == nil && !s.hasSource(symbols.Frame{Location: s.outermost(r.PC)})
		} else {
			return r, nil
		}
		if err != nil || done || !r.Planned() {
			return r, err
		}
	}
}

func (s *Session) hasSource(f symbols.Frame) bool { return f.Line > 0 && s.hasOwnSymbols(f.Module) }

// leaveLibrary is for a stack with no source at all, as after main has returned. It goes
// back through one call after another, and looks for a return from the user's code just before each.
func (s *Session) leaveLibrary(ctx context.Context) (r *Report, err error) {
	const closeBy = 16
	for {
		for range closeBy {
			if r, err = s.run(ctx, s.instructionBack(true)); err != nil || !r.Planned() || s.hasSource(symbols.Frame{Location: s.outermost(r.PC)}) {
				return r, err
			}
		}
		f, _ := s.frameOf(s.current, 0)
		if s.returnAddress(0) == 0 {
			return r, nil
		}
		if r, _, err = s.backWithin(ctx, f, 0, nil); err != nil || !r.Planned() {
			return r, err
		}
	}
}

// lineBackIn is lineBack for one call, which the thread has come to by the stop r if that
// is not nil. It is not done if it has come to another call first.
func (s *Session) lineBackIn(ctx context.Context, r *Report, f symbols.Frame, n int, into bool) (_ *Report, done bool, err error) {
	here, ends := s.activationOf(s.current, f), s.statementsOf(f, into)
	var returns []uint64
	if into {
		for _, call := range s.callsIn(f.PC) {
			returns = append(returns, call+callSize)
		}
	}
	// First to a statement, which tells the line. Then to one of another line, to be sure of having passed its start.
	var last symbols.Statement
	line := map[uint64]symbols.Statement{}
	for pc := f.PC; ; pc, n = r.PC, 0 {
		if at, isEnd := ends[pc]; isEnd && r != nil && n == 0 {
			if len(line) > 0 {
				return s.forwardTo(ctx, r, here, line)
			}
			for addr, other := range ends {
				if last = at; other.Line == last.Line && other.File == last.File {
					line[addr] = other
					delete(ends, addr)
				}
			}
		}
		if n == 0 && slices.Contains(returns, pc) {
			if len(line) > 0 && s.Symbols.Locate(pc-callSize).Line != last.Line {
				return s.forwardTo(ctx, r, here, line)
			}
			if r, entered, err := s.enterCallBack(ctx, f); err != nil || entered {
				return r, false, err
			}
		}
		var left bool
		switch r, left, err = s.backWithin(ctx, f, n, slices.Concat(slices.Collect(maps.Keys(ends)), returns)); {
		case err == nil && len(line) > 0 && (left || r.Kind == HistoryBegins):
			return s.forwardTo(ctx, r, here, line)
		case err != nil || left || !r.Planned():
			return r, false, err
		}
	}
}

// forwardTo runs the call here from the stop r to the first of a line's statements.
func (s *Session) forwardTo(ctx context.Context, r *Report, here activation, line map[uint64]symbols.Statement) (_ *Report, done bool, err error) {
	inCall := func(r *Report) bool { return s.nesting(r.Thread, here) == 0 }
	if _, there := line[r.PC]; !there || !inCall(r) {
		r, err = s.run(ctx, goal{alone: true, deaf: true, places: slices.Collect(maps.Keys(line)), reached: inCall})
	}
	if err == nil && r.Planned() {
		s.standAt(s.current, line[r.PC])
	}
	return r, true, err
}

// enterCallBack steps back from just after a call, into the callee if that is worth entering.
// Otherwise it stays where it is.
func (s *Session) enterCallBack(ctx context.Context, caller symbols.Frame) (r *Report, entered bool, err error) {
	past := s.target.(Reversible)
	origin, thread, here := past.Timeline().Now, s.current, s.activationOf(s.current, caller)
	if r, err = s.run(ctx, s.instructionBack(true)); err != nil || !r.Planned() {
		return r, true, err
	}
	if s.nesting(s.current, here) > 0 && s.worthEntering(s.outermost(r.PC), caller.Location) {
		return r, true, nil
	}
	return nil, false, s.seek(past, origin, thread)
}

func (s *Session) outermost(pc uint64) symbols.Location {
	stack := s.Symbols.Expand(pc)
	return stack[len(stack)-1]
}
