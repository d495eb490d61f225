package history

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// spaceWatcher is the Recorder as the address space sees it.
type spaceWatcher struct{ *Recorder }

func (w spaceWatcher) Mapped(r memory.Region) {
	region := Region{Start: r.Start, End: r.End, Offset: r.Offset, Name: r.Name, File: r.Backing != nil}
	w.replace(r.Start, r.End, region)
	w.write(opMap, withFlag(0, region.File), r.Start, r.End, r.Offset)
	w.tape.bytes([]byte(r.Name))
}

func (w spaceWatcher) Unmapped(start, end uint64) {
	w.replace(start, end)
	w.write(opUnmap, 0, start, end)
}

func (w spaceWatcher) Framed(addr uint64, frame *memory.Frame, isCopy bool) {
	w.frames[addr] = frame
	if isCopy {
		return
	}
	if frame.Shared {
		w.shared.add(addr)
	}
	contents := withoutTrailingZeros(w.contents(addr))
	w.write(opSupply, 0, addr)
	w.tape.bytes(contents)
	w.set(addr, newPage(contents))
}

func (w spaceWatcher) Dropped(addr uint64) {
	delete(w.frames, addr)
	w.shared.remove(addr)
	w.set(addr, nil)
	w.write(opDrop, 0, addr)
}

func (w spaceWatcher) Wrote(addr uint64, b []byte) {
	var writer slot
	if task := w.kernel.Current(); task != nil && w.tracks[task.CPU()] != nil {
		writer = w.tracks[task.CPU()].slot
	}
	w.shared.forget()
	w.patch(writer, addr, b)
}

func (r *Recorder) patch(writer slot, addr uint64, b []byte) {
	r.soil(memory.PageStart(addr))
	r.write(opWrite, uint64(writer), addr)
	r.tape.bytes(b)
}

// contents returns what a page holds, or nil if that cannot be read.
func (r *Recorder) contents(addr uint64) []byte {
	if frame := r.frames[addr]; frame != nil {
		return frame.Readable()
	}
	return nil
}

// Accessing is [power.Debugger.Accessing].
func (r *Recorder) Accessing(c *power.CPU, addr, size uint64, access memory.Access) (watched bool) {
	if c.Space != r.space {
		return false
	}
	start := memory.PageStart(addr)
	if access == memory.Write {
		r.soil(start)
	}
	if !r.shared.pages[start] {
		return false
	}
	line := addr &^ (power.LineSize - 1)
	if now := r.frames[start].Data[line-start:][:power.LineSize]; r.shared.differs(line, now, access) {
		r.patch(0, line, now)
	}
	return true
}

// Reordered is [power.Debugger.Reordered].
func (r *Recorder) Reordered(addr uint64, found, left []byte) {
	if r.running != nil {
		r.write(opReorder, 0, addr)
		r.tape.bytes(found)
		r.tape.bytes(left)
	}
}

// Rewrote says that the user has changed what a transaction is to restore in a line.
func (r *Recorder) Rewrote(c *power.CPU, line *power.Line) {
	if t := r.tracks[c]; t != nil {
		t.saved = nil
		r.write(opRewrite, uint64(t.slot), line.Addr)
		r.tape.bytes(line.Old[:])
	}
}

// sharedMemory deals with the pages that can change from outside: through another
// process, a file, or a second mapping. Each line is compared before each access
// with what a player would have there, and is taped if it differs.
type sharedMemory struct {
	pages map[uint64]bool
	known map[uint64][power.LineSize]byte // the lines that a player is sure to have
}

func (s *sharedMemory) add(addr uint64) {
	if s.pages == nil {
		s.pages, s.known = map[uint64]bool{}, map[uint64][power.LineSize]byte{}
	}
	s.pages[addr] = true
	s.forget()
}

func (s *sharedMemory) remove(addr uint64) { delete(s.pages, addr) }

func (s *sharedMemory) forget() {
	if len(s.known) > 0 {
		clear(s.known)
	}
}

func (s *sharedMemory) differs(line uint64, now []byte, access memory.Access) bool {
	known, sure := s.known[line]
	same := sure && string(known[:]) == string(now)
	if access == memory.Write {
		delete(s.known, line)
	} else if !same {
		s.known[line] = [power.LineSize]byte(now)
	}
	return !same
}
