package host

import (
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// An Inbox carries work from other goroutines to the scheduler's.
type Inbox struct {
	hasMail atomic.Bool

	mu     sync.Mutex
	bell   int      // an eventfd. Guarded by mu against close.
	opened bool     // guarded by mu
	mail   []func() // guarded by mu
}

// Open makes the inbox ready for mail.
func (in *Inbox) Open() (err error) {
	if in.bell, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err != nil {
		return fmt.Errorf("eventfd: %w", err)
	}
	in.opened = true
	return nil
}

// Close drops any later mail.
func (in *Inbox) Close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.opened {
		in.opened = false
		unix.Close(in.bell)
	}
}

// Post has the scheduler call f between turns. Any goroutine may call it.
func (in *Inbox) Post(f func()) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.opened {
		in.mail = append(in.mail, f)
		in.hasMail.Store(true)
		_, _ = unix.Write(in.bell, binary.NativeEndian.AppendUint64(nil, 1)) // a full counter rings too
	}
}

// Deliver runs what has been posted, and reports whether there was any.
func (in *Inbox) Deliver() bool {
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

// WithBell adds the descriptor by which mail ends a wait.
func (in *Inbox) WithBell(fds []unix.PollFd) []unix.PollFd {
	return append(fds, unix.PollFd{Fd: int32(in.bell), Events: unix.POLLIN})
}
