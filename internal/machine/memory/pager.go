package memory

// A Pager supplies the pages of a region on request, as a userfaultfd does.
type Pager interface {
	// Request says that an access to addr failed with ErrMissing. The pager
	// calls retry when it is worth making again.
	Request(addr uint64, access Access, retry func())
}

// SetPager gives the regions of a range a pager, or takes it away.
func (s *Space) SetPager(start, end uint64, pager Pager) error {
	return s.change(start, end, func(r *Region) { r.Pager = pager })
}

// Supply gives contents to a mapped page that has no frame yet.
func (s *Space) Supply(addr uint64, contents []byte) error {
	frame, err := s.pool.allocate()
	if err == nil {
		copy(frame.Data[:], contents)
		s.setFrame(addr, frame)
	}
	return err
}
