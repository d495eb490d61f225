package memory

// Glance is like Peek, but fails at a page that has no frame yet. So it leaves
// no trace that a later fork or count of resident pages could show.
func (s *Space) Glance(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Read, s.resident, noObserver{})
}

// GlancePage returns the page that holds addr, to read until the machine runs
// again. It is nil if the page has no frame yet, or if reading it could fault.
func (s *Space) GlancePage(addr uint64) *[PageSize]byte {
	if frame := s.pages[PageStart(addr)]; frame != nil && !frame.MayFault {
		return frame.Data
	}
	return nil
}

func (s *Space) resident(addr uint64, _ Access) (*Frame, error) {
	if frame := s.pages[PageStart(addr)]; frame != nil {
		return frame, nil
	}
	return nil, ErrUnmapped
}
