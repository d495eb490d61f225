package ptrace

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
)

// A stop is a tracee's wait for its tracer.
type stop struct {
	info      *signal.Info  // nil in the group stop of a task that was not seized
	signal    signal.Number // what it goes on with
	listening bool          // PTRACE_LISTEN: only news of job control ends it
	over      bool
}

// stopForTracer blocks until the tracer says to go on, and returns the signal
// to go on with. code is what wait reports: a signal, with any event above it.
//
// The task loses its processor, which dooms its transaction as on hardware. It
// keeps both register states, and rolls back when it next runs.
func (t *Thread) stopForTracer(code int, info *signal.Info, message uint64) signal.Number {
	if !t.Traced() || t.task.Killed() {
		return 0
	}
	s := &stop{info: info}
	if code <= int(signal.Last) {
		s.signal = signal.Number(code) // in case the tracer dies without having waited
	}
	t.stop, t.unreported, t.message, t.interrupted = s, abi.StoppedBy(code), message, false

	news := signal.Child(signal.Number(unix.SIGCHLD), t.task.TID(), abi.StoppedBy(code&0x7f))
	if info != nil && code>>8 != unix.PTRACE_EVENT_STOP {
		news.Code = signal.ChildTrapped
	}
	t.tracer.task.Notify(news)
	for !s.over && !t.task.Killed() {
		t.task.Stop()
	}
	if !t.task.Context().CanRecheckpoint() {
		t.task.CannotRecheckpoint()
	}
	t.stop, t.unreported = nil, 0
	return s.signal
}

// leaveStop lets the task go on, if it is stopped for its tracer.
func (t *Thread) leaveStop() {
	if s := t.stop; s != nil {
		s.over, t.stop, t.unreported = true, nil, 0
		t.task.Continue()
	}
}

// stopWithCode is a stop that no signal caused.
func (t *Thread) stopWithCode(code int, message uint64) signal.Number {
	info := signal.Sent(signal.Number(code&0x7f), signal.Code(code), t.task.TID())
	return t.stopForTracer(code, &info, message)
}

// Event stops for a PTRACE_EVENT, if the tracer has asked for that.
func (t *Thread) Event(event int, message uint64) (asked bool) {
	if asked = t.options&(1<<event) != 0; asked {
		t.stopWithCode(event<<8|int(unix.SIGTRAP), message)
	}
	return asked
}

// requestEventStop makes a seized task report PTRACE_EVENT_STOP when it can.
func (t *Thread) requestEventStop() {
	t.interrupted = true
	if t.stop != nil && t.stop.listening {
		t.leaveStop()
	} else {
		t.task.Interrupt()
	}
}

// JobChanged is called when the process stops, and when it is sent SIGCONT.
func (t *Thread) JobChanged() {
	if t.pastGroupStop = false; t.seized {
		t.requestEventStop()
	}
}

// MustStop reports whether job control or a tracer wants the task stopped.
func (t *Thread) MustStop(processStopped bool) bool {
	return processStopped && !t.pastGroupStop || t.interrupted
}

// GroupStop is how a traced task does what MustStop asks. sig is what has stopped
// its process, if anything has.
func (t *Thread) GroupStop(processStopped bool, sig signal.Number) {
	code := int(unix.SIGTRAP)
	if processStopped {
		code, t.pastGroupStop = int(sig), true
	}
	if t.seized {
		t.stopWithCode(unix.PTRACE_EVENT_STOP<<8|code, 0)
	} else {
		t.stopForTracer(code, nil, 0)
	}
}

// Signal lets the tracer change a signal, and reports whether one is left.
func (t *Thread) Signal(info *signal.Info) bool {
	tracer := t.tracer
	sig := t.stopForTracer(int(info.Signal), info, 0)
	if sig != 0 && sig != info.Signal {
		*info = signal.Sent(sig, signal.FromUser, tracer.task.TID())
	}
	return sig != 0
}

// EnteredHandler ends a step at the first instruction of a signal handler.
func (t *Thread) EnteredHandler() {
	if t.stepping {
		t.stopWithCode(int(unix.SIGTRAP), 0)
	}
}

// StepBudget cuts the next run of user code to one instruction, if it is a step.
func (t *Thread) StepBudget(budget int) int {
	if t.stepping {
		t.stepped = true
		return 1
	}
	return budget
}

// Stepped reports whether FinishStep has work to do.
func (t *Thread) Stepped() bool { return t.stepped }

// FinishStep traps after a step, unless its instruction has yet to complete or
// is a system call, which CallExit sees to.
func (t *Thread) FinishStep(trap power.Trap) {
	if !t.stepped {
		return
	}
	t.stepped = false
	if c := t.task.Context(); trap.Kind == power.NoTrap || trap.Kind != power.SystemCall && c.CPU.PC != trap.PC {
		*c.Entry = arch.Entry{Vector: arch.Trace}
		t.trapAfterStep()
	}
}

func (t *Thread) trapAfterStep() {
	t.task.Force(signal.Fault(signal.Number(unix.SIGTRAP), signal.TrapTrace, t.task.Context().CPU.PC))
}

func (t *Thread) stopInCall(message uint64) {
	code := int(unix.SIGTRAP)
	if t.options&unix.PTRACE_O_TRACESYSGOOD != 0 {
		code |= 0x80
	}
	if sig := t.stopWithCode(code, message); sig != 0 {
		t.task.Send(signal.Info{Signal: sig, Code: signal.FromKernel})
	}
}

// CallEntry reports whether a system call is to go ahead. The tracer may have
// changed which one it is.
func (t *Thread) CallEntry() bool {
	if !t.tracingCalls {
		return true
	}
	t.stopInCall(unix.PTRACE_EVENTMSG_SYSCALL_ENTRY)
	c := t.task.Context()
	c.Entry.Number = c.CPU.GPR[0]
	return !t.task.Killed()
}

// CallExit is called when a system call has its result.
func (t *Thread) CallExit() {
	if t.stepping {
		t.trapAfterStep()
	} else if t.tracingCalls {
		t.stopInCall(unix.PTRACE_EVENTMSG_SYSCALL_EXIT)
	}
}

// Cloned is called with clone's flags before the child has run, and stops if the
// tracer has asked to hear of it.
func (t *Thread) Cloned(child *Thread, flags uint64) {
	event := unix.PTRACE_EVENT_FORK
	if flags&unix.CLONE_VFORK != 0 {
		event = unix.PTRACE_EVENT_VFORK
	} else if flags&unix.CSIGNAL != uint64(unix.SIGCHLD) {
		event = unix.PTRACE_EVENT_CLONE
	}
	reported := t.options&(1<<event) != 0 && flags&unix.CLONE_UNTRACED == 0
	if reported || flags&unix.CLONE_PTRACE != 0 {
		t.tracer.link(child, t.seized, t.options)
		if child.interrupted = t.seized; !t.seized {
			child.task.Send(signal.Info{Signal: signal.Number(unix.SIGSTOP)})
		}
	}
	if reported {
		t.Event(event, uint64(child.task.TID()))
	}
}

// Execed is called once a new program is ready to start.
func (t *Thread) Execed() {
	if !t.Traced() {
		return
	}
	former := t.knownAs
	t.knownAs = t.task.TID()
	if !t.Event(unix.PTRACE_EVENT_EXEC, uint64(former)) && !t.seized {
		t.task.Send(signal.Sent(signal.Number(unix.SIGTRAP), signal.FromUser, t.task.PID()))
	}
}
