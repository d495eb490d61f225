package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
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
		case t.hasTracer() && t.mustStop():
			t.traceGroupStop()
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

// takeSavedMask returns the mask that the task has apart from any temporary one.
func (t *Task) takeSavedMask() sigset {
	if !t.signals.hasSaved {
		return t.signals.blocked
	}
	t.signals.hasSaved = false
	return t.signals.saved
}

func (t *Task) deliver(info *signalInfo) {
	if !t.debugSignal(info) {
		return
	}
	sig := info.Signal
	t.trace("--- %v (code %d) ---", sig, info.Code)
	switch action := t.process.action(sig); {
	case action.ignores(sig):
	case action.catches():
		t.runHandler(info, *action)
	case stopSignals.has(sig):
		t.process.stop(sig)
	default:
		t.die(info)
	}
}

func (t *Task) runHandler(info *signalInfo, action signalAction) {
	sig := info.Signal
	if action.Flags&saResetHand != 0 {
		t.process.action(sig).Handler = sigDefault
	}
	t.restartCall(&action)
	if err := t.pushSignalFrame(info, &action, t.takeSavedMask()); err != nil {
		if sig == signal(unix.SIGSEGV) {
			t.process.action(sig).Handler = sigDefault // or its handler would be tried for ever
		}
		t.badFrame()
		return
	}
	if action.Flags&saNoDefer == 0 {
		action.Mask |= sig.set()
	}
	t.setBlocked(t.signals.blocked | action.Mask)
}

func (t *Task) badFrame() { t.force(signalInfo{Signal: signal(unix.SIGSEGV), Code: siKernel}) }

// die ends the process by a signal. It does not return.
func (t *Task) die(info *signalInfo) {
	t.noteFatalSignal(info.Signal)
	t.cpu.Abort(htm.CauseSignal)
	t.noteAbort()
	t.exitGroup(killedBy(info.Signal) | t.dumpCore(info))
}
