package kernel

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/kernel/abi"
)

// outside is how the host wakes tasks: by descriptors, and by messages.
type outside struct {
	inbox
	pollers      []*Task // blocked on descriptors
	fds          []unix.PollFd
	awaited      int // tasks blocked on something that the host may do
	hostPrograms int // tasks that stand for a host program
	// wasted is the real time that a repeatable run has spent in linger for nothing.
	wasted   time.Duration
	debugger Debugger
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
	if timeout == 0 && len(o.pollers) == 0 {
		return o.deliver()
	}
	o.fds = o.fds[:0]
	for _, t := range o.pollers {
		o.fds = append(o.fds, t.waiting.fds...)
	}
	o.doze(timeout)

	var ready []*Task
	fds := o.fds
	for _, t := range o.pollers {
		n := len(t.waiting.fds)
		if slices.ContainsFunc(fds[:n], func(fd unix.PollFd) bool { return fd.Revents != 0 }) {
			ready = append(ready, t)
		}
		fds = fds[n:]
	}
	for _, t := range ready {
		t.wake(nil)
	}
	return o.deliver() || len(ready) > 0
}

// hostPoll polls o.fds and the bell, and reports whether any is ready.
func (o *outside) hostPoll(timeout time.Duration) bool {
	o.fds = append(o.fds, unix.PollFd{Fd: int32(o.bell), Events: unix.POLLIN})
	for deadline := time.Now().Add(timeout); ; timeout = max(time.Until(deadline), 0) {
		var limit *unix.Timespec
		if timeout != abi.Forever {
			limit = new(unix.NsecToTimespec(int64(timeout)))
		}
		n, err := unix.Ppoll(o.fds, limit, nil)
		if errors.Is(err, unix.EINVAL) {
			n, err = pollMerged(o.fds, limit)
		}
		if !errors.Is(err, unix.EINTR) || timeout == abi.Forever {
			return n > 0
		}
	}
}

// pollMerged asks about each descriptor once. The host refuses a list that is
// longer than RLIMIT_NOFILE, which many tasks on one pipe can make.
func pollMerged(fds []unix.PollFd, limit *unix.Timespec) (int, error) {
	var merged []unix.PollFd
	places := map[int32]int{}
	for _, fd := range fds {
		if _, ok := places[fd.Fd]; !ok {
			places[fd.Fd], merged = len(merged), append(merged, unix.PollFd{Fd: fd.Fd})
		}
		merged[places[fd.Fd]].Events |= fd.Events
	}
	n, err := unix.Ppoll(merged, limit, nil)
	for i, fd := range fds {
		fds[i].Revents = merged[places[fd.Fd]].Revents & (fd.Events | unix.POLLERR | unix.POLLHUP | unix.POLLNVAL)
	}
	return n, err
}

// linger holds a repeatable run still for a moment when a task starts to wait
// for the host. Input that is on its way then arrives at the same instruction
// in every run. It gives up the habit if it keeps waiting in vain.
func (o *outside) linger(fds []unix.PollFd) {
	const patience, totalPatience = 250 * time.Millisecond, time.Second
	if o.wasted < totalPatience {
		o.fds = append(o.fds[:0], fds...)
		if !o.hostPoll(patience) {
			o.wasted += patience
		}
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
