package kernel

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// outside is how the host wakes tasks: by descriptors, and by messages.
type outside struct {
	inbox
	watcher      watcher
	awaited      int // tasks blocked on something that the host may do
	hostPrograms int // tasks that stand for a host program
	// wasted is the real time that a repeatable run has spent in linger for nothing.
	wasted   time.Duration
	debugger Debugger
}

func (o *outside) open() error {
	o.watcher.watches = map[int32]*watch{}
	return o.inbox.open()
}

func (o *outside) close() {
	o.watcher.close()
	o.inbox.close()
}

// An inbox carries work from other goroutines to the scheduler's.
type inbox struct {
	hasMail atomic.Bool

	mu     sync.Mutex
	bell   int      // an eventfd. Guarded by mu against close.
	opened bool     // guarded by mu
	mail   []func() // guarded by mu
}

func (in *inbox) open() (err error) {
	if in.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err != nil {
		return fmt.Errorf("eventfd: %w", err)
	}
	in.opened = true
	return nil
}

func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.opened {
		in.opened = false
		unix.Close(in.bell)
	}
}

// post has the scheduler call f between turns. Any goroutine may call it.
func (in *inbox) post(f func()) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.opened {
		in.mail = append(in.mail, f)
		in.hasMail.Store(true)
		_, _ = unix.Write(in.bell, binary.NativeEndian.AppendUint64(nil, 1)) // a full counter rings too
	}
}

// deliver runs what has been posted, and reports whether there was any.
func (in *inbox) deliver() bool {
	if !in.hasMail.Load() {
		return false
	}
	in.mu.Lock()
	mail := in.mail
	in.mail = nil
	in.hasMail.Store(false)
	_, _ = unix.Read(in.bell, make([]byte, 8)) // only to silence it
	in.mu.Unlock()
	for _, f := range mail {
		f()
	}
	return true
}

// poll wakes the tasks whose descriptors are ready and delivers the mail,
// waiting up to timeout for either. It reports whether anything happened.
func (o *outside) poll(timeout time.Duration) bool {
	if timeout == 0 && len(o.watcher.watches) == 0 {
		return o.deliver()
	}
	changes := o.watcher.changes
	fds := o.withBell(o.watcher.descriptors())
	o.doze(fds, timeout)
	if changes != o.watcher.changes { // a debugger has woken a task, so the answers are out of place
		o.deliver()
		return true
	}
	ready := o.watcher.ready(fds)
	for _, t := range ready {
		t.wake(nil)
	}
	return o.deliver() || len(ready) > 0
}

// withBell adds the descriptor by which mail ends a wait.
func (in *inbox) withBell(fds []unix.PollFd) []unix.PollFd {
	return append(fds, unix.PollFd{Fd: int32(in.bell), Events: unix.POLLIN})
}

// linger holds a repeatable run still for a moment when a task starts to wait
// for the host. Input that is on its way then arrives at the same instruction
// in every run. It gives up the habit if it keeps waiting in vain.
func (o *outside) linger(fds []unix.PollFd) {
	const patience, totalPatience = 250 * time.Millisecond, time.Second
	if o.wasted < totalPatience && !hostPoll(o.withBell(slices.Clip(fds)), patience) {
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
				if sig, ok := received.(unix.Signal); ok && signal(sig).valid() {
					k.outside.post(func() { k.signalFromOutside(signal(sig)) })
				}
			}
		}
	}()
	return func() { close(done) }
}

func (k *Kernel) signalFromOutside(sig signal) {
	forGroup := signalSet(unix.SIGINT, unix.SIGQUIT, unix.SIGHUP, unix.SIGWINCH, unix.SIGCONT).has(sig)
	if signalSet(unix.SIGINT, unix.SIGQUIT, unix.SIGHUP, unix.SIGTERM).has(sig) {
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
		_ = p.send(userSignal(sig, siUser, 0)) // only a full queue refuses
	}
}
