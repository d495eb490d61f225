package memory

import "sort"

// MaxRegions limits the mappings of one space, as vm.max_map_count does.
const MaxRegions = 65530

// A Region is a run of pages that are mapped alike.
type Region struct {
	Start, End uint64 // page-aligned; End is excluded
	Access     Access
	Forbidden  Access  // rights that Protect may never grant
	Backing    Backing // nil for private zeroed memory
	Offset     uint64  // of Start, within Backing
	Name       string  // a path, or a label such as "[stack]"
	// Pager, if not nil, supplies the pages through Supply. Until then an access
	// fails with ErrMissing. A copy made by Fork has none.
	Pager Pager
}

// Shared returns the region's shared object, or nil if the region is private.
func (r *Region) Shared() *Shared {
	shared, _ := r.Backing.(*Shared)
	return shared
}

func (r *Region) continuedBy(next *Region) bool {
	return r.End == next.Start && r.Access == next.Access && r.Forbidden == next.Forbidden &&
		r.Name == next.Name && r.Pager == next.Pager && r.Backing == next.Backing &&
		(r.Backing == nil || r.Offset+(r.End-r.Start) == next.Offset)
}

func (r *Region) retainBacking() {
	if r.Backing != nil {
		r.Backing.retain()
	}
}

func (r *Region) releaseBacking() {
	if r.Backing != nil {
		r.Backing.Release()
	}
}

// A Space is the virtual memory of one process. Its methods take page-aligned
// ranges, except those that copy bytes.
type Space struct {
	pool    *Pool
	regions []Region // in order, without overlap
	storage []Region // holds regions, with room at both ends; see regions.go
	search  searchHint
	mapped  uint64            // the size of all the regions
	pages   map[uint64]*Frame // by address; only pages that have been touched
	recent  [recentPages]translation
}

// NewSpace returns a space with nothing mapped.
func (p *Pool) NewSpace() *Space {
	return &Space{pool: p, pages: map[uint64]*Frame{}}
}

// Regions returns the mappings in order. The caller must not change or keep them.
func (s *Space) Regions() []Region { return s.regions }

// Mapped returns the number of bytes in all the mappings.
func (s *Space) Mapped() uint64 { return s.mapped }

// Resident returns the number of bytes that have frames.
func (s *Space) Resident() uint64 { return uint64(len(s.pages)) << PageShift }

// IsResident reports whether the page at addr has a frame.
func (s *Space) IsResident(addr uint64) bool { return s.pages[PageStart(addr)] != nil }

// firstAbove returns the index of the first region that ends above addr.
func (s *Space) firstAbove(addr uint64) int {
	return sort.Search(len(s.regions), func(i int) bool { return s.regions[i].End > addr })
}

// RegionAt returns the region that holds addr.
func (s *Space) RegionAt(addr uint64) (Region, bool) {
	if i := s.firstAbove(addr); i < len(s.regions) && s.regions[i].Start <= addr {
		return s.regions[i], true
	}
	return Region{}, false
}

// IsFree reports whether no page of the range is mapped.
func (s *Space) IsFree(start, end uint64) bool {
	i := s.firstAbove(start)
	return i == len(s.regions) || s.regions[i].Start >= end
}

// IsMapped reports whether every page of the range is mapped.
func (s *Space) IsMapped(start, end uint64) bool {
	for i := s.firstAbove(start); start < end; i++ {
		if i == len(s.regions) || s.regions[i].Start > start {
			return false
		}
		start = s.regions[i].End
	}
	return true
}

// FindFree returns the highest free range of the given size between low and high.
func (s *Space) FindFree(size, low, high uint64) (start uint64, ok bool) {
	top := high
	if hint := s.search; hint.top == top && hint.size <= size {
		high = hint.below
	}
	for i := min(s.firstAbove(high), len(s.regions)-1); i >= 0; i-- {
		r := &s.regions[i]
		if r.End <= high && high-r.End >= size {
			break
		}
		high = min(high, r.Start)
	}
	s.search = searchHint{top: top, below: high, size: size}
	return high - size, high >= low && high-low >= size
}

