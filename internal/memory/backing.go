package memory

import (
	"errors"

	"golang.org/x/sys/unix"
)

// A Backing supplies the pages of a region. It counts references: its creator
// holds one, and so does each region that maps it.
type Backing interface {
	// frame returns the page at offset, with a reference for the caller.
	frame(offset uint64) (*Frame, error)
	retain()
	// Release drops one reference.
	Release()
}

// A privateFile gives every mapping its own copy of a file's pages, read when
// they are first touched.
type privateFile struct {
	pool *Pool
	fd   int
	refs int
}

// PrivateFile returns the backing for a MAP_PRIVATE mapping of an open host
// file. The caller keeps fd.
func (p *Pool) PrivateFile(fd int) (Backing, error) {
	own, err := duplicate(fd)
	if err != nil {
		return nil, err
	}
	return &privateFile{pool: p, fd: own, refs: 1}, nil
}

func duplicate(fd int) (int, error) {
	return unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 3)
}

func (f *privateFile) frame(offset uint64) (*Frame, error) {
	frame, err := f.pool.allocate()
	if err != nil {
		return nil, err
	}
	filled := 0
	for filled < PageSize {
		n, err := unix.Pread(f.fd, frame.Data[filled:], int64(offset)+int64(filled))
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if n <= 0 {
			break
		}
		filled += n
	}
	if filled == 0 {
		f.pool.release(frame)
		return nil, ErrBeyondFile
	}
	return frame, nil
}

func (f *privateFile) retain() { f.refs++ }

func (f *privateFile) Release() {
	if f.refs--; f.refs == 0 {
		unix.Close(f.fd)
	}
}
