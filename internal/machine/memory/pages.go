package memory

import "slices"

const (
	lastPage    = ^uint64(PageSize - 1)
	recentPages = 256
)

// A translation remembers what the page table and the regions said of a page.
type translation struct {
	addr   uint64
	frame  *Frame
	access Access // none, in an empty entry
}

func (s *Space) recentEntry(addr uint64) *translation {
	return &s.recent[addr>>PageShift%recentPages]
}

// Translate returns the frame that holds addr, ready for one kind of access.
// It faults the page in, or copies it, where that is needed. The answer holds
// until the observer hears otherwise.
func (s *Space) Translate(addr uint64, access Access) (*Frame, error) {
	addr = PageStart(addr)
	entry := s.recentEntry(addr)
	if entry.addr == addr && entry.access&access != 0 {
		return entry.frame, nil
	}
	r, ok := s.RegionAt(addr)
	if !ok {
		return nil, ErrUnmapped
	}
	allowed := r.Access
	if allowed != 0 {
		allowed |= Read // POWER8 has no write-only or execute-only pages
	}
	if allowed&access == 0 {
		return nil, ErrProtected
	}
	frame, err := s.fault(&r, addr, access)
	if err != nil {
		return nil, err
	}
	if needsCopy(&r, frame) {
		allowed &^= Write
	}
	*entry = translation{addr, frame, allowed}
	return frame, nil
}

// WouldFault reports whether an access that is allowed needs a page to be brought in or copied first.
func (s *Space) WouldFault(addr uint64, access Access) bool {
	addr = PageStart(addr)
	if entry := s.recentEntry(addr); entry.addr == addr && entry.access&access != 0 {
		return false
	}
	r, ok := s.RegionAt(addr)
	if !ok || r.Access == 0 || (r.Access|Read)&access == 0 {
		return false
	}
	frame := s.pages[addr]
	return frame == nil || access == Write && needsCopy(&r, frame)
}

func needsCopy(r *Region, frame *Frame) bool { return frame.refs > 1 && r.Shared() == nil }

// fault returns the frame of a page of r, whatever the region's rights.
func (s *Space) fault(r *Region, addr uint64, access Access) (frame *Frame, err error) {
	if frame = s.pages[addr]; frame == nil {
		switch {
		case r.Pager != nil:
			err = ErrMissing
		case r.Backing == nil:
			frame, err = s.pool.allocate()
		default:
			frame, err = r.Backing.frame(r.Offset + (addr - r.Start))
		}
		if err != nil {
			return nil, err
		}
		s.setFrame(addr, frame)
	}
	if access != Write || !needsCopy(r, frame) {
		return frame, nil
	}
	own, err := s.pool.allocate()
	if err != nil {
		return nil, err
	}
	s.invalidate(addr)
	*own.Data = *frame.Data
	s.pool.release(frame)
	s.setFrame(addr, own)
	return own, nil
}

func (s *Space) invalidate(addr uint64) {
	s.pool.observer.Invalidating(s, addr, s.pages[addr])
	*s.recentEntry(addr) = translation{}
}

// residentIn lists the pages of a range that have frames. It lists them in
// order, so that the observer hears the same story on every run.
func (s *Space) residentIn(start, end uint64) []uint64 {
	var addrs []uint64
	if (end-start)>>PageShift <= uint64(len(s.pages)) {
		for addr := start; addr < end; addr += PageSize {
			if s.pages[addr] != nil {
				addrs = append(addrs, addr)
			}
		}
		return addrs
	}
	for addr := range s.pages {
		if start <= addr && addr < end {
			addrs = append(addrs, addr)
		}
	}
	slices.Sort(addrs)
	return addrs
}

// Discard drops the frames of a range, as MADV_DONTNEED does. Private pages
// go back to their first contents; shared pages keep theirs.
func (s *Space) Discard(start, end uint64) {
	s.peak = max(s.peak, len(s.pages))
	for _, addr := range s.residentIn(start, end) {
		s.invalidate(addr)
		s.pool.release(s.pages[addr])
		s.dropFrame(addr)
	}
}
