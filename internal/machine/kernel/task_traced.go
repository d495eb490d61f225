package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// What tracing changes about the life of a task: its start, its end, and who
// waits for it. The rest is in package ptrace.

// tracer returns nil for a task that has none.
func (t *Task) tracer() *Task {
	if !t.ptrace.Traced() {
		return nil
	}
	return taskOf(t.ptrace.Tracer())
}

// tracerID is 0 for a task that has no tracer.
func (t *Task) tracerID() int {
	if tracer := t.tracer(); tracer != nil {
		return tracer.tid
	}
	return 0
}

// CannotRecheckpoint ends every process. Linux's BUG comes in the middle of a
// context switch, with interrupts off, so the machine would not survive it.
func (t traceable) CannotRecheckpoint() {
	t.kernel.report(KernelBug{t.identity(), t.cpu.TEXASR})
	t.cpu.TEXASR |= htm.TEXASRSummary // once is enough
	t.kernel.KillAll()
}

// traceClone finishes a clone by a traced task, before the child has run.
func (t *Task) traceClone(child *Task, args cloneArgs) {
	id, released := uint64(child.tid), false
	child.vforkDone = func() { released = true } // it may get that far while we are stopped
	t.ptrace.Cloned(&child.ptrace, args.flags)
	child.vforkDone = nil
	if args.has(unix.CLONE_VFORK) {
		if !released {
			t.awaitVfork(child)
		}
		t.ptrace.Event(unix.PTRACE_EVENT_VFORK_DONE, id)
	}
}

// traceExec is called once the new program is ready to start.
func (t *Task) traceExec() {
	// If another thread was the main one, it vanishes: this one has its ID.
	for _, zombie := range t.process.tracedZombies {
		if zombie.tid == t.tid {
			zombie.unlink()
			break
		}
	}
	t.ptrace.Execed()
}

// unlink ends the tracing of a task, which may have exited.
func (t *Task) unlink() {
	if t.exited {
		t.process.tracedZombies = lists.Without(t.process.tracedZombies, t)
		t.kernel.zombies--
	}
	t.ptrace.Detach()
}

// leaveTracing is called once the task has exited. A tracee lingers for its
// tracer to wait for, and a tracer lets its tracees go.
func (t *Task) leaveTracing(status unix.WaitStatus) {
	for len(t.ptrace.Tracees()) > 0 {
		tracee := taskOf(t.ptrace.Tracees()[0])
		if tracee.ptrace.DiesWithTracer() {
			tracee.process.kill()
		}
		if tracee.unlink(); tracee.exited && tracee.process.ended {
			tracee.process.announceEnd()
		}
	}
	if !t.ptrace.Traced() {
		return
	}
	p := t.process
	p.tracedZombies = append(p.tracedZombies, t)
	t.kernel.zombies++
	t.ptrace.Exited(p.statusOf(status))
	if t.tid != p.pid {
		t.tracer().hearOfTracee(signal.Child(signal.Number(unix.SIGCHLD), t.tid, t.ptrace.Unreported()))
	}
}

// statusOf returns what a thread that exits with the given status is seen to.
func (p *Process) statusOf(status unix.WaitStatus) unix.WaitStatus {
	if p.exiting {
		return p.status
	}
	return status
}

// heldByTracers reports whether tracers must hear of the end of the process
// before its parent does. The main thread's turn comes last.
func (p *Process) heldByTracers() bool {
	if len(p.tracedZombies) == 1 && p.tracedZombies[0].tid == p.pid {
		p.tracedZombies[0].tracer().hearOfTracee(signal.Child(signal.Number(unix.SIGCHLD), p.pid, p.status))
	}
	return len(p.tracedZombies) > 0
}

func (t *Task) hearOfTracee(info signal.Info) {
	tracer := t.process
	action := tracer.action(info.Signal)
	isStop := info.Code == signal.ChildTrapped || info.Code == signal.ChildStopped
	if !isStop || action.Handler != signal.Ignore && action.Flags&signal.NoChildStop == 0 {
		_ = tracer.send(info) // only real-time signals are refused
	}
	tracer.wakeWaiters()
}

// traceExit gives the tracer a last look, even at a task that has been killed.
func (t *Task) traceExit(status unix.WaitStatus) {
	killed := t.signals.killed
	t.signals.killed = false
	t.ptrace.Event(unix.PTRACE_EVENT_EXIT, uint64(t.process.statusOf(status)))
	t.signals.killed = t.signals.killed || killed
}

// collect returns the first change, in a tracee or a child, that the request covers.
func (t *Task) collect(request waitRequest) (waitResult, error) {
	covered := false
	for _, tracer := range t.process.tasks {
		if tracer != t && request.has(unix.WNOTHREAD) {
			continue
		}
		for _, thread := range tracer.ptrace.Tracees() {
			tracee := taskOf(thread)
			if !request.coversTracee(tracee) {
				continue
			}
			covered = true
			if tracee.hasNews() {
				return t.collectTracee(tracee, request), nil
			}
		}
	}
	result, err := t.process.collect(request)
	if covered {
		err = nil
	}
	return result, err
}

// coversTracee ignores __WCLONE, __WALL and WSTOPPED, as Linux does for a tracee.
func (r waitRequest) coversTracee(t *Task) bool {
	return (r.pid == 0 || t.tid == r.pid) && (r.group == 0 || t.process.group == r.group) &&
		(!t.exited || r.has(unix.WEXITED))
}

func (t *Task) hasNews() bool {
	p := t.process
	if t.exited {
		return t.tid != p.pid || p.ended && len(p.tracedZombies) == 1
	}
	return t.ptrace.Unreported() != 0 && !t.killed()
}

func (t *Task) collectTracee(tracee *Task, request waitRequest) waitResult {
	p := tracee.process
	result := waitResult{pid: tracee.tid, status: tracee.ptrace.Unreported(), usage: p.totalUsage(), trapped: !tracee.exited}
	result.usage.add(p.childUsage)
	endsProcess := tracee.exited && tracee.tid == p.pid
	if endsProcess {
		result.status = p.status
	}
	switch {
	case request.has(unix.WNOWAIT):
	case !tracee.exited:
		tracee.ptrace.StopReported()
	case endsProcess && p.parent == t.process:
		tracee.unlink()
		t.process.childUsage.add(result.usage)
		p.reap()
	default:
		if tracee.unlink(); p.ended {
			p.announceEnd()
		}
	}
	return result
}

// hiddenFrom reports whether a parent is to hear nothing of its child for now,
// unless as its tracer.
func (p *Process) hiddenFrom(parent *Process) bool {
	if p.ended {
		return len(p.tracedZombies) > 0
	}
	main := p.kernel.tasks[p.pid]
	return main != nil && main.ptrace.Traced() && main.tracer().process == parent && p.unreported != continued
}

// info is the result as waitid gives it.
func (r waitResult) info() signal.Info {
	info := signal.Child(signal.Number(unix.SIGCHLD), r.pid, r.status)
	if r.trapped {
		info.Code, info.Fields[1] = signal.ChildTrapped, uint64(r.status>>8)
	}
	return info
}
