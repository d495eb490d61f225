package record

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A touch is a load or a store within one line.
type touch struct {
	addr  uint64
	size  uint8
	write bool
	// nearStack says which of the place's ways is the one to it.
	nearStack, transactional bool
	at                       *place // nil if it is not known
}

func newTouch(a *power.Access, at *place) touch {
	return touch{a.Addr, uint8(a.Size), a.Kind == memory.Write, nearStack(a), a.Transactional, at}
}

func lineOf(addr uint64) uint64 { return addr &^ (power.LineSize - 1) }

// overlaps compares places within the line, which two processes may have at
// different addresses.
func (t touch) overlaps(u touch) bool {
	a, b := t.addr%power.LineSize, u.addr%power.LineSize
	return a < b+uint64(u.size) && b < a+uint64(t.size)
}

// A byteSet has a bit for each byte of a line.
type byteSet [power.LineSize / 64]uint64

// add reports whether any of the bytes is new.
func (s *byteSet) add(offset, size uint64) bool {
	before := *s
	for end := offset + size; offset < end; offset += 64 - offset%64 {
		s[offset/64] |= (1<<(end-offset) - 1) << (offset % 64)
	}
	return *s != before
}

// maxLines bounds the lines noted of one attempt. Only the loads of a
// rollback-only transaction, which no footprint holds, can come to so many.
const maxLines = 256

// touches holds the accesses by which an attempt first read, and first wrote,
// each byte.
type touches struct {
	list  []touch
	lines []touchedLine
}

type touchedLine struct {
	addr          uint64
	read, written byteSet
}

func (t *touches) clear() { t.list, t.lines = t.list[:0], t.lines[:0] }

// mark reports whether an access belongs in the list.
func (t *touches) mark(a *power.Access) bool {
	i := len(t.lines) - 1
	for i >= 0 && t.lines[i].addr != lineOf(a.Addr) {
		i--
	}
	if i < 0 {
		if i = len(t.lines); i >= maxLines && a.Kind != memory.Write {
			return false
		}
		t.lines = append(t.lines, touchedLine{addr: lineOf(a.Addr)})
	}
	if a.Kind == memory.Write {
		return t.lines[i].written.add(a.Addr%power.LineSize, a.Size)
	}
	return t.lines[i].read.add(a.Addr%power.LineSize, a.Size)
}

// alike counts the places that one line of source has touched in the same way.
func alike(list []touch, t touch) (n uint16) {
	for _, u := range list {
		if u.write == t.write && u.at != nil && t.at != nil && u.at.stack == t.at.stack {
			n++
		}
	}
	return n
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}
