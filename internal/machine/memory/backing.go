package memory

import (
	"errors"
	"strconv"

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
	id   fileID
	fd   int
	refs int
}

// PrivateFile returns the backing for a MAP_PRIVATE mapping of an open host
// file. The caller keeps fd. All mappings of a file share one host descriptor.
func (p *Pool) PrivateFile(fd int) (Backing, error) {
	id, err := identify(fd)
	if err != nil {
		return nil, err
	}
	f := p.privateFiles[id]
	if f == nil {
		own, err := openAgain(fd, unix.O_RDONLY)
		if err != nil {
			return nil, err
		}
		f = &privateFile{pool: p, id: id, fd: own}
		p.privateFiles[id] = f
	}
	f.refs++
	return f, nil
}

type fileID struct{ device, inode uint64 }

func identify(fd int) (fileID, error) {
	var stat unix.Stat_t
	err := unix.Fstat(fd, &stat)
	return fileID{uint64(stat.Dev), stat.Ino}, err
}

// openAgain returns a descriptor that outlives the first mapping of a file. A
// duplicate is the last resort: it would keep that mapper's flock for as long.
func openAgain(fd, access int) (int, error) {
	if own, err := unix.Open("/proc/self/fd/"+strconv.Itoa(fd), access|unix.O_CLOEXEC|unix.O_NONBLOCK, 0); err == nil {
		return own, nil
	}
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
		delete(f.pool.privateFiles, f.id)
	}
}
