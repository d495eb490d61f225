package files

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// guestEpollEvent is ppc64's struct epoll_event. Unlike x86's, it is not packed.
type guestEpollEvent struct {
	Events, _ uint32
	Data      uint64
}

const (
	epollEventSize = 16
	// maxEpollBatch is the most events that one call returns.
	maxEpollBatch = 4096
)

// A watch is an entry of an epoll, identified as the host does.
type watch struct {
	host int
	*description
}

func sysEpollCreate(t Task, a abi.Args) (uint64, error) {
	if a.Int(0) <= 0 {
		return 0, unix.EINVAL
	}
	return sysEpollCreate1(t, abi.Args{})
}

func sysEpollCreate1(t Task, a abi.Args) (uint64, error) {
	host, err := unix.EpollCreate1(a.Int(0) | unix.EPOLL_CLOEXEC)
	if err != nil {
		return 0, err
	}
	f := anonymous(host, new(enclosure))
	f.watched = map[watch]struct{}{}
	return install(t, f, a[0]&unix.EPOLL_CLOEXEC != 0)
}

func sysEpollCtl(t Task, epoll *file, a abi.Args) (_ uint64, err error) {
	op := a.Int(1)
	var event guestEpollEvent
	if op != unix.EPOLL_CTL_DEL {
		if event, err = abi.Get[guestEpollEvent](t, a[3]); err != nil {
			return 0, err
		}
	}
	f, err := t.Files().get(a.Int(2))
	if err != nil {
		return 0, err
	}
	// Package unix calls the two halves of the data Fd and Pad.
	hostEvent := unix.EpollEvent{Events: f.pollable(event.Events), Fd: int32(event.Data), Pad: int32(event.Data >> 32)}
	if err := unix.EpollCtl(epoll.host, op, f.host, &hostEvent); err != nil {
		return 0, err
	}
	switch w := (watch{f.host, f.description}); {
	case epoll.watched == nil: // made elsewhere, so always outside
	case op == unix.EPOLL_CTL_DEL:
		delete(epoll.watched, w)
	case op == unix.EPOLL_CTL_ADD:
		// The host forgets closed files by itself. Sweeping only at each power
		// of two keeps the cost of doing the same in proportion.
		if n := len(epoll.watched); n&(n-1) == 0 {
			maps.DeleteFunc(epoll.watched, func(w watch, _ struct{}) bool { return w.files == 0 })
		}
		epoll.watched[w] = struct{}{}
	}
	return 0, nil
}

func sysEpollPwait(t Task, epoll *file, a abi.Args) (uint64, error) {
	return epoll.awaitEvents(t, a, afterMilliseconds(t, a.Int(3)))
}

func sysEpollPwait2(t Task, epoll *file, a abi.Args) (uint64, error) {
	deadline, err := afterTimespec(t, a[3])
	if err != nil {
		return 0, err
	}
	return epoll.awaitEvents(t, a, deadline)
}

func (f *file) awaitEvents(t Task, a abi.Args, deadline time.Duration) (uint64, error) {
	if err := t.SetTemporaryMask(a[4], a[5]); err != nil {
		return 0, err
	}
	count := a.Int(2)
	if count <= 0 || count > math.MaxInt32/epollEventSize {
		return 0, unix.EINVAL
	}
	for {
		if n, err := f.collectEvents(t, a[1], min(count, maxEpollBatch)); n > 0 || err != nil || t.Now() >= deadline {
			return result(n, err)
		}
		err := t.Wait(f.waitFor(unix.POLLIN, deadline))
		if errors.Is(err, unix.ETIMEDOUT) {
			deadline = 0
		} else if err != nil {
			return 0, err // EINTR: epoll_wait never restarts
		}
	}
}

// collectEvents stores up to count events at addr, without waiting.
func (f *file) collectEvents(t Task, addr uint64, count int) (int, error) {
	if count = t.Writable(addr, count*epollEventSize) / epollEventSize; count == 0 {
		if f.ready(unix.POLLIN) {
			return 0, unix.EFAULT
		}
		return 0, nil
	}
	events := make([]unix.EpollEvent, count)
	n, err := uninterrupted(func() (int, error) { return unix.EpollWait(f.host, events, 0) })
	if err != nil {
		return 0, err
	}
	raw := make([]byte, 0, n*epollEventSize)
	for _, e := range events[:n] {
		raw = binary.LittleEndian.AppendUint64(raw, uint64(e.Events))
		raw = binary.LittleEndian.AppendUint32(raw, uint32(e.Fd))
		raw = binary.LittleEndian.AppendUint32(raw, uint32(e.Pad))
	}
	return n, copyOut(t, addr, raw)
}
