package power

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/memory"
)

// Invariant: a hit in the TLB gives host memory that may be used as it is. See [tlb.TLB].

// A datum is what one access moves, in little-endian order.
type datum interface {
	uint8 | uint16 | uint32 | uint64 | Vector
}

// load reads guest memory, or raises a trap. An access that spans two units misses.
func load[T datum](c *CPU, addr uint64) (value T) {
	size, e := uint64(unsafe.Sizeof(value)), c.TLB.Entry(addr)
	if c.weak == nil {
		if offset := addr - e.Read; offset <= c.TLB.Size-size {
			return *(*T)(unsafe.Add(nil, e.Host+uintptr(offset)))
		}
		if addr%LineSize <= LineSize-size {
			return *(*T)(unsafe.Pointer(&c.reachLine(addr, size, memory.Read)[0]))
		}
	}
	var slow T
	c.read(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
	return slow
}

// store writes all of value to guest memory, or none of it and raises a trap.
func store[T datum](c *CPU, addr uint64, value T) {
	size, e := uint64(unsafe.Sizeof(value)), c.TLB.Entry(addr)
	if c.weak == nil {
		if offset := addr - e.Write; offset <= c.TLB.Size-size {
			*(*T)(unsafe.Add(nil, e.Host+uintptr(offset))) = value
			return
		}
		if addr%LineSize <= LineSize-size {
			*(*T)(unsafe.Pointer(&c.reachLine(addr, size, memory.Write)[0])) = value
			return
		}
	}
	slow := value
	c.write(addr, unsafe.Slice((*byte)(unsafe.Pointer(&slow)), size))
}

// reachCached is like reachLine, but tries the TLB first.
func (c *CPU) reachCached(addr, size uint64, access memory.Access) []byte {
	e := c.TLB.Entry(addr)
	unit := e.Read
	if access == memory.Write {
		unit = e.Write
	}
	if offset := addr - unit; offset <= c.TLB.Size-size {
		return unsafe.Slice((*byte)(unsafe.Add(nil, e.Host+uintptr(offset))), size)
	}
	return c.reachLine(addr, size, access)
}

// hostAddress names guest memory, however it is mapped. Frames never move.
func hostAddress(bytes []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(bytes))) }
