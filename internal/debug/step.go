package debug

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/disasm"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/observe/callsite"
)

// Steps larger than an instruction run to temporary breakpoints. So they are
// quick, other threads go on meanwhile, and neither a signal handler nor a
// change of goroutine leads them astray.

// StepInstruction executes one instruction of the current thread. If over, it
// runs a call to its return.
func (s *Session) StepInstruction(ctx context.Context, over bool) (*Report, error) {
	return s.stepCommand(true, func(f symbols.Frame) (*Report, error) {
		if in, ok := disasm.Decode(s.arch.Machine, s.Env(), f.PC); ok && in.Call && over {
			return s.runWithin(ctx, s.activationOf(s.current, f), in.Next())
		}
		return s.stepInstruction(ctx)
	})
}

func (s *Session) stepInstruction(ctx context.Context) (*Report, error) {
	if t := s.Transaction(s.current); s.target.Traits().StopsDoom && t != nil && t.State == htm.Transactional {
		return s.run(ctx, goal{}) // its next step is the rollback
	}
	return s.run(ctx, goal{step: s.current, reached: func(*Report) bool { return true }})
}

// stepCommand runs a step from the innermost frame, and notes whether it left it.
func (s *Session) stepCommand(follow bool, step func(from symbols.Frame) (*Report, error)) (*Report, error) {
	return s.command(follow, func() (*Report, error) {
		from, err := s.frameOf(s.current, 0)
		if err != nil {
			return nil, err
		}
		start := s.activationOf(s.current, from)
		r, err := step(from)
		if err == nil && s.target != nil {
			to, _ := s.frameOf(s.current, 0)
			r.NewFrame = to.Function != from.Function || s.nesting(s.current, start) != 0
		}
		return r, err
	})
}

// runWithin runs until the call a, or one of its callers, is at one of places.
func (s *Session) runWithin(ctx context.Context, a activation, places ...uint64) (*Report, error) {
	return s.run(ctx, goal{places: places, reached: s.within(a)})
}

func (s *Session) within(a activation) func(*Report) bool {
	return func(r *Report) bool { return s.nesting(r.Thread, a) <= 0 }
}

// A Stepping says which lines a step may end at.
type Stepping uint8

// The ways to step.
const (
	Over   Stepping = iota // those of this call
	Into                   // those of its callees too
	Onward                 // those of this call that lie further on, so not a loop's next round
)

// StepLine runs the current thread to another line.
func (s *Session) StepLine(ctx context.Context, how Stepping) (*Report, error) {
	n, into := s.selected, how == Into
	return s.stepCommand(true, func(from symbols.Frame) (*Report, error) {
		if at := s.statements[s.current]; into && at.Hidden > 0 {
			// The inlined call starts at this very instruction.
			inner := s.Symbols.Expand(at.Addr)[at.Hidden-1]
			s.standAt(s.current, symbols.Statement{Addr: at.Addr, File: inner.File, Line: inner.Line, Hidden: at.Hidden - 1})
			return &Report{Stop: Stop{Thread: s.current, PC: at.Addr}}, nil
		}
		if into {
			n = 0
		}
		if n == 0 && from.Line == 0 {
			if from.Function == "" {
				return nil, errors.New("cannot find bounds of current function; use stepi")
			}
			s.Notify("Single stepping until exit from function " + symbols.Printable(from.Function) + ",\nwhich has no line number information.")
		}
		return s.stepLine(ctx, n, how)
	})
}

func (s *Session) stepLine(ctx context.Context, n int, how Stepping) (*Report, error) {
	into := how == Into
	f, err := s.frameOf(s.current, n)
	if err != nil {
		return nil, err
	}
	for {
		here, ends := s.activationOf(s.current, f), s.Symbols.OtherLines(f, into)
		if how == Onward {
			maps.DeleteFunc(ends, func(addr uint64, _ symbols.Statement) bool { return addr < f.PC })
		}
		var calls []uint64
		if into && f.Line > 0 {
			calls = s.callsIn(f.PC)
		}
		places := slices.Concat(slices.Collect(maps.Keys(ends)), calls, []uint64{s.returnAddress(n)})
		r, err := s.runThroughCalls(ctx, f, here, places, calls, ends)
		if err != nil || !r.Planned() || s.nesting(s.current, here) >= 0 {
			return r, err
		}
		// The function has returned into the middle of a line.
		if f, err = s.frameOf(s.current, 0); err != nil || f.Line == 0 {
			return r, err
		}
		f, n = s.Symbols.AfterCall(f), 0
		if end, ok := s.Symbols.OtherLines(f, into)[f.PC]; ok {
			s.standAt(s.current, end)
			return r, nil
		}
	}
}

