package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// pipeBuf is PIPE_BUF: what a pipe that polls as writable is sure to take.
const pipeBuf = 4096

// A position is where a read or write happens, with preadv2's flags.
type position struct {
	offset int64 // or -1, to use and move the file's own
	flags  int
}

var current = position{offset: -1}

func (p position) plus(n int) position {
	if p.offset >= 0 {
		p.offset += int64(n)
	}
	return p
}

func (p position) dontWait() bool { return p.flags&unix.RWF_NOWAIT != 0 }

// A direction is reading or writing.
type direction struct {
	move   func(*file, Task, buffers, position) (uint64, error)
	access int // O_RDONLY or O_WRONLY
}

// A locator finds the position of a transfer among its arguments.
type locator func(abi.Args) (position, error)

func atCurrent(abi.Args) (position, error) { return current, nil }

func atOffset(a abi.Args) (position, error) {
	if int64(a[3]) < 0 {
		return position{}, unix.EINVAL
	}
	return position{offset: int64(a[3])}, nil
}

func atOffsetWithFlags(a abi.Args) (position, error) {
	if int64(a[3]) < -1 {
		return position{}, unix.EINVAL
	}
	return position{int64(a[3]), a.Int(5)}, nil
}

// plain makes a call that takes one buffer, and vectored one that takes iovecs.
func plain(d direction, locate locator) handler {
	return transfer(d, locate, func(t Task, f *file, a abi.Args, at position) (uint64, error) {
		b, err := oneBuffer(a[1], a[2])
		if err != nil {
			return 0, err
		}
		return d.move(f, t, b, at)
	})
}

func vectored(d direction, locate locator) handler {
	return transfer(d, locate, func(t Task, f *file, a abi.Args, at position) (uint64, error) {
		b, err := getBuffers(t, a[1], uint64(uint32(a[2])))
		switch {
		case err != nil:
			return 0, err
		case b.size() > 0:
			return d.move(f, t, b, at)
		case !f.allows(d.access):
			return 0, unix.EBADF
		}
		return 0, nil // the file never hears of it, so no empty datagram is sent
	})
}

// transfer makes a call that reads or writes, with its errors in Linux's order.
func transfer(d direction, locate locator, move func(Task, *file, abi.Args, position) (uint64, error)) handler {
	return func(t Task, a abi.Args) (uint64, error) {
		at, err := locate(a)
		if err != nil {
			return 0, err
		}
		f, err := t.Files().get(a.Int(0))
		if err != nil {
			return 0, err
		}
		if at.offset >= 0 && f.kind != kindStorage && f.kind != kindRandom {
			return 0, unix.ESPIPE
		}
		defer f.hold().drop()
		n, err := move(t, f, a, at)
		// The host checks the access mode, but only of a call that gets that far.
		if (errors.Is(err, unix.EFAULT) || errors.Is(err, unix.EINVAL)) && !f.allows(d.access) {
			err = unix.EBADF
		}
		return n, err
	}
}

func (f *file) read(t Task, b buffers, at position) (uint64, error) {
	switch f.kind {
	case kindStorage:
		n, err := readAll(t, b, func(buf []byte, done int) (int, error) { return f.hostRead(buf, at.plus(done)) })
		return n, f.excuseFault(err, at)
	case kindRandom:
		if !f.allows(unix.O_RDONLY) {
			return 0, unix.EBADF
		}
		return readAll(t, b, func(buf []byte, _ int) (int, error) {
			t.Random(buf)
			return len(buf), nil
		})
	case kindSocket:
		if b.size() == 0 {
			return 0, nil
		}
		return f.receive(t, &message{data: b}, at.socketFlags())
	}
	source := f.readStream
	if f.kind == kindDevice {
		source = func(buf []byte) (int, error) { return f.device.Read(t, buf) }
	}
	attempt := func() (int, error) {
		n, err := readOnce(t, b, source)
		return n, f.excuseFault(err, at)
	}
	if f.mode == unix.S_IFCHR && !at.dontWait() {
		return result(f.readTerminal(t, attempt))
	}
	return result(f.block(t, unix.POLLIN, at.dontWait(), attempt))
}

