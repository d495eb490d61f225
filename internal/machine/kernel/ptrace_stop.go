package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/power"
)

const trapTrace signalCode = 2

// A ptraceStop is a tracee's wait for its tracer.
type ptraceStop struct {
	info      *signalInfo // nil in the group stop of a task that was not seized
	signal    signal      // what it goes on with
	listening bool        // PTRACE_LISTEN: only news of job control ends it
	over      bool
}

// stopForTracer blocks until the tracer says to go on, and returns the signal
// to go on with. code is what wait reports: a signal, with any event above it.
//
// The task loses its processor, which dooms its transaction as on hardware. It
// keeps both register states, and rolls back when it next runs.
func (t *Task) stopForTracer(code int, info *signalInfo, message uint64) signal {
	if !t.hasTracer() || t.killed() {
		return 0
	}
	stop := &ptraceStop{info: info}
	if code <= int(lastSignal) {
		stop.signal = signal(code) // in case the tracer dies without having waited
	}
	state := &t.ptrace
	state.stop, state.unreported, state.message, state.interrupted = stop, stoppedBy(signal(code)), message, false

	news := childSignal(signal(unix.SIGCHLD), t.tid, stoppedBy(signal(code&0x7f)))
	if info != nil && code>>8 != unix.PTRACE_EVENT_STOP {
		news.Code = childTrapped
	}
	t.notifyTracer(news)
	for !stop.over && !t.killed() {
		_ = t.block(wait{stopped: true, killable: true}, abi.Forever) // SIGCONT wakes it too
	}
	state.stop, state.unreported = nil, 0
	return stop.signal
}

// leaveStop lets the task go on, if it is stopped for its tracer.
func (t *Task) leaveStop() {
	if stop := t.ptrace.stop; stop != nil {
		stop.over, t.ptrace.stop, t.ptrace.unreported = true, nil, 0
		t.wake(nil)
	}
}

// stopWithCode is a stop that no signal caused.
func (t *Task) stopWithCode(code int, message uint64) signal {
	info := userSignal(signal(code&0x7f), signalCode(code), t.tid)
	return t.stopForTracer(code, &info, message)
}

// traceEvent stops for an event, if the tracer has asked for that.
func (t *Task) traceEvent(event int, message uint64) (asked bool) {
	if asked = t.ptrace.options&(1<<event) != 0; asked {
		t.stopWithCode(event<<8|int(unix.SIGTRAP), message)
	}
	return asked
}

// requestEventStop makes a seized task report PTRACE_EVENT_STOP when it can.
func (t *Task) requestEventStop() {
	t.ptrace.interrupted = true
	if stop := t.ptrace.stop; stop != nil && stop.listening {
		t.leaveStop()
	} else {
		t.interrupt()
	}
}

// traceJobControl is called when the process stops, and when it is sent SIGCONT.
func (p *Process) traceJobControl() {
	for _, t := range p.tasks {
		if t.ptrace.pastGroupStop = false; t.ptrace.seized {
			t.requestEventStop()
		}
	}
}

// mustStop reports whether job control or a tracer wants the task stopped.
func (t *Task) mustStop() bool {
	return t.process.stopped && !t.ptrace.pastGroupStop || t.ptrace.interrupted
}

// traceGroupStop is how a traced task does what mustStop asks.
func (t *Task) traceGroupStop() {
	sig := int(unix.SIGTRAP)
	if p := t.process; p.stopped {
		sig, t.ptrace.pastGroupStop = int(p.stopSignal), true
	}
	if t.ptrace.seized {
		t.stopWithCode(unix.PTRACE_EVENT_STOP<<8|sig, 0)
	} else {
		t.stopForTracer(sig, nil, 0)
	}
}

// deliverTraced lets any tracer change or drop a signal, and delivers the result.
func (t *Task) deliverTraced(info *signalInfo) {
	if tracer := t.ptrace.tracer; tracer != nil {
		sig := t.stopForTracer(int(info.Signal), info, 0)
		if sig == 0 && synchronous.has(info.Signal) {
			t.forgetFault() // such as the tracer's own breakpoint
		}
		if sig == 0 || t.killed() {
			return
		}
		if sig != info.Signal {
			*info = userSignal(sig, siUser, tracer.tid)
		}
		if t.signals.blocked.has(sig) || sig == signal(unix.SIGKILL) {
			_ = t.send(*info) // lost if the queue is full, as on Linux
			return
		}
	}
	caught := t.process.action(info.Signal).catches()
	t.deliver(info)
	if caught && t.ptrace.stepping {
		t.stopWithCode(int(unix.SIGTRAP), 0) // at the handler's first instruction
	}
}

