package files

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// What no descriptor announces, such as the release of a lock, is tried again at
// intervals that grow from firstNap to longestNap.
const (
	firstNap   = 200 * time.Microsecond
	longestNap = 20 * time.Millisecond
)

// hostPoll asks the host which descriptors are ready now.
func hostPoll(fds []unix.PollFd) (int, error) {
	return uninterrupted(func() (int, error) { return unix.Poll(fds, 0) })
}

func (f *file) pollFor(events int16) []unix.PollFd {
	return []unix.PollFd{{Fd: int32(f.host), Events: events}}
}

func (f *file) waitFor(events int16, deadline time.Duration) Wait {
	return Wait{FDs: f.pollFor(events), Deadline: deadline, Outside: f.outside}
}

func (f *file) ready(events int16) bool {
	n, _ := hostPoll(f.pollFor(events))
	return n > 0
}

// unshared returns a description of f's terminal that no other process has, so
// that try may change its flags. Failing that, it returns f.
func (f *file) unshared() *file {
	if !f.foreign || f.mode != unix.S_IFCHR || f.ptyMaster {
		return f
	}
	if f.twin == nil {
		if _, err := f.ttyNumber(); err != nil {
			return f
		}
		host, err := hostPath(hostLink(f.host)).open(f.flags()&unix.O_ACCMODE|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
		if err != nil {
			return f
		}
		f.twin = anonymous(host, nil)
		_ = f.twin.setFlags(0) // it cannot refuse that
	}
	return f.twin
}

// safeCount returns how much of a write try can make without blocking.
func (f *file) safeCount(count int) int {
	switch {
	case !f.foreign:
		return count
	case f.mode == unix.S_IFCHR:
		return min(count, 1) // all that poll promises of a terminal
	}
	return min(count, pipeBuf)
}

// try makes a host call that would wait for events on a blocking descriptor, and
// fails with EAGAIN instead.
func (f *file) try(events int16, call func() (int, error)) (int, error) {
	flags := f.flags()
	switch {
	case flags&unix.O_NONBLOCK != 0:
	case f.foreign:
		if !f.ready(events) {
			return 0, unix.EAGAIN
		}
	case f.setFlags(flags|unix.O_NONBLOCK) == nil:
		defer func() { _ = f.setFlags(flags) }()
	}
	return uninterrupted(call)
}

// block repeats attempt for as long as it fails with EAGAIN and the guest would
// have waited for events. The caller holds a reference to f.
func (f *file) block(t Task, events int16, dontWait bool, attempt func() (int, error)) (int, error) {
	n, err := attempt()
	if !errors.Is(err, unix.EAGAIN) || dontWait || f.nonblocking() {
		return n, err
	}
	deadline := f.deadline(t, events)
	w := f.waitFor(events, deadline)
	for {
		if err := t.Wait(w); err != nil && !errors.Is(err, unix.ETIMEDOUT) {
			return 0, interrupted(err, deadline)
		}
		if n, err = attempt(); !errors.Is(err, unix.EAGAIN) || t.Now() >= deadline {
			return n, err
		}
		if w = f.waitFor(events, deadline); f.ready(events) {
			// Poll cannot see the obstacle, such as the full queue of the socket
			// that a datagram is addressed to.
			w.FDs, w.Deadline = nil, min(deadline, abi.After(t.Now(), firstNap))
		}
	}
}

// deadline returns when SO_RCVTIMEO or SO_SNDTIMEO ends a wait that starts now.
func (f *file) deadline(t Task, events int16) time.Duration {
	if f.kind != kindSocket {
		return abi.Forever
	}
	option := unix.SO_RCVTIMEO
	if events == unix.POLLOUT {
		option = unix.SO_SNDTIMEO
	}
	tv, err := unix.GetsockoptTimeval(f.host, unix.SOL_SOCKET, option)
	if err != nil {
		return abi.Forever
	}
	timeout, err := abi.Timeval{Sec: tv.Sec, Usec: tv.Usec}.Duration()
	if err != nil || timeout == 0 {
		return abi.Forever
	}
	return abi.After(t.Now(), timeout)
}

// interrupted returns the error of a call whose Wait failed. A call with a
// timeout never restarts.
func interrupted(err error, deadline time.Duration) error {
	if errors.Is(err, unix.EINTR) && deadline == abi.Forever {
		return abi.ERESTARTSYS
	}
	return err
}

// persist repeats attempt at intervals for as long as it fails with EAGAIN, or
// until the deadline. It tries sooner if one of the hints becomes ready.
func persist(t Task, deadline time.Duration, hints []unix.PollFd, attempt func() error) error {
	for nap := firstNap; ; nap = min(2*nap, longestNap) {
		if err := attempt(); !errors.Is(err, unix.EAGAIN) || t.Now() >= deadline {
			return err
		}
		// What lasts this long may be a host program's doing, and take real time.
		outside := func() bool { return nap == longestNap }
		err := t.Wait(Wait{FDs: hints, Deadline: min(deadline, abi.After(t.Now(), nap)), Outside: outside})
		if err != nil && !errors.Is(err, unix.ETIMEDOUT) {
			return interrupted(err, deadline)
		}
	}
}