// excuseFault corrects the error of a read. Linux finds that the buffer is bad
// only once it has something to put there.
func (f *file) excuseFault(err error, at position) error {
	switch {
	case !errors.Is(err, unix.EFAULT) || !f.allows(unix.O_RDONLY):
	case f.kind == kindStorage:
		if at.offset < 0 {
			at.offset, _ = unix.Seek(f.host, 0, unix.SEEK_CUR) // where it fails, so does the read
		}
		if n, err := unix.Pread(f.host, make([]byte, 1), at.offset); n <= 0 {
			return err
		}
	case !f.ready(unix.POLLIN):
		return unix.EAGAIN
	case f.kind == kindPipe || f.isByteStream():
		if n, err := unix.IoctlGetUint32(f.host, unix.TIOCINQ); err == nil && n == 0 {
			return nil // the end of the file
		}
	}
	return err
}

// readOnce moves at most a chunk from source to the guest.
func readOnce(t Task, b buffers, source func([]byte) (int, error)) (int, error) {
	room, err := b.room(t, chunkSize)
	if err != nil {
		return 0, err
	}
	buf, giveBack := borrow(room)
	defer giveBack()
	n, err := source(buf)
	if err == nil {
		err = b.scatter(t, buf[:n])
	}
	if err != nil {
		return 0, err
	}
	return n, nil
}

// readAll fills b from a source that never blocks, until that runs short.
func readAll(t Task, b buffers, source func(buf []byte, done int) (int, error)) (uint64, error) {
	for done := 0; ; {
		n, err := readOnce(t, b, func(buf []byte) (int, error) { return source(buf, done) })
		done += n
		if b = b.skip(n); n < chunkSize || len(b) == 0 {
			return progress(done, err)
		}
	}
}

func (f *file) readStream(buf []byte) (int, error) {
	if f = f.unshared(); f.foreign && f.kind == kindPipe {
		// Unlike polling first, this cannot lose a race with another reader.
		if n, err := f.hostRead(buf, position{-1, unix.RWF_NOWAIT}); !unsupported(err) {
			return n, err
		}
	}
	if f.foreign && (len(buf) == 0 || !f.allows(unix.O_RDONLY)) {
		return f.hostRead(buf, current) // returns at once, ready or not
	}
	return f.try(unix.POLLIN, func() (int, error) { return f.hostRead(buf, current) })
}

func (f *file) hostRead(buf []byte, at position) (int, error) {
	return uninterrupted(func() (int, error) {
		switch {
		case at.flags != 0:
			return unix.Preadv2(f.host, [][]byte{buf}, at.offset, at.flags)
		case at.offset >= 0:
			return unix.Pread(f.host, buf, at.offset)
		}
		return unix.Read(f.host, buf)
	})
}

// unsupported reports whether the host cannot do a call that way on that file.
func unsupported(err error) bool {
	return errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.ENOSYS)
}

func (f *file) write(t Task, b buffers, at position) (uint64, error) {
	switch f.kind {
	case kindDevice:
		return 0, unix.EINVAL
	case kindSocket:
		return f.send(t, &message{data: b}, at.socketFlags())
	case kindStorage, kindRandom:
		if f.store != nil && f.allows(unix.O_WRONLY) {
			return progress(writeAll(t, b, b.size(), func(data []byte, _ int) (int, error) {
				f.store(data)
				return len(data), nil
			}))
		}
		size, err := f.withinSizeLimit(t, at, b.size())
		if err != nil {
			return 0, err
		}
		return progress(writeAll(t, b, size, func(data []byte, done int) (int, error) {
			return f.hostWrite(data, at.plus(done))
		}))
	}
	done, err := writeAll(t, b, b.size(), func(data []byte, _ int) (int, error) {
		n, err := f.block(t, unix.POLLOUT, at.dontWait(), func() (int, error) { return f.writeStream(data) })
		if err == nil && f.ptyMaster {
			f.typed(t, data[:n])
		}
		return n, err
	})
	return progress(done, signalBrokenPipe(t, err))
}

