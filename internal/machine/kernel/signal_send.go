package kernel

import (
	hostsignal "os/signal"

	"golang.org/x/sys/unix"
)

// taskSignals is a task's own part of the signal state.
type taskSignals struct {
	pending signalQueue
	blocked sigset
	awaited sigset // what sigtimedwait is waiting for
	stack   signalStack
	killed  bool

	// saved is the mask to go back to after a call that set a temporary one.
	saved    sigset
	hasSaved bool
}

// inheritIgnoredSignals passes on what nohup or a shell has ignored for us.
func (p *Process) inheritIgnoredSignals() {
	for sig := signal(1); sig < firstRealtimeSignal; sig++ {
		if hostsignal.Ignored(unix.Signal(sig)) {
			p.action(sig).Handler = sigIgnore
		}
	}
}

// send signals the process as a whole.
func (p *Process) send(info signalInfo) error {
	if len(p.tasks) == 0 || !p.admits(info.Signal, p.tasks[0]) {
		return nil
	}
	if err := p.pending.push(info); err != nil {
		return err
	}
	p.wakeFor(info.Signal.set())
	return nil
}

// wakeFor wakes a task to take each of the signals, if one can.
func (p *Process) wakeFor(signals sigset) {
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
	signals sigset
}

func (t *Task) claim(signals sigset) {
	p := t.process
	if p.claim.task != nil && p.claim.task != t {
		return
	}
	for sig := signal(1); sig <= lastSignal; sig++ {
		// One that kills or stops the process must not wait for anybody.
		if signals.has(sig) && p.action(sig).catches() {
			p.claim = signalClaim{t, p.claim.signals | sig.set()}
		}
	}
}

func (t *Task) releaseClaim() {
	if t.process.claim.task == t {
		t.process.claim = signalClaim{}
	}
}

// deliverable returns the pending signals that the task is to act on.
func (t *Task) deliverable() sigset {
	shared := t.process.pending.set
	if claim := &t.process.claim; claim.task != t {
		shared &^= claim.signals
	}
	return (t.signals.pending.set | shared) &^ t.signals.blocked
}

// redirectSignals finds other takers, after a task has exited or blocked some.
func (p *Process) redirectSignals() { p.wakeFor(p.pending.set) }

// send signals one task.
func (t *Task) send(info signalInfo) error {
	if !t.process.admits(info.Signal, t) {
		return nil
	}
	if err := t.signals.pending.push(info); err != nil {
		return err
	}
	if t.wanted().has(info.Signal) {
		t.interrupt()
	} else {
		t.process.signalReaders(info.Signal.set())
	}
	return nil
}

// admits does what sending a signal does at once, and reports whether the
// signal is then still to be queued.
func (p *Process) admits(sig signal, target *Task) bool {
	switch {
	case p.exiting:
		return false
	case p.host != nil:
		_ = p.host.Signal(unix.Signal(sig)) // it may just have ended
		return false
	case sig == signal(unix.SIGKILL):
		p.kill()
		return false
	case sig == signal(unix.SIGCONT):
		p.discard(stopSignals)
		p.resume()
		p.traceJobControl()
	case stopSignals.has(sig):
		p.discard(signalSet(unix.SIGCONT))
	}
	// A blocked signal is kept, because its action may change before it is unblocked.
	return !p.action(sig).ignores(sig) || target.signals.blocked.has(sig) || target.hasTracer()
}

func (p *Process) discard(set sigset) {
	p.pending.discard(set)
	for _, t := range p.tasks {
		t.signals.pending.discard(set)
	}
}

// force sends a signal that the task can neither block nor ignore.
func (t *Task) force(info signalInfo) {
	sig := info.Signal
	if action := t.process.action(sig); action.Handler == sigIgnore || t.signals.blocked.has(sig) {
		action.Handler = sigDefault
		t.signals.blocked &^= sig.set()
	}
	_ = t.send(info) // only real-time signals are refused
}

// Raise sends a signal to the task, as if from its own process.
func (t *Task) Raise(sig unix.Signal) {
	_ = t.send(userSignal(signal(sig), siUser, t.process.pid)) // only real-time signals are refused
}

// kill makes the task exit as soon as it runs.
func (t *Task) kill() {
	t.signals.killed = true
	t.interrupt()
}

func (t *Task) killed() bool { return t.signals.killed }

func (t *Task) wanted() sigset { return ^t.signals.blocked | t.signals.awaited }

func (t *Task) pendingSignals() sigset { return t.signals.pending.set | t.process.pending.set }

// signalPending reports whether the task has a signal, a stop or death to attend to.
func (t *Task) signalPending() bool {
	return t.deliverable() != 0 || t.killed() || t.mustStop()
}

func (t *Task) dequeue(wanted sigset) (signalInfo, bool) {
	info, ok := t.signals.pending.pop(wanted)
	if !ok {
		info, ok = t.process.pending.pop(wanted)
	}
	if ok && info.Code == siTimer {
		t.process.timerSignalTaken(&info)
	}
	return info, ok
}

func (t *Task) setBlocked(set sigset) {
	t.signals.blocked = set &^ unblockable
	t.releaseClaim()
	if t.process.pending.set&set != 0 {
		t.process.redirectSignals()
	}
}

// stop stops every task of the process, as each next enters the kernel.
func (p *Process) stop(sig signal) {
	p.stopped, p.stopSignal = true, sig
	p.traceJobControl()
	for _, t := range p.tasks {
		t.interrupt()
	}
	p.jobChanged(stoppedBy(sig))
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
	if parent, sig := p.parent, signal(unix.SIGCHLD); parent != nil {
		if parent.action(sig).Flags&saNoChildStop != 0 {
			sig = 0
		}
		p.notifyParent(parent, sig, status)
	}
}
