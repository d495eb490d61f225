package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// An end is one side of a copy between two descriptors.
type end struct {
	*file
	offset *int64 // nil to use the file's own
	addr   uint64 // of the offset, in the guest
}

// betweenEnds runs a copy from the descriptor in to out, each with the address
// of an optional offset, and stores the offsets afterwards.
func betweenEnds(t Task, in int, inAddr uint64, out int, outAddr uint64, move func(in, out end) (int, error)) (_ uint64, err error) {
	ends := [2]end{{addr: inAddr}, {addr: outAddr}}
	for i, fd := range [2]int{in, out} {
		e := &ends[i]
		if e.file, err = t.Files().get(fd); err != nil {
			return 0, err
		}
		e.file = e.unshared()
		defer e.hold().drop()
		if e.offset, err = getOptional[int64](t, e.addr); err != nil {
			return 0, err
		}
		if e.kind == kindDevice || e.kind == kindRandom {
			return 0, unix.EINVAL // the host has not got their data
		}
	}
	n, err := move(ends[0], ends[1])
	if err != nil {
		return 0, signalBrokenPipe(t, err)
	}
	for _, e := range ends {
		if e.offset != nil {
			if err := abi.Put(t, e.addr, *e.offset); err != nil {
				return 0, err
			}
		}
	}
	return uint64(n), nil
}

// tryCopy is try, for a host call that copies up to count bytes to or from e.
func (e end) tryCopy(t Task, events int16, count int, call func(count int) (int, error)) (_ int, err error) {
	if e.kind == kindStorage {
		at := current
		if e.offset != nil {
			at.offset = *e.offset
		}
		if events == unix.POLLOUT {
			if count, err = e.withinSizeLimit(t, at, count); err != nil {
				return 0, err
			}
		}
		return uninterrupted(func() (int, error) { return call(count) })
	}
	if events == unix.POLLOUT {
		count = e.safeCount(count)
	}
	return e.try(events, func() (int, error) { return call(count) })
}

func sysSendfile(t Task, a abi.Args) (uint64, error) {
	return betweenEnds(t, a.Int(1), a[2], a.Int(0), 0, func(in, out end) (done int, err error) {
		if !in.allows(unix.O_RDONLY) || !out.allows(unix.O_WRONLY) {
			return 0, unix.EBADF
		}
		if in.kind != kindStorage && in.offset != nil {
			return 0, unix.ESPIPE
		}
		if in.kind != kindStorage || int64(a[3]) < 0 {
			return 0, unix.EINVAL
		}
		for count := transferCount(a[3]); ; {
			n, err := out.block(t, unix.POLLOUT, false, func() (int, error) {
				return out.tryCopy(t, unix.POLLOUT, count-done, func(count int) (int, error) {
					return unix.Sendfile(out.host, in.host, in.offset, count)
				})
			})
			if err != nil && done == 0 {
				return 0, err
			}
			// A socket takes everything, but a pipe only what fits.
			if done += max(n, 0); n <= 0 || done == count || out.kind == kindPipe && !out.foreign {
				return done, nil
			}
		}
	})
}

func sysCopyFileRange(t Task, a abi.Args) (uint64, error) {
	return betweenEnds(t, a.Int(0), a[1], a.Int(2), a[3], func(in, out end) (int, error) {
		if in.kind != kindStorage || out.kind != kindStorage {
			return 0, unix.EINVAL
		}
		return out.tryCopy(t, unix.POLLOUT, transferCount(a[4]), func(count int) (int, error) {
			return unix.CopyFileRange(in.host, in.offset, out.host, out.offset, count, a.Int(5))
		})
	})
}

func sysSplice(t Task, a abi.Args) (uint64, error) {
	return betweenEnds(t, a.Int(0), a[1], a.Int(2), a[3], func(in, out end) (int, error) {
		count := transferCount(a[4])
		call := func(count int) (int, error) {
			n, err := unix.Splice(in.host, in.offset, out.host, out.offset, count, a.Int(5)|unix.SPLICE_F_NONBLOCK)
			return int(n), err
		}
		// SPLICE_F_NONBLOCK covers the pipes, but not the other end.
		return awaitEnds(t, in, out, a.Int(5), func() (int, error) {
			switch {
			case in.kind == out.kind, in.kind != kindPipe && out.kind != kindPipe:
				return call(count)
			case in.kind == kindPipe:
				return out.tryCopy(t, unix.POLLOUT, count, call)
			}
			return in.tryCopy(t, unix.POLLIN, count, call)
		})
	})
}

func sysTee(t Task, a abi.Args) (uint64, error) {
	return betweenEnds(t, a.Int(0), 0, a.Int(1), 0, func(in, out end) (int, error) {
		return awaitEnds(t, in, out, a.Int(3), func() (int, error) {
			n, err := unix.Tee(in.host, out.host, transferCount(a[2]), a.Int(3)|unix.SPLICE_F_NONBLOCK)
			return int(n), err
		})
	})
}

// awaitEnds is block for a splice, which either end may hold up.
func awaitEnds(t Task, in, out end, flags int, attempt func() (int, error)) (int, error) {
	for {
		if n, err := attempt(); !errors.Is(err, unix.EAGAIN) {
			return n, err
		}
		culprit, events := in, int16(unix.POLLIN)
		if in.ready(unix.POLLIN) {
			culprit, events = out, unix.POLLOUT
		}
		if culprit.nonblocking() || culprit.kind == kindPipe && flags&unix.SPLICE_F_NONBLOCK != 0 ||
			in.kind == out.kind && (in.nonblocking() || out.nonblocking()) {
			return 0, unix.EAGAIN
		}
		deadline := culprit.deadline(t, events)
		err := t.Wait(culprit.waitFor(events, deadline))
		if errors.Is(err, unix.ETIMEDOUT) {
			return 0, unix.EAGAIN
		} else if err != nil {
			return 0, interrupted(err, deadline)
		}
	}
}

// sysVmsplice copies, which is all that a program can tell.
func sysVmsplice(t Task, f *file, a abi.Args) (uint64, error) {
	if a.Int(3)&^(unix.SPLICE_F_MOVE|unix.SPLICE_F_NONBLOCK|unix.SPLICE_F_MORE|unix.SPLICE_F_GIFT) != 0 {
		return 0, unix.EINVAL
	}
	b, err := getBuffers(t, a[1], a[2])
	if err != nil {
		return 0, err
	}
	if f.kind != kindPipe {
		return 0, unix.EBADF
	}
	at := current
	if a[3]&unix.SPLICE_F_NONBLOCK != 0 {
		at.flags = unix.RWF_NOWAIT
	}
	if f.allows(unix.O_WRONLY) {
		return f.write(t, b, at)
	}
	return f.read(t, b, at)
}
