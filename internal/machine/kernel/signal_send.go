package kernel

import (
	hostsignal "os/signal"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// taskSignals is a task's own part of the signal state.
type taskSignals struct {
	pending signal.Queue
	blocked signal.Set
	awaited signal.Set // what sigtimedwait is waiting for
	stack   signal.Stack
	killed  bool

	// saved is the mask to go back to after a call that set a temporary one.
	saved    signal.Set
	hasSaved bool
}

// inheritIgnoredSignals passes on what nohup or a shell has ignored for us.
func (p *Process) inheritIgnoredSignals() {
	for sig := signal.Number(1); sig < signal.FirstRealtime; sig++ {
		if hostsignal.Ignored(unix.Signal(sig)) {
			p.action(sig).Handler = signal.Ignore
		}
	}
}

// send signals the process as a whole.
func (p *Process) send(info signal.Info) error {
	if len(p.tasks) == 0 || !p.admits(info.Signal, p.tasks[0]) {
		return nil
	}
	if err := p.pending.Push(info); err != nil {
		return err
	}
	p.wakeFor(info.Signal.Set())
	return nil
}

// wakeFor wakes a task to take each of the signals, if one can.
func (p *Process) wakeFor(signals signal.Set) {
	for _, t := range p.tasks {
		if signals == 0 {
			break
		}
		if takes := signals & t.wanted(); takes != 0 && !t.killed() && !t.waiting.killable {
			t.claim(takes)
			t.interrupt()
			signals &^= takes
		}
	}
	p.signalReaders(signals)
}

// A signalClaim keeps a process's signals for the task that was chosen to handle
// them. If another took them first, the chosen one's call would not be
// interrupted, and programs count on that for their first thread.
type signalClaim struct {
	task    *Task
	signals signal.Set
}

func (t *Task) claim(signals signal.Set) {
	p := t.process
	if p.claim.task != nil && p.claim.task != t {
		return
	}
	for sig := signal.Number(1); sig <= signal.Last; sig++ {
		// One that kills or stops the process must not wait for anybody.
		if signals.Has(sig) && p.action(sig).Catches() {
			p.claim = signalClaim{t, p.claim.signals | sig.Set()}
		}
	}
}

func (t *Task) releaseClaim() {
	if t.process.claim.task == t {
		t.process.claim = signalClaim{}
	}
}

// deliverable returns the pending signals that the task is to act on.
func (t *Task) deliverable() signal.Set {
	shared := t.process.pending.Set()
	if claim := &t.process.claim; claim.task != t {
		shared &^= claim.signals
	}
	return (t.signals.pending.Set() | shared) &^ t.signals.blocked
}

// redirectSignals finds other takers, after a task has exited or blocked some.
func (p *Process) redirectSignals() { p.wakeFor(p.pending.Set()) }

// send signals one task.
func (t *Task) send(info signal.Info) error {
	if !t.process.admits(info.Signal, t) {
		return nil
	}
	if err := t.signals.pending.Push(info); err != nil {
		return err
	}
	if t.wanted().Has(info.Signal) {
		t.interrupt()
	} else {
		t.process.signalReaders(info.Signal.Set())
	}
	return nil
}

// admits does what sending a signal does at once, and reports whether the
// signal is then still to be queued.
func (p *Process) admits(sig signal.Number, target *Task) bool {
	switch {
	case p.exiting:
		return false
	case p.host != nil:
		p.host.Signal(unix.Signal(sig))
		return false
	case sig == signal.Number(unix.SIGKILL):
		p.kill()
		return false
	case sig == signal.Number(unix.SIGCONT):
		p.discard(signal.Stopping)
		p.resume()
		p.traceJobControl()
	case signal.Stopping.Has(sig):
		p.discard(signal.SetOf(unix.SIGCONT))
	}
	// A blocked signal is kept, because its action may change before it is unblocked.
	return !p.action(sig).Ignores(sig) || target.signals.blocked.Has(sig) || target.ptrace.Traced()
}

func (p *Process) discard(set signal.Set) {
	p.pending.Discard(set)
	for _, t := range p.tasks {
		t.signals.pending.Discard(set)
	}
}

// force sends a signal that the task can neither block nor ignore.
func (t *Task) force(info signal.Info) {
	sig := info.Signal
	if action := t.process.action(sig); action.Handler == signal.Ignore || t.signals.blocked.Has(sig) {
		action.Handler = signal.Default
		t.signals.blocked &^= sig.Set()
	}
	_ = t.send(info) // only real-time signals are refused
}

// Raise sends a signal to the task, as if from its own process.
func (t *Task) Raise(sig unix.Signal) {
	_ = t.send(signal.Sent(signal.Number(sig), signal.FromUser, t.process.pid)) // only real-time signals are refused
}

// kill makes the task exit as soon as it runs.
func (t *Task) kill() {
	t.signals.killed = true
	t.interrupt()
}

func (t *Task) killed() bool { return t.signals.killed }

func (t *Task) wanted() signal.Set { return ^t.signals.blocked | t.signals.awaited }

func (t *Task) pendingSignals() signal.Set { return t.signals.pending.Set() | t.process.pending.Set() }

// signalPending reports whether the task has a signal, a stop or death to attend to.
func (t *Task) signalPending() bool {
	return t.deliverable() != 0 || t.killed() || t.mustStop()
}

func (t *Task) dequeue(wanted signal.Set) (signal.Info, bool) {
	info, ok := t.signals.pending.Pop(wanted)
	if !ok {
		info, ok = t.process.pending.Pop(wanted)
	}
	if ok && info.Code == signal.FromTimer {
		t.process.timerSignalTaken(&info)
	}
	return info, ok
}

func (t *Task) setBlocked(set signal.Set) {
	t.signals.blocked = set &^ signal.Unblockable
	t.releaseClaim()
	if t.process.pending.Set()&set != 0 {
		t.process.redirectSignals()
	}
}

// stop stops every task of the process, as each next enters the kernel.
func (p *Process) stop(sig signal.Number) {
	p.stopped, p.stopSignal = true, sig
	p.traceJobControl()
	for _, t := range p.tasks {
		t.interrupt()
	}
	p.jobChanged(abi.StoppedBy(int(sig)))
}

func (p *Process) resume() {
	if !p.stopped {
		return
	}
	p.stopped = false
	for _, t := range p.tasks {
		if t.waiting.stopped {
			t.wake(nil)
		}
	}
	p.jobChanged(continued)
}

func (p *Process) jobChanged(status unix.WaitStatus) {
	p.setUnreported(status)
	if parent, sig := p.parent, signal.Number(unix.SIGCHLD); parent != nil {
		if parent.action(sig).Flags&signal.NoChildStop != 0 {
			sig = 0
		}
		p.notifyParent(parent, sig, status)
	}
}

// mustStop reports whether job control or a tracer wants the task stopped.
func (t *Task) mustStop() bool { return t.ptrace.MustStop(t.process.stopped) }

func (p *Process) traceJobControl() {
	for _, t := range p.tasks {
		t.ptrace.JobChanged()
	}
}