// stepBudget cuts the next run of user code to one instruction, if it is a step.
func (t *Task) stepBudget(budget int) int {
	if t.ptrace.stepping {
		t.ptrace.stepped = true
		return 1
	}
	return budget
}

// finishStep traps after a step, unless its instruction has yet to complete or
// is a system call, which traceCallExit sees to.
func (t *Task) finishStep(trap power.Trap) {
	if t.ptrace.stepped && (trap.Kind == power.NoTrap || trap.Kind != power.SystemCall && t.cpu.PC != trap.PC) {
		t.entry = entryState{vector: vectorTrace}
		t.trapAfterStep()
	}
	t.ptrace.stepped = false
}

func (t *Task) trapAfterStep() { t.force(faultSignal(signal(unix.SIGTRAP), trapTrace, t.cpu.PC)) }

func (t *Task) stopInCall(message uint64) {
	code := int(unix.SIGTRAP)
	if t.ptrace.options&unix.PTRACE_O_TRACESYSGOOD != 0 {
		code |= 0x80
	}
	if sig := t.stopWithCode(code, message); sig != 0 {
		_ = t.send(signalInfo{Signal: sig, Code: siKernel}) // lost if the queue is full, as on Linux
	}
}

// traceCallEntry reports whether the system call is to go ahead. The tracer
// may have changed which one it is.
func (t *Task) traceCallEntry() bool {
	if !t.ptrace.tracingCalls {
		return true
	}
	t.stopInCall(unix.PTRACE_EVENTMSG_SYSCALL_ENTRY)
	t.entry.number = t.cpu.GPR[0]
	return !t.killed()
}

func (t *Task) traceCallExit() {
	if t.ptrace.stepping {
		t.trapAfterStep()
	} else if t.ptrace.tracingCalls {
		t.stopInCall(unix.PTRACE_EVENTMSG_SYSCALL_EXIT)
	}
}

// traceClone finishes a clone by a traced task, before the child has run.
func (t *Task) traceClone(child *Task, args cloneArgs) {
	event := unix.PTRACE_EVENT_FORK
	if args.has(unix.CLONE_VFORK) {
		event = unix.PTRACE_EVENT_VFORK
	} else if args.flags&cloneSignalMask != uint64(unix.SIGCHLD) {
		event = unix.PTRACE_EVENT_CLONE
	}
	state := &t.ptrace
	reported := state.options&(1<<event) != 0 && !args.has(unix.CLONE_UNTRACED)
	if reported || args.has(unix.CLONE_PTRACE) {
		state.tracer.link(child, state.seized, state.options)
		if child.ptrace.interrupted = state.seized; !state.seized {
			_ = child.signals.pending.push(signalInfo{Signal: signal(unix.SIGSTOP)}) // its queue is empty
		}
	}

	id, released := uint64(child.tid), false
	child.vforkDone = func() { released = true } // it may get that far while we are stopped
	if reported {
		t.traceEvent(event, id)
	}
	child.vforkDone = nil
	if args.has(unix.CLONE_VFORK) {
		if !released {
			t.awaitVfork(child)
		}
		t.traceEvent(unix.PTRACE_EVENT_VFORK_DONE, id)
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
	if !t.hasTracer() {
		return
	}
	former := t.ptrace.knownAs
	t.ptrace.knownAs = t.tid
	if !t.traceEvent(unix.PTRACE_EVENT_EXEC, uint64(former)) && !t.ptrace.seized {
		t.Raise(unix.SIGTRAP)
	}
}

// traceExit gives the tracer a last look, even at a task that has been killed.
func (t *Task) traceExit(status unix.WaitStatus) {
	killed := t.signals.killed
	t.signals.killed = false
	t.traceEvent(unix.PTRACE_EVENT_EXIT, uint64(t.process.statusOf(status)))
	t.signals.killed = t.signals.killed || killed
}
