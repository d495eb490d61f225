package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
)

// A wait says what a blocked task is waiting for.
type wait struct {
	fds   []unix.PollFd
	futex uint64 // its address, for reports
	// exposed reports whether the host could by now make one of fds ready.
	exposed func() bool

	forHost     bool // the host may end the wait, so it is no deadlock
	forSignal   bool // a signal is all that it waits for
	forChild    bool
	forSiblings bool // exec, for the other threads to exit
	stopped     bool // by a signal or a tracer
	// killable makes SIGKILL the only signal that ends the wait.
	killable bool
}

// block puts the task to sleep. It returns what wake was given, ETIMEDOUT at
// the deadline, or EINTR for a signal.
func (t *Task) block(w wait, deadline time.Duration) error {
	k := t.kernel
	if t.killed() || !w.killable && t.signalPending() {
		return unix.EINTR
	}
	if deadline != abi.Forever && deadline <= k.now() {
		return unix.ETIMEDOUT
	}
	t.releaseClaim()
	t.blocked, t.waiting = true, w
	t.timeout = k.timers.Add(deadline, func() { t.wake(unix.ETIMEDOUT) })
	if len(w.fds) > 0 {
		k.outside.watcher.Add(t, &t.ticket, w.fds)
	}
	if w.forHost {
		k.outside.awaited++
		if k.clock.repeatable() {
			k.outside.linger(w.fds)
		}
	}
	t.traceUnfinished("...")
	t.usage.sleeps++
	k.sched.unseat(t)
	t.leaveTurn()
	return t.wakeError
}

// wake ends the task's sleep, if it is asleep.
func (t *Task) wake(err error) {
	if !t.blocked {
		return
	}
	k := t.kernel
	k.timers.Cancel(t.timeout)
	if len(t.waiting.fds) > 0 {
		k.outside.watcher.Remove(&t.ticket)
	}
	if t.waiting.forHost {
		k.outside.awaited--
	}
	t.blocked, t.waiting, t.wakeError = false, wait{}, err
	k.sched.makeRunnable(t)
}

// interrupt wakes the task if a signal should.
func (t *Task) interrupt() {
	if !t.waiting.killable || t.killed() {
		t.wake(unix.EINTR)
	}
}

// Wait blocks the task until a host descriptor may be ready.
func (t *Task) Wait(w files.Wait) error {
	return t.block(wait{fds: w.FDs, forHost: w.Outside(), exposed: w.Outside}, w.Deadline)
}
