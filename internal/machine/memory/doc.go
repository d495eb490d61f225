// Package memory provides guest address spaces.
//
// A [Pool] is the physical memory of one emulated machine, handed out in
// frames of one 64 KiB page. A [Space] maps regions of virtual addresses onto
// frames, lazily and with copy-on-write, as Linux does. Spaces that map the
// same [Shared] object reach the same frames, so a frame and an offset name a
// physical address, and that is how transactions in different processes find
// their conflicts.
//
// The package knows nothing of processors. It tells one [Observer] whatever a
// processor would learn from the bus: that a translation is going away, or
// that the kernel is about to touch some bytes.
//
// Nothing here is safe for concurrent use. The emulated machine runs one task
// at a time.
package memory

import "errors"

// Pages are 64 KiB, as in the ppc64le kernels that distributions ship.
const (
	PageShift = 16
	PageSize  = 1 << PageShift
)

// PageStart rounds addr down to a page boundary.
func PageStart(addr uint64) uint64 { return addr &^ (PageSize - 1) }

// PageEnd rounds addr up to a page boundary. It wraps to 0 in the last page.
func PageEnd(addr uint64) uint64 { return PageStart(addr + PageSize - 1) }

// PageOffset returns the position of addr within its page.
func PageOffset(addr uint64) uint64 { return addr & (PageSize - 1) }

// An Access is a set of rights to memory, with the values of Linux's PROT flags.
type Access uint8

// The rights.
const (
	Read Access = 1 << iota
	Write
	Execute
)

// String returns the rights as /proc/pid/maps shows them, such as "r-x".
func (a Access) String() string {
	text := []byte("rwx")
	for i := range text {
		if a&(1<<i) == 0 {
			text[i] = '-'
		}
	}
	return string(text)
}

// The reasons why an access or a change of mappings fails.
var (
	ErrUnmapped       = errors.New("address is not mapped")
	ErrProtected      = errors.New("mapping forbids the access")
	ErrBeyondFile     = errors.New("page lies beyond the end of its file")
	ErrMissing        = errors.New("page has not been supplied")
	ErrOutOfMemory    = errors.New("guest memory limit reached")
	ErrTooManyRegions = errors.New("too many mappings")
)

// An Observer keeps caches and transactions coherent with memory.
type Observer interface {
	// Copying is called before the kernel reads or writes n bytes of a frame,
	// which it reaches at the virtual address addr.
	Copying(frame *Frame, addr, n uint64, access Access)
	// Invalidating is called before a page of the space stops leading to
	// frame, or loses rights to it.
	Invalidating(space *Space, addr uint64, frame *Frame)
}

type noObserver struct{}

func (noObserver) Copying(*Frame, uint64, uint64, Access) {}
func (noObserver) Invalidating(*Space, uint64, *Frame)    {}