// runThroughCalls runs the call here to one of ends, into a callee, or to its return.
func (s *Session) runThroughCalls(ctx context.Context, f symbols.Frame, here activation, places, calls []uint64, ends map[uint64]symbols.Statement) (*Report, error) {
	top, _ := s.frameOf(s.current, 0)
	for pc := top.PC; ; {
		if slices.Contains(calls, pc) {
			r, entered, err := s.enterCall(ctx, f)
			if err != nil || entered || !r.Planned() {
				return r, err
			}
		}
		r, err := s.runWithin(ctx, here, places...)
		if err != nil || !r.Planned() {
			return r, err
		}
		if end, ok := ends[r.PC]; ok {
			s.standAt(s.current, end)
			return r, nil
		}
		if pc = r.PC; s.nesting(s.current, here) < 0 {
			return r, nil
		}
	}
}

// callsIn returns the addresses of the calls in the function at pc.
func (s *Session) callsIn(pc uint64) (calls []uint64) {
	const longest = 1 << 20
	fn, _ := s.Symbols.FunctionAt(pc)
	code := make([]byte, min(fn.End-fn.Start, longest))
	if expr.Read(s.Env(), code, fn.Start) != nil {
		return nil
	}
	for in := range disasm.All(s.arch.Machine, code, fn.Start) {
		if in.Call {
			calls = append(calls, in.Addr)
		}
	}
	return calls
}

// enterCall makes the call that the thread stands at, and passes through any
// stub and the dynamic loader. If the callee is worth entering, it runs to its body.
func (s *Session) enterCall(ctx context.Context, caller symbols.Frame) (r *Report, entered bool, err error) {
	const longestStub, longestLookup = 32, 50_000
	var callee symbols.Location
	for inStub, steps := 0, 0; inStub < longestStub && steps < longestLookup; steps++ {
		if r, err = s.stepInstruction(ctx); err != nil || !r.Planned() {
			return r, false, err
		}
		stack := s.Symbols.Expand(r.PC)
		if callee = stack[len(stack)-1]; callsite.Loader(callee) && !callsite.Loader(caller.Location) {
			inStub = 0
		} else if callee.Line > 0 || callee.Function != "" && !isStub(callee.Function) {
			break
		} else {
			inStub++
		}
	}
	if !s.worthEntering(callee, caller.Location) {
		return r, false, nil
	}
	body := s.Symbols.Body(r.PC)
	if body.Addr > r.PC {
		f, _ := s.frameOf(s.current, 0)
		if r, err = s.runWithin(ctx, s.activationOf(s.current, f), body.Addr, s.returnAddress(0)); err != nil || !r.Planned() {
			return r, false, err
		}
	}
	s.standAt(s.current, body)
	if callee.File == "<autogenerated>" { // a wrapper of Go's
		r, err = s.stepLine(ctx, 0, Into)
	}
	return r, true, err
}

func (s *Session) worthEntering(callee, caller symbols.Location) bool {
	return callee.Line > 0 && s.hasOwnSymbols(callee.Module) && (!calledByCompiler(callee) || calledByCompiler(caller))
}

// calledByCompiler reports whether l is in Go's runtime or the libitm ABI, whose calls the source does not show.
func calledByCompiler(l symbols.Location) bool {
	return strings.HasPrefix(l.Function, "runtime.") || strings.HasPrefix(l.Function, "_ITM_")
}

func isStub(name string) bool {
	return strings.Contains(name, ".plt_") || strings.Contains(name, ".long_branch") || strings.HasPrefix(name, "__glink") || name == "_init"
}

// hasOwnSymbols leaves out the system's libraries, whose symbols come without their sources.
func (s *Session) hasOwnSymbols(path string) bool {
	return slices.ContainsFunc(s.Symbols.Modules(), func(m symbols.Module) bool { return m.Path == path && (m.DebugInfo || m.Go) })
}

// Finish runs until the selected frame returns.
func (s *Session) Finish(ctx context.Context) (*Report, error) {
	return s.command(true, func() (*Report, error) {
		f, n, err := s.Frame()
		switch {
		case err != nil:
			return nil, err
		case f.Inlined:
			return s.stepLine(ctx, n+1, Over)
		case s.returnAddress(n) == 0:
			return nil, errors.New(`"finish" not meaningful in the outermost frame`)
		}
		here, result := s.activationOf(s.current, f), s.Symbols.ResultType(f)
		r, err := s.run(ctx, goal{places: []uint64{s.returnAddress(n)}, reached: func(r *Report) bool { return s.nesting(r.Thread, here) < 0 }})
		if err == nil && r.Planned() {
			r.Result = s.resultOfType(result)
		}
		return r, err
	})
}

