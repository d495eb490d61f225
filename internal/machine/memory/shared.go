package memory

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Shared is memory that every mapping of it sees alike: anonymous shared
// memory, a System V segment or a MAP_SHARED file.
//
// Invariant: a file's frame lies within a window, which is made by
// mapWindow and unmapped only when the last region is gone.
type Shared struct {
	pool   *Pool
	frames map[uint64]*Frame // by offset
	refs   int

	fd       int // -1 for anonymous memory
	id       fileID
	writable bool
	windows  map[uint64]*window // by offset
}

// A window is a host mapping of part of a file. One for each page would reach the
// host's limit on mappings after 4 GiB.
type window [windowSize]byte

const windowSize = 64 * PageSize

// NewShared returns zeroed anonymous memory of unbounded size.
func (p *Pool) NewShared() *Shared {
	return &Shared{pool: p, frames: map[uint64]*Frame{}, refs: 1, fd: -1}
}

// SharedFile returns the one object for an open host file, however it was
// opened. The caller keeps fd, and says whether it is open for writing.
func (p *Pool) SharedFile(fd int, writable bool) (*Shared, error) {
	id, err := identify(fd)
	if err != nil {
		return nil, err
	}
	s := p.files[id]
	if s == nil {
		s = &Shared{pool: p, frames: map[uint64]*Frame{}, fd: -1, id: id, windows: map[uint64]*window{}}
	}
	if s.fd < 0 || writable && !s.writable {
		if err := s.reopen(fd, writable); err != nil {
			return nil, err
		}
	}
	p.files[id] = s
	s.refs++
	return s, nil
}

// reopen moves the object onto fd, keeping its frames at their addresses.
func (s *Shared) reopen(fd int, writable bool) error {
	access := unix.O_RDONLY
	if writable {
		access = unix.O_RDWR
	}
	own, err := openAgain(fd, access)
	if err != nil {
		return err
	}
	if s.fd >= 0 {
		unix.Close(s.fd)
	}
	s.fd, s.writable = own, writable
	for offset, w := range s.windows {
		if err := s.mapWindow(offset, unsafe.Pointer(w), unix.MAP_FIXED); err != nil {
			return err
		}
	}
	return nil
}

func (s *Shared) mapWindow(offset uint64, at unsafe.Pointer, flags int) error {
	prot := unix.PROT_READ
	if s.writable {
		prot |= unix.PROT_WRITE
	}
	at, err := unix.MmapPtr(s.fd, int64(offset), at, windowSize, prot, unix.MAP_SHARED|flags)
	if err == nil {
		s.windows[offset] = (*window)(at)
	}
	return err
}

// References counts the regions that map the object, and its creators.
func (s *Shared) References() int { return s.refs }

// Sync writes a file's changed pages to its disk.
func (s *Shared) Sync() error {
	if s.fd < 0 || !s.writable {
		return nil
	}
	return unix.Fdatasync(s.fd)
}

func (s *Shared) frame(offset uint64) (*Frame, error) {
	frame := s.frames[offset]
	if frame == nil {
		var err error
		if frame, err = s.newFrame(offset); err != nil {
			return nil, err
		}
		s.frames[offset], frame.Shared = frame, true
	}
	frame.refs++
	return frame, nil
}

func (s *Shared) newFrame(offset uint64) (*Frame, error) {
	if s.fd < 0 {
		return s.pool.allocate()
	}
	var stat unix.Stat_t
	if err := unix.Fstat(s.fd, &stat); err != nil || offset >= uint64(stat.Size) {
		return nil, ErrBeyondFile
	}
	start := offset - offset%windowSize
	if s.windows[start] == nil {
		if err := s.mapWindow(start, nil, 0); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrOutOfMemory, err)
		}
	}
	return &Frame{Data: (*[PageSize]byte)(s.windows[start][offset-start:]), MayFault: true, refs: 1}, nil
}

func (s *Shared) retain() { s.refs++ }

// Release drops one reference. The last one frees the memory.
func (s *Shared) Release() {
	if s.refs--; s.refs > 0 {
		return
	}
	if s.fd < 0 {
		for _, frame := range s.frames {
			s.pool.release(frame)
		}
		return
	}
	for _, w := range s.windows {
		_ = unix.MunmapPtr(unsafe.Pointer(w), windowSize) // cannot fail for a whole mapping
	}
	unix.Close(s.fd)
	delete(s.pool.files, s.id)
}
