package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// handleSignals is the last thing that a task does before it returns to user code.
func (t *Task) handleSignals() {
	p := t.process
	t.releaseClaim()
	for t.hasWork() {
		switch {
		case t.killed():
			t.exit(p.status)
		case p.host != nil:
			t.awaitHostProgram()
		case t.ptrace.Traced() && t.mustStop():
			t.ptrace.GroupStop(p.stopped, p.stopSignal)
		case t.mustStop():
			_ = t.block(wait{stopped: true, killable: true}, abi.Forever) // the loop looks again
		default:
			info, _ := t.dequeue(t.deliverable())
			t.deliverTraced(&info)
		}
	}
	t.restartCall(nil)
	if t.signals.hasSaved {
		t.setBlocked(t.takeSavedMask())
	}
}

// lastingMask returns the mask that the task has apart from any temporary one.
func (t *Task) lastingMask() signal.Set {
	if t.signals.hasSaved {
		return t.signals.saved
	}
	return t.signals.blocked
}

// takeSavedMask is like lastingMask, but leaves restoring it to the caller.
func (t *Task) takeSavedMask() signal.Set {
	mask := t.lastingMask()
	t.signals.hasSaved = false
	return mask
}

// deliverTraced lets any tracer change or drop a signal, and delivers the result.
func (t *Task) deliverTraced(info *signal.Info) {
	if t.ptrace.Traced() {
		left := t.ptrace.Signal(info)
		if !left && signal.Synchronous.Has(info.Signal) {
			t.forgetFault() // such as the tracer's own breakpoint
		}
		if !left || t.killed() {
			return
		}
		if t.signals.blocked.Has(info.Signal) || info.Signal == signal.Number(unix.SIGKILL) {
			_ = t.send(*info) // lost if the queue is full, as on Linux
			return
		}
	}
	caught := t.process.action(info.Signal).Catches()
	if t.deliver(info); caught {
		t.ptrace.EnteredHandler()
	}
}

func (t *Task) deliver(info *signal.Info) {
	t.barrier()
	if !t.debugSignal(info) {
		return
	}
	sig := info.Signal
	t.trace("--- %v (code %d) ---", sig, info.Code)
	switch action := t.process.action(sig); {
	case action.Ignores(sig):
	case action.Catches():
		t.runHandler(info, *action)
	case signal.Stopping.Has(sig):
		t.process.stop(sig)
	default:
		t.die(info)
	}
}

func (t *Task) runHandler(info *signal.Info, action signal.Action) {
	sig := info.Signal
	if action.Flags&signal.ResetHandler != 0 {
		t.process.action(sig).Handler = signal.Default
	}
	t.restartCall(&action)
	if err := t.pushSignalFrame(info, &action, t.takeSavedMask()); err != nil {
		if sig == signal.Number(unix.SIGSEGV) {
			t.process.action(sig).Handler = signal.Default // or its handler would be tried for ever
		}
		t.badFrame()
		return
	}
	t.noteHandler(sig)
	if action.Flags&signal.NoDefer == 0 {
		action.Mask |= sig.Set()
	}
	t.setBlocked(t.signals.blocked | action.Mask)
}

func (t *Task) badFrame() {
	t.force(signal.Info{Signal: signal.Number(unix.SIGSEGV), Code: signal.FromKernel})
}

// die ends the process by a signal. It does not return.
func (t *Task) die(info *signal.Info) {
	t.noteFatalSignal(info.Signal)
	t.cpu.Abort(htm.CauseSignal)
	t.noteAbort()
	t.exitGroup(killedBy(info.Signal) | t.dumpCore(info))
}
