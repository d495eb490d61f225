//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Continue runs every thread until something happens, and then stops them all.
// If several things happen at once, the following calls report the others
// without running anything.
//
// A breakpoint in one of POWER's atomic sequences, from a lwarx to its stwcx.,
// makes the store fail. The retry that this causes does not stop there again.
//
// Cancelling ctx gives an Interrupted stop, and no error. A process that job
// control has stopped runs too.
func (p *Process) Continue(ctx context.Context) (stop Stop, err error) {
	err = p.do(func() error {
		stop, err = p.run(ctx)
		return err
	})
	return stop, failed(err, "continuing process %d", p.pid)
}

func (p *Process) run(ctx context.Context) (Stop, error) {
	for {
		if stop, ok := p.nextStop(nil); ok {
			return stop, nil
		}
		if ctx.Err() != nil {
			return p.orderedThreads()[0].stop(Interrupted), nil
		}
		var err error
		if t := p.threadOnBreakpoint(); t != nil {
			err = t.stepOverBreakpoint(ctx)
		} else {
			err = p.runAll(ctx)
		}
		if err != nil {
			return Stop{}, err
		}
	}
}

func (p *Process) runAll(ctx context.Context) error {
	p.continuing = true
	var err error
	for _, t := range p.threads {
		t.motion, t.shownAt, t.retry = run, 0, retry{}
		err = errors.Join(err, t.resume())
	}
	if err == nil {
		err = p.waitUntil(ctx, func() bool { return len(p.stops) > 0 })
	}
	return errors.Join(err, p.stopAll())
}

// threadOnBreakpoint returns a thread that must get past a breakpoint before
// all can run. A thread that has faulted there runs its handler instead.
func (p *Process) threadOnBreakpoint() *Thread {
	for _, t := range p.threads {
		switch {
		case t.signal != nil && t.signal.isFault():
			continue
		case t.retry.pending():
			return t
		case !p.breakpoints.has(t.shownAt):
			continue
		}
		if pc, err := t.pc(); err == nil && pc == t.shownAt {
			return t
		}
	}
	return nil
}

func (t *Thread) stepOverBreakpoint(ctx context.Context) error {
	// A handler would return to the breakpoint, and hit it a second time.
	if t.signal != nil {
		t.held, t.signal = append(t.held, t.signal), nil
	}
	if handled, err := t.passAtomic(ctx); handled {
		return err
	}
	// A system call may wait for another thread, so it is only entered.
	motion := step
	if t.process.isSystemCall(t.shownAt) {
		motion = enterCall
	}
	return t.advance(ctx, motion)
}

// Step executes one instruction of t, while the other threads stay stopped. If
// t is about to get a signal with a handler, it steps into the handler. Passed
// signals that arrive meanwhile wait for the next Continue.
//
// The Stop is Stepped unless something else came first. A system call may
// block; cancelling ctx then gives an Interrupted stop.
func (t *Thread) Step(ctx context.Context) (Stop, error) { return t.alone(ctx, step, false) }

// StepAtomic is like Step, but on POWER everything from a load-and-reserve to
// its store-conditional counts as one instruction. Step would make that store
// fail every time, so use StepAtomic to step through code that you do not know.
func (t *Thread) StepAtomic(ctx context.Context) (Stop, error) { return t.alone(ctx, step, true) }

// Continue runs t to its next stop, such as a breakpoint, while the other threads
// stay stopped. If t waits for one of them, only cancelling ctx ends the call.
func (t *Thread) Continue(ctx context.Context) (Stop, error) { return t.alone(ctx, run, false) }

func (t *Thread) alone(ctx context.Context, how motion, atomic bool) (stop Stop, err error) {
	p := t.process
	err = t.do(map[motion]string{step: "stepping", run: "continuing"}[how], func() error {
		var ok bool
		if stop, ok = p.nextStop(t); ok {
			return nil
		}
		t.retry = retry{}
		var crossed bool
		var err error
		if atomic {
			crossed, err = t.stepAtomic(ctx)
		}
		if !crossed {
			err = t.advance(ctx, how)
		}
		if err != nil {
			return err
		}
		switch stop, ok = p.nextStop(t); {
		case ok:
		case t.gone:
			stop = Stop{Reason: ThreadExited, Thread: t}
		case t.stepped:
			stop = t.stop(Stepped)
			t.shownAt = stop.PC
		default:
			stop = t.stop(Interrupted)
		}
		return nil
	})
	return stop, err
}

