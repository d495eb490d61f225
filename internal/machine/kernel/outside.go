package kernel

import (
	"cmp"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/host"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// outside is how the host wakes tasks: by descriptors, and by messages.
type outside struct {
	host.Inbox
	watcher      host.Watcher[*Task]
	awaited      int // tasks blocked on something that the host may do
	hostPrograms int // tasks that stand for a host program
	// wasted is the real time that a repeatable run has spent in linger for nothing.
	wasted   time.Duration
	debugger Debugger
}

func (o *outside) close() {
	o.watcher.Close()
	o.Close()
}

// poll wakes the tasks whose descriptors are ready and delivers the mail,
// waiting up to timeout for either. It reports whether anything happened.
func (o *outside) poll(timeout time.Duration) bool {
	if timeout == 0 && o.watcher.Empty() {
		return o.Deliver()
	}
	changes := o.watcher.Changes()
	fds := o.WithBell(o.watcher.Descriptors())
	o.doze(fds, timeout)
	if changes != o.watcher.Changes() { // a debugger has woken a task, so the answers are out of place
		o.Deliver()
		return true
	}
	ready := o.watcher.Ready(fds)
	for _, t := range ready {
		t.wake(nil)
	}
	return o.Deliver() || len(ready) > 0
}

// linger holds a repeatable run still for a moment when a task starts to wait
// for the host. Input that is on its way then arrives at the same instruction
// in every run. It gives up the habit if it keeps waiting in vain.
func (o *outside) linger(fds []unix.PollFd) {
	const patience, totalPatience = 250 * time.Millisecond, time.Second
	if o.wasted < totalPatience && !host.Poll(o.WithBell(slices.Clip(fds)), patience) {
		o.wasted += patience
	}
}

// forwardSignals passes signals to the guests until stop is called.
func (k *Kernel) forwardSignals(signals <-chan os.Signal) (stop func()) {
	done := make(chan struct{})
	go func() {
		for {
			select {
			case <-done:
				return
			case received, open := <-signals:
				if !open {
					return
				}
				if sig, ok := received.(unix.Signal); ok && signal.Number(sig).Valid() {
					k.outside.Post(func() { k.signalFromOutside(signal.Number(sig)) })
				}
			}
		}
	}()
	return func() { close(done) }
}

func (k *Kernel) signalFromOutside(sig signal.Number) {
	forGroup := signal.SetOf(unix.SIGINT, unix.SIGQUIT, unix.SIGHUP, unix.SIGWINCH, unix.SIGCONT).Has(sig)
	if signal.SetOf(unix.SIGINT, unix.SIGQUIT, unix.SIGHUP, unix.SIGTERM).Has(sig) {
		k.askedToEnd = true
		k.watchSurvivors()
	}
	foreground := k.first.group
	if len(k.first.tasks) > 0 {
		foreground = cmp.Or(k.first.tasks[0].files.Foreground(), foreground)
	}
	for _, p := range k.allProcesses() {
		switch {
		case p == k.first && (!forGroup || p.group == foreground):
		case p.host != nil: // the terminal reaches it without our help
			continue
		case !k.first.ended && (!forGroup || p.group != foreground):
			continue
		}
		_ = p.send(signal.Sent(sig, signal.FromUser, 0)) // only a full queue refuses
	}
}
