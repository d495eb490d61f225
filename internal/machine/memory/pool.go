package memory

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	framesPerArena = 256
	// keptDirtyFrames is how many free frames always keep their host memory. Clearing
	// a frame is far cheaper than faulting it in again.
	keptDirtyFrames = 512
)

// A Frame is one page of physical memory. Its bytes lie outside the Go heap
// and never move.
type Frame struct {
	Data *[PageSize]byte
	// Code belongs to the processor, which keeps the frame's decoded
	// instructions here. It is nil if there are none.
	Code Code
	// MayFault is set for a page of a shared file. The host refuses to touch
	// it once the file has been cut short.
	MayFault bool
	// Shared is set for a page of a [Shared] object, which alone can be written at several addresses.
	Shared bool

	refs int // page-table entries, plus one for a Shared object that owns it
}

// Code is whatever has been derived from the instructions in a frame.
type Code interface {
	// Overwriting is called before n bytes at offset change.
	Overwriting(offset, n uint64)
}

// A Pool is the physical memory of one machine.
type Pool struct {
	observer Observer
	limit    int // frames
	used     int

	arenas       [][]byte
	clean, dirty []*[PageSize]byte // free pages: zeroed, and not
	files        map[fileID]*Shared
	privateFiles map[fileID]*privateFile
}

// NewPool returns a pool that hands out at most limit bytes.
func NewPool(limit uint64) *Pool {
	return &Pool{observer: noObserver{}, limit: int(limit >> PageShift), files: map[fileID]*Shared{}, privateFiles: map[fileID]*privateFile{}}
}

// SetObserver names the pool's one observer.
func (p *Pool) SetObserver(o Observer) { p.observer = o }

// Limit returns the size of the pool in bytes.
func (p *Pool) Limit() uint64 { return uint64(p.limit) << PageShift }

// Used returns the number of bytes handed out.
func (p *Pool) Used() uint64 { return uint64(p.used) << PageShift }

// Close returns the pool's memory to the host. Release every space first.
func (p *Pool) Close() {
	for _, arena := range p.arenas {
		_ = unix.Munmap(arena) // cannot fail for a whole mapping
	}
	p.arenas, p.clean, p.dirty = nil, nil, nil
}

// allocate returns a zeroed frame with one reference.
func (p *Pool) allocate() (*Frame, error) {
	if p.used >= p.limit {
		return nil, ErrOutOfMemory
	}
	var page *[PageSize]byte
	if n := len(p.dirty); n > 0 {
		page, p.dirty = p.dirty[n-1], p.dirty[:n-1]
		clear(page[:])
	} else {
		if len(p.clean) == 0 {
			if err := p.grow(); err != nil {
				return nil, err
			}
		}
		n := len(p.clean)
		page, p.clean = p.clean[n-1], p.clean[:n-1]
	}
	p.used++
	return &Frame{Data: page, refs: 1}, nil
}

func (p *Pool) grow() error {
	arena, err := unix.Mmap(-1, 0, framesPerArena*PageSize, unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrOutOfMemory, err)
	}
	_ = unix.Madvise(arena, unix.MADV_HUGEPAGE) // only a hint: it saves most of the host's page faults
	p.arenas = append(p.arenas, arena)
	for i := framesPerArena - 1; i >= 0; i-- {
		p.clean = append(p.clean, (*[PageSize]byte)(arena[i*PageSize:]))
	}
	return nil
}

// release drops one reference to a frame that allocate returned.
func (p *Pool) release(f *Frame) {
	if f.refs--; f.refs > 0 {
		return
	}
	p.used--
	if p.dirty = append(p.dirty, f.Data); len(p.dirty) == 2*keptDirtyFrames {
		p.scrub(p.dirty[keptDirtyFrames:])
		p.dirty = p.dirty[:keptDirtyFrames]
	}
	f.Data = nil // a stale use must not reach the page's next owner
}

// scrub gives the memory of free pages back to the host. It does so by runs of
// neighbours, because one page at a time would break up the host's huge pages.
func (p *Pool) scrub(pages []*[PageSize]byte) {
	address := func(page *[PageSize]byte) uintptr { return uintptr(unsafe.Pointer(page)) }
	slices.SortFunc(pages, func(a, b *[PageSize]byte) int { return cmp.Compare(address(a), address(b)) })
	p.clean = append(p.clean, pages...)
	for len(pages) > 0 {
		n := 1
		for n < len(pages) && address(pages[n]) == address(pages[n-1])+PageSize {
			n++
		}
		if run := unsafe.Slice(&pages[0][0], n*PageSize); unix.Madvise(run, unix.MADV_DONTNEED) != nil {
			clear(run)
		}
		pages = pages[n:]
	}
}
