//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// handle acts on what wait said of a thread. It either queues a Stop, or sends
// the thread on its way again.
func (p *Process) handle(tid int, status unix.WaitStatus) error {
	t, event := p.threads[tid], eventOf(status)
	switch {
	case status.Exited() || status.Signaled():
		p.onExit(t, tid, status)
		return nil
	case event == unix.PTRACE_EVENT_EXEC:
		p.onExec()
		return nil
	case event == unix.PTRACE_EVENT_EXIT:
		// Forget it now: a main thread's exit is not reported until the last one's.
		if t != nil {
			p.removeThread(t)
		}
		return request(unix.PTRACE_CONT, tid, 0)
	case t == nil && !p.owns(tid):
		p.forked[tid] = true
		return nil
	case t == nil:
		t = p.addThread(tid)
	}

	t.running, t.inSignalStop = false, false
	var err error
	switch event {
	case 0:
		err = t.onSignal(status.StopSignal())
	case unix.PTRACE_EVENT_CLONE, unix.PTRACE_EVENT_FORK, unix.PTRACE_EVENT_VFORK:
		err = t.onClone(event == unix.PTRACE_EVENT_VFORK)
	case unix.PTRACE_EVENT_VFORK_DONE:
		p.breakpoints.unshare(memory{t.id})
	case unix.PTRACE_EVENT_STOP:
		// An interrupt can overtake the SIGTRAP of a breakpoint or step. Collect
		// it while we know what it means; after a detach it would be fatal.
		if t.motion == stay && trapIsQueued(t.id) {
			t.running = true
			return request(unix.PTRACE_CONT, t.id, 0)
		}
	}
	if err != nil {
		t.running = unlessExited(err) == nil // a dying thread will be heard from
		return err
	}
	return t.resume()
}

func (p *Process) owns(tid int) bool { return unix.Tgkill(p.pid, tid, 0) == nil }

func (p *Process) onExit(t *Thread, tid int, status unix.WaitStatus) {
	if t != nil {
		p.removeThread(t)
	}
	if tid != p.pid {
		return
	}
	p.end, p.exitStatus = ErrExited, status
	if p.cmd != nil {
		_ = p.cmd.Wait() // it fails, as we have the status, but it finishes the output
	}
}

// onExec starts afresh. Whichever thread called exec now has the process's ID.
func (p *Process) onExec() {
	for _, t := range p.threads {
		p.removeThread(t)
	}
	p.breakpoints = breakpoints{originals: map[uint64]instruction{}}
	p.stops = nil
	p.addThread(p.pid).report(Exec)
}

func (t *Thread) report(reason Reason) *Stop {
	p := t.process
	t.motion = stay
	p.stops = append(p.stops, t.stop(reason))
	return &p.stops[len(p.stops)-1]
}

func (t *Thread) onClone(vfork bool) error {
	p := t.process
	child, err := eventMessage(t.id)
	switch {
	case err != nil:
		return err
	case p.threads[child] != nil:
		return nil
	case p.owns(child):
		// If it has already run and begun to exit, wait will soon say so.
		p.addThread(child).running = true
		return nil
	}
	if !p.forked[child] {
		if _, status, err := wait(child, unix.WALL); err != nil || status.Exited() || status.Signaled() {
			return nil // it has come and gone
		}
	}
	delete(p.forked, child)
	if vfork {
		p.breakpoints.share(memory{t.id})
	} else {
		_ = p.breakpoints.liftAll(memory{child}) // some may be in memory that a fork leaves out
	}
	return unlessExited(request(unix.PTRACE_DETACH, child, 0))
}

func (t *Thread) onSignal(signal syscall.Signal) error {
	const systemCall = unix.SIGTRAP | 0x80
	if signal == systemCall {
		t.stepped, t.motion = true, stay
		return nil
	}
	info, err := readSiginfo(t.id)
	if err != nil {
		return err
	}
	// The stop on entering a handler is no signal, and cannot carry one.
	const enteredHandler = int32(unix.SIGTRAP)
	t.inSignalStop = signal != unix.SIGTRAP || info.code != enteredHandler
	if signal == unix.SIGTRAP {
		if ours, err := t.onTrap(info); ours || err != nil {
			return err
		}
	}

	bit := uint64(1) << (signal - 1)
	passed := t.resent&bit != 0 || slices.Contains(t.process.passed, signal)
	t.resent &^= bit
	if passed && !info.isFault() {
		t.held = append(t.held, info)
		return nil
	}
	t.signal = info
	if !passed {
		stop := t.report(Signaled)
		stop.Signal, stop.Code = signal, int(info.code)
		if info.isFault() {
			stop.Address = info.union[0]
		}
	}
	return nil
}

// onTrap deals with a SIGTRAP if it is our doing, and not the program's.
func (t *Thread) onTrap(info *siginfo) (ours bool, err error) {
	if info.code != trapCode {
		// On arm64, the step out of a system call looks like a kill by process 0.
		if ours = t.stepping && (info.code > 0 || info.union[0] == 0); ours {
			t.stepped, t.motion = true, stay
		} else if info.code > 0 && t.process.hasStepped {
			return t.endLeftoverStep()
		}
		return ours, nil
	}
	pc, err := t.pc()
	if err == nil && t.fence.holds(pc) {
		t.stepped, t.motion = true, stay
		return true, nil
	}
	if err != nil || !t.process.breakpoints.traps(pc-trapAdvance) {
		return false, err
	}
	if trapAdvance != 0 {
		if err := t.setPC(pc - trapAdvance); err != nil {
			return false, err
		}
	}
	t.report(Breakpoint)
	return true, nil
}

// endLeftoverStep reports whether a trap came from an earlier step, and sees that no more do.
func (t *Thread) endLeftoverStep() (bool, error) {
	var r unix.PtraceRegs
	if err := t.native(unix.PTRACE_GETREGSET, &r); err != nil || !stopTracing(&r) {
		return false, err
	}
	return true, t.native(unix.PTRACE_SETREGSET, &r)
}
