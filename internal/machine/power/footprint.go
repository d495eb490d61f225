package power

import "github.com/powertm/powertm/internal/machine/memory"

// A physicalLine is the same for every process that can reach the line.
type physicalLine struct {
	frame  *memory.Frame
	offset uint64
}

func lineAt(frame *memory.Frame, addr uint64) physicalLine {
	return physicalLine{frame, memory.PageOffset(addr) &^ (LineSize - 1)}
}

func (p physicalLine) bytes() *[LineSize]byte { return (*[LineSize]byte)(p.frame.Data[p.offset:]) }

// A Line is one cache line of a transaction's footprint.
type Line struct {
	Addr uint64 // of its first byte, in the transaction's address space
	// The transaction's first load and first store here. Size is 0 if there
	// was none, and a load that follows a store is not noted.
	Load, Store Access
	// Old is what the line held before the first store.
	Old [LineSize]byte

	physical physicalLine
}

// Written reports whether the transaction has stored to the line.
func (l *Line) Written() bool { return l.Store.Size != 0 }

// A footprint is the set of lines that a transaction has touched.
type footprint struct {
	lines []Line
	// For each offset in a page, one more than the index of the last line
	// added there; earlier ones follow through next.
	last [linesPerPage]uint16
	next []uint16
}

func (f *footprint) find(p physicalLine) *Line {
	for i := f.last[p.offset/LineSize%linesPerPage]; i != 0; i = f.next[i-1] {
		if line := &f.lines[i-1]; line.physical.frame == p.frame {
			return line
		}
	}
	return nil
}

func (f *footprint) add(p physicalLine, addr uint64) *Line {
	last := &f.last[p.offset/LineSize]
	f.lines = append(f.lines, Line{})
	line := &f.lines[len(f.lines)-1]
	line.Addr, line.physical = addr&^(LineSize-1), p
	f.next = append(f.next, *last)
	*last = uint16(len(f.lines))
	return line
}

// note adds an access to a line that held old just before. line is what find
// says of p.
func (f *footprint) note(line *Line, p physicalLine, access *Access, old *[LineSize]byte) {
	if line == nil {
		line = f.add(p, access.Addr)
	}
	switch {
	case line.Written():
	case access.Kind == memory.Write:
		line.Old = *old
		line.Store = *access
	case line.Load.Size == 0:
		line.Load = *access
	}
}

func (f *footprint) uses(frame *memory.Frame) bool {
	for i := range f.lines {
		if f.lines[i].physical.frame == frame {
			return true
		}
	}
	return false
}

// undo puts back every line that was written.
func (f *footprint) undo() {
	for i := range f.lines {
		if line := &f.lines[i]; line.Written() {
			if code := line.physical.frame.Code; code != nil {
				code.Overwriting(line.physical.offset, LineSize)
			}
			line.physical.restore(&line.Old)
		}
	}
}

// restore gives up on a line of a mapped file that has since been truncated.
func (p physicalLine) restore(old *[LineSize]byte) {
	defer func() {
		if cause := recover(); cause != nil {
			if _, gone := cause.(HostFault); !gone {
				panic(cause)
			}
		}
	}()
	*p.bytes() = *old
}

func (f *footprint) clear() {
	for i := range f.lines {
		f.last[f.lines[i].physical.offset/LineSize] = 0
	}
	f.lines, f.next = f.lines[:0], f.next[:0]
}