// advance moves t alone, with any breakpoint beneath it out of the way.
func (t *Thread) advance(ctx context.Context, motion motion) error {
	p := t.process
	pc, err := t.pc()
	if err == nil {
		err = p.breakpoints.suspend(p.memory(), pc)
	}
	if unlessExited(err) != nil {
		return err
	}
	if err = t.move(ctx, motion); p.end != nil {
		return err
	}
	return errors.Join(err, unlessExited(p.breakpoints.restore(p.memory())))
}

// move resumes t alone, and waits until it has stopped again.
func (t *Thread) move(ctx context.Context, motion motion) error {
	p := t.process
	t.motion, t.stepped = motion, false
	err := t.resume()
	if err == nil {
		err = p.waitUntil(ctx, func() bool { return t.motion == stay })
	}
	if t.gone {
		p.noteKilledThreads()
	}
	err = errors.Join(err, p.stopAll())
	if t.stepped {
		t.shownAt = 0
	}
	return err
}

// noteKilledThreads finds the threads that another's exit or exec has woken.
func (p *Process) noteKilledThreads() {
	for _, t := range p.threads {
		if info, err := readSiginfo(t.id); err != nil || info.code>>8 == unix.PTRACE_EVENT_EXIT {
			t.running = true
		}
	}
}

// stopAll leaves the process ended, or with threads that are all stopped.
func (p *Process) stopAll() error {
	p.continuing = false
	var err error
	for _, t := range p.threads {
		t.motion = stay
		if t.running {
			err = errors.Join(err, unlessExited(request(unix.PTRACE_INTERRUPT, t.id, 0)))
		}
	}
	if err != nil && p.end == nil {
		return err
	}
	return p.waitUntil(context.Background(), func() bool {
		for _, t := range p.threads {
			if t.running {
				return false
			}
		}
		return len(p.threads) > 0
	})
}

// pollInterval matters only if something has turned off our SIGCHLD.
const pollInterval = 100 * time.Millisecond

// waitUntil handles events until done, the end of the process or that of ctx.
// A blocking wait cannot be cancelled, so if ctx can be, it waits for SIGCHLD.
func (p *Process) waitUntil(ctx context.Context, done func() bool) error {
	options := ownTracees
	if ctx.Done() != nil {
		options |= unix.WNOHANG
	}
	for p.end == nil && !done() && ctx.Err() == nil {
		tid, status, err := wait(-1, options)
		if err == nil && tid > 0 {
			err = unlessExited(p.handle(tid, status))
		}
		if err != nil {
			return err
		}
		if tid == 0 {
			select {
			case <-p.childSignal:
			case <-ctx.Done():
			case <-time.After(pollInterval):
			}
		}
	}
	return nil
}

// nextStop takes the oldest stop that concerns only, or any thread if only is nil.
func (p *Process) nextStop(only *Thread) (Stop, bool) {
	if p.end != nil {
		return Stop{Reason: Exited, Status: syscall.WaitStatus(p.exitStatus)}, true
	}
	p.stops = slices.DeleteFunc(p.stops, p.isStale)
	i := slices.IndexFunc(p.stops, func(s Stop) bool { return only == nil || s.Thread == only || s.Reason == Exec })
	if i < 0 {
		return Stop{}, false
	}
	stop := p.stops[i]
	p.stops = slices.Delete(p.stops, i, i+1)
	if stop.Reason == Breakpoint {
		stop.Thread.shownAt = stop.PC
	}
	return stop, true
}

// isStale reports whether a stop has lost its meaning while it was queued.
func (p *Process) isStale(stop Stop) bool {
	if stop.Thread.gone {
		return true
	}
	if stop.Reason != Breakpoint {
		return false
	}
	pc, err := stop.Thread.pc()
	return err != nil || pc != stop.PC || !p.breakpoints.has(pc)
}

func (t *Thread) stop(reason Reason) Stop {
	pc, _ := t.pc() // if it has just been killed, the next call says so
	return Stop{Reason: reason, Thread: t, PC: pc}
}
