package kernel

import (
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Guests can trace each other. This file has the ties between a tracer and its
// tracees; ptrace_stop.go has the tracee's side, ptrace_request.go and
// ptrace_registers.go the tracer's, and ptrace_wait.go what wait reports.

func init() {
	defineSyscalls(row(26, "ptrace", "ddxx", sysPtrace,
		"only guests can be traced; no hardware watchpoints, PTRACE_SYSEMU or PTRACE_GET_SYSCALL_INFO"))
}

// ptraceState is a task's part in tracing, on either side.
type ptraceState struct {
	creator int     // the thread that forked it, which PTRACE_TRACEME makes its tracer
	tracees []*Task // those that have exited too, until wait has told of them
	traceeState
}

// traceeState is zero in a task that is not traced.
type traceeState struct {
	tracer  *Task
	seized  bool
	options uint64
	knownAs int // its ID before any exec changed that

	stop       *ptraceStop     // nil unless it is in one
	unreported unix.WaitStatus // of that stop until wait returns it, or of its exit
	message    uint64          // for PTRACE_GETEVENTMSG

	interrupted   bool // it owes a PTRACE_EVENT_STOP
	pastGroupStop bool // it has reported the stop of its process, and may run regardless
	stepping      bool
	stepped       bool // it has run for a step, and the kernel has yet to see the result
	tracingCalls  bool
}

const ptraceOptions = unix.PTRACE_O_TRACESYSGOOD | unix.PTRACE_O_TRACEFORK | unix.PTRACE_O_TRACEVFORK |
	unix.PTRACE_O_TRACECLONE | unix.PTRACE_O_TRACEEXEC | unix.PTRACE_O_TRACEVFORKDONE |
	unix.PTRACE_O_TRACEEXIT | unix.PTRACE_O_TRACESECCOMP | unix.PTRACE_O_EXITKILL

func (t *Task) hasTracer() bool { return t.ptrace.tracer != nil }

// tracerID is 0 for a task that has no tracer.
func (t *Task) tracerID() int {
	if !t.hasTracer() {
		return 0
	}
	return t.ptrace.tracer.tid
}

func sysPtrace(t *Task, a abi.Args) (uint64, error) {
	request, addr, data := a[0], a[2], a[3]
	if request == unix.PTRACE_TRACEME {
		return 0, t.traceMe()
	}
	tracee := t.kernel.tasks[a.Int(1)]
	switch {
	case tracee == nil:
		return 0, unix.ESRCH
	case request == unix.PTRACE_ATTACH:
		return 0, t.attach(tracee, false, 0)
	case request == unix.PTRACE_SEIZE:
		if addr != 0 || data&^ptraceOptions != 0 {
			return 0, unix.EIO
		}
		return 0, t.attach(tracee, true, data)
	case tracee.ptrace.tracer != t:
		return 0, unix.ESRCH
	case request == unix.PTRACE_KILL:
		tracee.process.kill()
		return 0, nil
	case request == unix.PTRACE_INTERRUPT:
		if !tracee.ptrace.seized {
			return 0, unix.EIO
		}
		tracee.requestEventStop()
		return 0, nil
	case tracee.ptrace.stop == nil || tracee.ptrace.stop.listening || tracee.killed():
		return 0, unix.ESRCH
	}
	return t.ptraceRequest(tracee, request, addr, data)
}

func (t *Task) traceMe() error {
	parent := t.process.parent
	if parent == nil || len(parent.tasks) == 0 || t.hasTracer() {
		return unix.EPERM
	}
	tracer := t.kernel.tasks[t.ptrace.creator]
	if tracer == nil || tracer.process != parent {
		tracer = parent.tasks[0]
	}
	tracer.link(t, false, 0)
	return nil
}

// mayInspect is Linux's check of access. All guests have the same credentials.
func (t *Task) mayInspect(p *Process) bool {
	return p == t.process || p.host == nil && (p.settings.dumpable || unix.Geteuid() == 0)
}

func (t *Task) attach(tracee *Task, seize bool, options uint64) error {
	if tracee.process == t.process || tracee.hasTracer() || !t.mayInspect(tracee.process) {
		return unix.EPERM
	}
	t.link(tracee, seize, options)
	if !seize {
		_ = tracee.send(signalInfo{Signal: signal(unix.SIGSTOP), Code: siKernel}) // only real-time signals are refused
	}
	if tracee.waiting.stopped {
		tracee.wake(nil) // to turn a stop by job control into one that we can see
	}
	return nil
}

func (t *Task) link(tracee *Task, seized bool, options uint64) {
	tracee.ptrace.traceeState = traceeState{tracer: t, seized: seized, options: options, knownAs: tracee.tid}
	t.ptrace.tracees = append(t.ptrace.tracees, tracee)
}

// unlink ends the tracing of a task, which may have exited.
func (t *Task) unlink() {
	tracer := &t.ptrace.tracer.ptrace
	i := slices.Index(tracer.tracees, t)
	tracer.tracees = slices.Delete(tracer.tracees, i, i+1)
	if t.exited {
		p := t.process
		p.tracedZombies = slices.DeleteFunc(p.tracedZombies, func(zombie *Task) bool { return zombie == t })
		t.kernel.zombies--
	}
	t.leaveStop()
	t.ptrace.traceeState = traceeState{}
}

// leaveTracing is called once the task has exited. A tracee lingers for its
// tracer to wait for, and a tracer lets its tracees go.
func (t *Task) leaveTracing(status unix.WaitStatus) {
	for len(t.ptrace.tracees) > 0 {
		tracee := t.ptrace.tracees[0]
		if tracee.ptrace.options&unix.PTRACE_O_EXITKILL != 0 {
			tracee.process.kill()
		}
		if tracee.unlink(); tracee.exited && tracee.process.ended {
			tracee.process.announceEnd()
		}
	}
	if !t.hasTracer() {
		return
	}
	p := t.process
	p.tracedZombies = append(p.tracedZombies, t)
	t.kernel.zombies++
	t.ptrace.unreported = p.statusOf(status)
	if t.tid != p.pid {
		t.notifyTracer(childSignal(signal(unix.SIGCHLD), t.tid, t.ptrace.unreported))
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
		p.tracedZombies[0].notifyTracer(childSignal(signal(unix.SIGCHLD), p.pid, p.status))
	}
	return len(p.tracedZombies) > 0
}

func (t *Task) notifyTracer(info signalInfo) {
	tracer := t.ptrace.tracer.process
	action := tracer.action(info.Signal)
	isStop := info.Code == childTrapped || info.Code == childStopped
	if !isStop || action.Handler != sigIgnore && action.Flags&saNoChildStop == 0 {
		_ = tracer.send(info) // only real-time signals are refused
	}
	tracer.wakeWaiters()
}
