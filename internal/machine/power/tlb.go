package power

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/memory"
)

const (
	tlbEntries = 1 << 14
	// tlbFold brings high address bits into the index, so that regions which
	// start at round addresses do not all collide.
	tlbFold     = 28
	jumpEntries = 1 << 15
)

// A tlb maps units of guest memory, pages or lines, straight to host memory,
// and guest addresses to the translated code that looks up such units. It is
// large and sparse: the host backs only the parts that are used.
//
// Invariant: if read[i] or write[i] is a unit with index i, then host[i] is
// that unit in a frame that the space maps there with that right. Frames are
// outside the Go heap, and Machine.Invalidating removes the entry before the
// frame goes. The host is little-endian and allows unaligned access.
type tlb struct {
	filled, jumped []uint16 // entries to clear, so that a flush costs what the fills did
	shift, size    uint64   // of a unit

	// Translated code copies here the entries that it last used for the stack.
	stackRead, stackWrite shortcut
	journal               journal

	read, write [tlbEntries]uint64
	host        [tlbEntries]uintptr
	jumps       [jumpEntries]jumpEntry
}

// A shortcut is an entry that needs no index. Any access at an offset below
// limit lies within its unit.
type shortcut struct {
	unit, limit uint64
	host        uintptr
}

type jumpEntry struct {
	tag  uint64 // the address with both low bits set, so that 0 matches nothing
	code uintptr
}

func newTLB(shift uint64) *tlb {
	t := &tlb{shift: shift, size: 1 << shift}
	t.clear(0)
	return t
}

func (t *tlb) index(addr uint64) uint64 { return (addr>>(t.shift&63) + addr>>tlbFold) % tlbEntries }

// nothing returns the address of a unit that is never looked up at index i.
func (t *tlb) nothing(i uint64) uint64 { return uint64(bit(i == 0)) * t.size }

func (t *tlb) clear(i uint64) { t.read[i], t.write[i], t.host[i] = t.nothing(i), t.nothing(i), 0 }

func (t *tlb) forget(addr uint64) {
	t.stackRead.limit, t.stackWrite.limit = 0, 0
	t.clear(t.index(addr))
}

func (t *tlb) flush() {
	t.stackRead.limit, t.stackWrite.limit = 0, 0
	for _, i := range t.filled {
		t.clear(uint64(i))
	}
	t.filled = t.filled[:0]
}

// willClear puts an entry on flush's list.
func (t *tlb) willClear(i uint64) {
	if len(t.filled) == 2*tlbEntries { // forget leaves its entries on the list
		t.flush()
	}
	t.filled = append(t.filled, uint16(i))
}

// fill maps the unit that holds addr for reading, and perhaps for writing.
func (t *tlb) fill(addr uint64, frame *memory.Frame, writable bool) {
	i, unit := t.index(addr), addr&-t.size
	if t.host[i] == 0 {
		t.willClear(i)
	}
	t.read[i], t.host[i] = unit, uintptr(unsafe.Pointer(&frame.Data[memory.PageOffset(unit)]))
	if writable {
		t.write[i] = unit
	} else if t.write[i] != unit {
		t.write[i] = t.nothing(i)
	}
}

func jumpTag(pc uint64) uint64   { return pc | 3 }
func jumpIndex(pc uint64) uint64 { return pc >> 2 % jumpEntries }

func (t *tlb) fillJump(pc uint64, code uintptr) {
	entry := &t.jumps[jumpIndex(pc)]
	if entry.tag == 0 {
		t.jumped = append(t.jumped, uint16(jumpIndex(pc)))
	}
	*entry = jumpEntry{jumpTag(pc), code}
}

func (t *tlb) flushJumps() {
	for _, i := range t.jumped {
		t.jumps[i] = jumpEntry{}
	}
	t.jumped = t.jumped[:0]
}

// A datum is what one access moves, in little-endian order.
type datum interface {
	uint8 | uint16 | uint32 | uint64 | Vector
}

// load reads guest memory, or raises a trap. An access that spans two units misses.
func load[T datum](c *CPU, addr uint64) (value T) {
	size, i := uint64(unsafe.Sizeof(value)), c.tlb.index(addr)
	if offset := addr - c.tlb.read[i]; offset <= c.tlb.size-size {
		return *(*T)(unsafe.Add(nil, c.tlb.host[i]+uintptr(offset)))
	}
	if addr%LineSize <= LineSize-size {
		return *(*T)(unsafe.Pointer(&c.reachLine(addr, size, memory.Read)[0]))
	}
	var slow T
	c.read(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
	return slow
}

// store writes all of value to guest memory, or none of it and raises a trap.
func store[T datum](c *CPU, addr uint64, value T) {
	size, i := uint64(unsafe.Sizeof(value)), c.tlb.index(addr)
	if offset := addr - c.tlb.write[i]; offset <= c.tlb.size-size {
		*(*T)(unsafe.Add(nil, c.tlb.host[i]+uintptr(offset))) = value
		return
	}
	if addr%LineSize <= LineSize-size {
		*(*T)(unsafe.Pointer(&c.reachLine(addr, size, memory.Write)[0])) = value
		return
	}
	slow := value
	c.write(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
}