// Map adds a region, replacing whatever its range held.
func (s *Space) Map(r Region) error {
	if len(s.regions) >= MaxRegions {
		return ErrTooManyRegions
	}
	r.retainBacking()
	i := s.remove(r.Start, r.End)
	s.insert(i, r)
	s.mapped += r.End - r.Start
	s.merge(i, i+1)
	return nil
}

// Unmap removes whatever the range holds.
func (s *Space) Unmap(start, end uint64) error {
	if r, ok := s.RegionAt(start); ok && r.Start < start && end < r.End && len(s.regions) >= MaxRegions {
		return ErrTooManyRegions
	}
	s.remove(start, end)
	return nil
}

// remove empties the range and returns the index of the gap.
func (s *Space) remove(start, end uint64) int {
	i, j := s.isolate(start, end)
	if i == j {
		return i
	}
	s.Discard(start, end)
	for k := i; k < j; k++ {
		s.regions[k].releaseBacking()
		s.mapped -= s.regions[k].End - s.regions[k].Start
	}
	s.delete(i, j)
	s.search = searchHint{}
	return i
}

// Protect changes the rights to a range that is wholly mapped.
func (s *Space) Protect(start, end uint64, access Access) error {
	if !s.IsMapped(start, end) {
		return ErrUnmapped
	}
	i, j := s.isolate(start, end)
	defer s.merge(i, j)
	if len(s.regions) > MaxRegions {
		return ErrTooManyRegions
	}
	var lost Access
	for _, r := range s.regions[i:j] {
		if access&r.Forbidden != 0 {
			return ErrProtected
		}
		lost |= r.Access &^ access
	}
	if lost != 0 {
		for _, addr := range s.residentIn(start, end) {
			s.invalidate(addr)
		}
	}
	for k := i; k < j; k++ {
		s.regions[k].Access = access
	}
	return nil
}

// Move gives the pages of a range within one region a new address, where
// nothing of the range may lie, and replaces whatever was there.
func (s *Space) Move(start, end, to uint64) error {
	r, ok := s.RegionAt(start)
	if !ok || end > r.End {
		return ErrUnmapped
	}
	r.Offset += start - r.Start
	r.Start, r.End = to, to+(end-start)
	if err := s.Map(r); err != nil {
		return err
	}
	for _, addr := range s.residentIn(start, end) {
		s.invalidate(addr)
		s.pages[addr-start+to] = s.pages[addr]
		delete(s.pages, addr)
	}
	s.remove(start, end)
	return nil
}

// isolate splits regions at both ends of the range, and returns the indices
// of those inside it.
func (s *Space) isolate(start, end uint64) (i, j int) {
	i = s.split(start)
	return i, s.split(end)
}

func (s *Space) split(addr uint64) int {
	i := s.firstAbove(addr)
	if i == len(s.regions) || s.regions[i].Start >= addr {
		return i
	}
	upper := s.regions[i]
	upper.Offset += addr - upper.Start
	upper.Start = addr
	upper.retainBacking()
	s.regions[i].End = addr
	s.insert(i+1, upper)
	return i + 1
}

// merge joins the regions from i up to j with their neighbours where it can.
func (s *Space) merge(i, j int) {
	for k := min(j, len(s.regions)-1); k >= max(i, 1); k-- {
		if lower, upper := &s.regions[k-1], &s.regions[k]; lower.continuedBy(upper) {
			lower.End = upper.End
			upper.releaseBacking()
			s.delete(k, k+1)
		}
	}
}

// Fork returns a copy of the space. Private pages are copied when either side
// writes them.
func (s *Space) Fork() *Space {
	child := s.pool.NewSpace()
	child.store(s.regions, 0)
	child.mapped = s.mapped
	for i := range child.regions {
		child.regions[i].retainBacking()
		child.regions[i].Pager = nil
	}
	for _, addr := range s.residentIn(0, lastPage) {
		if r, _ := s.RegionAt(addr); r.Shared() == nil && r.Access&Write != 0 {
			s.invalidate(addr)
		}
		frame := s.pages[addr]
		frame.refs++
		child.pages[addr] = frame
	}
	return child
}

// Release unmaps everything.
func (s *Space) Release() { s.remove(0, lastPage) }