// writeAll feeds size bytes of b to sink, until that fails or takes nothing.
func writeAll(t Task, b buffers, size int, sink func(data []byte, done int) (int, error)) (done int, err error) {
	if size == 0 {
		_, err = sink(nil, 0)
		return 0, err
	}
	buf, giveBack := borrow(min(size, chunkSize))
	defer giveBack()
	for done < size {
		data, fault := b.gather(t, buf[:min(len(buf), size-done)])
		b = b.skip(len(data))
		for len(data) > 0 {
			n, err := sink(data, done)
			if err != nil || n == 0 {
				return done, err
			}
			data, done = data[n:], done+n
		}
		if fault != nil {
			return done, fault
		}
	}
	return done, nil
}

func (f *file) writeStream(data []byte) (int, error) {
	if f = f.unshared(); f.foreign && f.kind == kindPipe {
		if n, err := f.hostWrite(data, position{-1, unix.RWF_NOWAIT}); !unsupported(err) {
			return n, err
		}
	}
	if f.foreign && (len(data) == 0 || !f.allows(unix.O_WRONLY)) {
		return f.hostWrite(data, current) // returns at once, ready or not
	}
	data = data[:f.safeCount(len(data))]
	return f.try(unix.POLLOUT, func() (int, error) { return f.hostWrite(data, current) })
}

func (f *file) hostWrite(data []byte, at position) (int, error) {
	return uninterrupted(func() (int, error) {
		switch {
		case at.flags != 0:
			return unix.Pwritev2(f.host, [][]byte{data}, at.offset, at.flags)
		case at.offset >= 0:
			return unix.Pwrite(f.host, data, at.offset)
		}
		return unix.Write(f.host, data)
	})
}

// signalBrokenPipe raises SIGPIPE if err calls for it, and returns err.
func signalBrokenPipe(t Task, err error) error {
	if errors.Is(err, unix.EPIPE) {
		t.Raise(unix.SIGPIPE)
	}
	return err
}

// withinSizeLimit returns how much of a write the guest's RLIMIT_FSIZE allows.
func (f *file) withinSizeLimit(t Task, at position, size int) (int, error) {
	limit := t.Rlimit(unix.RLIMIT_FSIZE)
	if limit == unix.RLIM_INFINITY || f.mode != unix.S_IFREG || size == 0 {
		return size, nil
	}
	start, err := at.offset, error(nil)
	if f.flags()&unix.O_APPEND != 0 || at.flags&unix.RWF_APPEND != 0 {
		start, err = f.size()
	} else if start < 0 {
		start, err = unix.Seek(f.host, 0, unix.SEEK_CUR)
	}
	if err != nil {
		return 0, err
	}
	if uint64(start) >= limit {
		return 0, tooBig(t)
	}
	return int(min(uint64(size), limit-uint64(start))), nil
}

func tooBig(t Task) error {
	t.Raise(unix.SIGXFSZ)
	return unix.EFBIG
}

func (f *file) size() (int64, error) {
	var st unix.Stat_t
	err := unix.Fstat(f.host, &st)
	return st.Size, err
}

func (f *file) seek(offset int64, whence int) (int64, error) {
	if f.listing != nil {
		return f.listing.seek(offset, whence)
	}
	return unix.Seek(f.host, offset, whence)
}

func sysLseek(_ Task, f *file, a abi.Args) (uint64, error) {
	return result(f.seek(int64(a[1]), a.Int(2)))
}

func sysLlseek(t Task, f *file, a abi.Args) (uint64, error) {
	offset, err := f.seek(int64(a[1]<<32|a[2]), a.Int(4))
	if err != nil {
		return 0, err
	}
	return 0, abi.Put(t, a[3], offset)
}
