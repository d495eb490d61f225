package power

import (
	"unsafe"

	"github.com/powertm/powertm/internal/memory"
)

const tlbEntries = 1024

// A tlb maps units of guest memory, pages or lines, straight to host memory.
//
// Invariant: for an entry with a valid tag, every address of the unit plus
// delta lies in a frame that the current space maps there with that right.
// Frames are outside the Go heap, and Machine.Invalidating removes the entry
// before the frame goes. The host is little-endian and allows unaligned access.
type tlb struct {
	shift       uint64
	read, write [tlbEntries]tlbEntry
	filled      []uint16 // entries to clear, so that a flush costs what the fills did
}

type tlbEntry struct {
	tag   uint64 // address >> shift
	delta uintptr
}

const noTag = ^uint64(0)

func (t *tlb) init(shift uint64) {
	t.shift = shift
	t.clearAll()
}

func (t *tlb) clearAll() {
	for i := range t.read {
		t.read[i].tag, t.write[i].tag = noTag, noTag
	}
}

func (t *tlb) flush() {
	if len(t.filled) >= tlbEntries {
		t.clearAll()
	} else {
		for _, i := range t.filled {
			t.read[i].tag, t.write[i].tag = noTag, noTag
		}
	}
	t.filled = t.filled[:0]
}

func (t *tlb) forget(addr uint64) {
	i := addr >> t.shift % tlbEntries
	t.read[i].tag, t.write[i].tag = noTag, noTag
}

// fill maps the unit that holds addr for reading, and perhaps for writing.
func (t *tlb) fill(addr uint64, frame *memory.Frame, writable bool) {
	entry := tlbEntry{addr >> t.shift, uintptr(unsafe.Pointer(frame.Data)) - uintptr(memory.PageStart(addr))}
	i := entry.tag % tlbEntries
	t.read[i] = entry
	if writable {
		t.write[i] = entry
	}
	if len(t.filled) < tlbEntries {
		t.filled = append(t.filled, uint16(i))
	}
}

// virtual returns the guest address that leads to a host address, or 0.
func (t *tlb) virtual(host uintptr) uint64 {
	for _, entry := range t.read {
		if addr := uint64(host - entry.delta); addr>>t.shift == entry.tag {
			return addr
		}
	}
	return 0
}

// find returns the host address of size bytes. It indexes by the first byte and
// compares the last, so an access that spans two units misses.
func (t *tlb) find(entries *[tlbEntries]tlbEntry, addr, size uint64) (unsafe.Pointer, bool) {
	shift := t.shift & 63
	entry := &entries[addr>>shift%tlbEntries]
	return unsafe.Add(nil, entry.delta+uintptr(addr)), entry.tag == (addr+size-1)>>shift
}

// A datum is what one access moves, in little-endian order.
type datum interface {
	uint8 | uint16 | uint32 | uint64 | Vector
}

// load reads guest memory, or raises a trap.
func load[T datum](c *CPU, addr uint64) (value T) {
	size := unsafe.Sizeof(value)
	if host, ok := c.tlb.find(&c.tlb.read, addr, uint64(size)); ok {
		return *(*T)(host)
	}
	var slow T
	c.read(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
	return slow
}

// store writes all of value to guest memory, or none of it and raises a trap.
func store[T datum](c *CPU, addr uint64, value T) {
	size := unsafe.Sizeof(value)
	if host, ok := c.tlb.find(&c.tlb.write, addr, uint64(size)); ok {
		*(*T)(host) = value
		return
	}
	slow := value
	c.write(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
}
