package memory

import "runtime/debug"

// A Watcher hears of each change to a space, once it is made, other than a
// processor's own stores and a change of rights. It can keep a copy.
type Watcher interface {
	Mapped(Region)
	Unmapped(start, end uint64)
	// Framed says that a page has been given a frame, which may be a copy of its last.
	Framed(addr uint64, frame *Frame, isCopy bool)
	// Dropped says that a page has lost its frame.
	Dropped(addr uint64)
	// Wrote is about bytes within one page.
	Wrote(addr uint64, b []byte)
}

// Watch gives the space a watcher, and tells that what is there already. With nil it removes it.
func (s *Space) Watch(w Watcher) {
	if s.watcher = w; w == nil {
		return
	}
	for r := range s.overlapping(0, lastPage) {
		w.Mapped(*r)
	}
	for _, addr := range s.residentIn(0, lastPage) {
		w.Framed(addr, s.pages[addr], false)
	}
}

func (s *Space) setFrame(addr uint64, frame *Frame) {
	isCopy := s.watcher != nil && s.pages[addr] != nil
	if s.pages[addr] = frame; s.watcher != nil {
		s.watcher.Framed(addr, frame, isCopy)
	}
}

func (s *Space) dropFrame(addr uint64) {
	if delete(s.pages, addr); s.watcher != nil {
		s.watcher.Dropped(addr)
	}
}

// Readable returns as much of the frame as the host lets be read, which for a
// shared file ends with the file.
func (f *Frame) Readable() (b []byte) {
	const smallestHostPage = 4096
	if !f.MayFault {
		return f.Data[:]
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { _ = recover() }() // only the fault can panic here
	b = make([]byte, 0, PageSize)
	for len(b) < PageSize {
		b = append(b, f.Data[len(b):][:smallestHostPage]...)
	}
	return b
}
