package files

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// A Device is a file that the emulated kernel implements itself, such as a
// signalfd. If it has a String method, /proc/self/fd shows the result.
type Device interface {
	// Read fails with EAGAIN if there is nothing to read.
	Read(t Task, buf []byte) (int, error)
	Ioctl(t Task, request uint32, arg uint64) (uint64, error)
	// Close is called when the last descriptor is closed.
	Close()
}

// A device shows its readiness on a host eventfd, for poll and epoll to find.
type device struct {
	Device
	event int // its own descriptor for the eventfd, or -1 once closed
	ready bool
}

// Install gives d a descriptor. The device calls setReady whenever it gains
// something to read, or has nothing left. On failure, d is not closed.
func Install(t Task, d Device, nonblock, cloexec bool) (fd int, setReady func(bool), err error) {
	if fd, err = freeDescriptor(t, 0); err != nil {
		return -1, nil, err
	}
	flags := unix.EFD_CLOEXEC
	if nonblock {
		flags |= unix.EFD_NONBLOCK
	}
	host, err := unix.Eventfd(0, flags)
	if err != nil {
		return -1, nil, err
	}
	event, err := duplicate(host)
	if err != nil {
		unix.Close(host)
		return -1, nil, err
	}
	f := anonymous(host, new(enclosure))
	f.kind, f.device = kindDevice, &device{Device: d, event: event}
	f.closed = f.device.close
	if named, ok := d.(interface{ String() string }); ok {
		f.name = named.String()
	}
	t.Files().set(fd, f, cloexec)
	return fd, f.device.setReady, nil
}

// Device returns the device behind fd. It fails with EINVAL on another file.
func (tb *Table) Device(fd int) (Device, error) {
	f, err := tb.get(fd)
	if err != nil {
		return nil, err
	}
	if f.device == nil {
		return nil, unix.EINVAL
	}
	return f.device.Device, nil
}

func (d *device) setReady(ready bool) {
	var count [8]byte
	switch {
	case d.event < 0:
	case ready: // even if it was already: that is a new edge for EPOLLET
		binary.NativeEndian.PutUint64(count[:], 1)
		_, _ = unix.Write(d.event, count[:])
	case d.ready:
		// A host program that inherited the eventfd may have emptied it.
		if n, _ := hostPoll([]unix.PollFd{{Fd: int32(d.event), Events: unix.POLLIN}}); n > 0 {
			_, _ = unix.Read(d.event, count[:])
		}
	}
	d.ready = ready
}

func (d *device) close() {
	unix.Close(d.event)
	d.event = -1
	d.Close()
}

// pollable returns those of the events that the host may report for f: unlike
// its eventfd, a device is never writable.
func (f *file) pollable(events uint32) uint32 {
	if f.kind == kindDevice {
		return events &^ (unix.EPOLLOUT | unix.EPOLLWRNORM)
	}
	return events
}