// resultOfType returns the value that a function has just returned, if it is a scalar.
func (s *Session) resultOfType(t *symbols.Type) *expr.Value {
	regs, err := s.Registers(Running)
	if err != nil || t.Size == 0 || t.Size > 8 || t.Kind == symbols.Struct || t.Kind == symbols.Array {
		return nil
	}
	r, _ := s.arch.Register(s.arch.result)
	if t.Kind == symbols.Float {
		r, _ = s.arch.Register(s.arch.floatResult)
	}
	start := s.arch.unwindFrom(regs)
	return new(expr.FromBits(t, start.Narrow(r.DWARF, r.Get(regs).Lo, t)))
}

// Advance runs until the current thread is at one of sites, or the selected frame returns.
// If inThisFrame, a site in a callee does not count.
func (s *Session) Advance(ctx context.Context, sites []symbols.Statement, inThisFrame bool) (*Report, error) {
	return s.command(true, func() (*Report, error) {
		f, n, err := s.Frame()
		if err != nil {
			return nil, err
		}
		here, places := s.activationOf(s.current, f), []uint64{s.returnAddress(n)}
		for _, site := range sites {
			places = append(places, site.Addr)
		}
		return s.run(ctx, goal{places: places, reached: func(r *Report) bool {
			i := slices.IndexFunc(sites, func(site symbols.Statement) bool { return site.Addr == r.PC })
			if i < 0 {
				return s.nesting(r.Thread, here) < 0
			}
			if s.standAt(r.Thread, sites[i]); inThisFrame {
				return s.nesting(r.Thread, here) <= 0
			}
			return r.Thread == here.thread || here.goroutine != 0 && s.goroutineOf(r.Thread, r.PC) == here.goroutine
		}})
	})
}

// Jump moves the current thread to the one of sites that is in its function,
// and lets it go on. A breakpoint there stops it at once.
func (s *Session) Jump(ctx context.Context, sites []symbols.Statement) (*Report, error) {
	return s.command(false, func() (*Report, error) {
		f, _ := s.frameOf(s.current, 0)
		function, _ := s.Symbols.FunctionAt(f.PC)
		i := slices.IndexFunc(sites, func(site symbols.Statement) bool {
			home, _ := s.Symbols.FunctionAt(site.Addr)
			return home == function
		})
		if i < 0 {
			return nil, errors.New(`that is in another function, whose stack frame is not this one; "set $pc = ADDRESS" goes there anyway`)
		}
		pc, _ := s.arch.Register("pc")
		if err := s.SetRegister(pc, Running, expr.FromBits(expr.UnsignedLong, sites[i].Addr)); err != nil {
			return nil, err
		}
		s.moved()
		r := &Report{Stop: Stop{Thread: s.current, PC: sites[i].Addr, AtBreakpoint: true}, PID: s.target.Traits().PID}
		if s.judge(r, goal{}) {
			return r, nil
		}
		return s.run(ctx, goal{})
	})
}

// RunToCommit runs until the current thread commits a transaction. Where stops
// doom transactions, it leaves out the user's breakpoints, so that a retry can.
func (s *Session) RunToCommit(ctx context.Context) (*Report, error) {
	return s.command(false, func() (*Report, error) {
		return s.run(ctx, goal{events: Committed, alone: s.target.Traits().StopsDoom, reached: s.sameGoroutine()})
	})
}

// sameGoroutine returns a test for a stop of the current goroutine, or outside Go of the current thread.
func (s *Session) sameGoroutine() func(*Report) bool {
	f, _ := s.frameOf(s.current, 0)
	thread, goroutine := s.current, s.goroutineOf(s.current, f.PC)
	return func(r *Report) bool {
		return goroutine == 0 && r.Thread == thread || goroutine != 0 && s.goroutineOf(r.Thread, r.PC) == goroutine
	}
}

var errOutsideTransaction = errors.New("the thread is not in a hardware transaction")

// RunToHandler runs until the current thread's transaction has rolled back, or has committed.
func (s *Session) RunToHandler(ctx context.Context) (*Report, error) {
	return s.command(true, func() (*Report, error) {
		thread := s.following.thread
		if thread == 0 {
			return nil, errOutsideTransaction
		}
		g := goal{reached: func(r *Report) bool { return r.Thread == thread }}
		if !s.target.Traits().StopsDoom {
			g.events = Committed
		}
		return s.run(ctx, g)
	})
}

// Abort dooms the current thread's hardware transaction.
func (s *Session) Abort(cause *Cause) error {
	switch t := s.Transaction(s.current); {
	case !s.Live():
		return ErrNotRunning
	case t == nil || !t.State.Active():
		return errOutsideTransaction
	case len(cause.Hardware) == 0:
		return errors.New("only a software transaction aborts for " + cause.Name)
	}
	defer clear(s.frames)
	return s.target.Abort(s.current, cause.Hardware[0], cause.Code)
}
