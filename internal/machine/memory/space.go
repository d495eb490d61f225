package memory

import "iter"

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
	Fork       ForkRule
	// Pager, if not nil, supplies the pages through Supply. Until then an access
	// fails with ErrMissing. A copy made by Fork has none.
	Pager Pager
}

// A ForkRule says what a copy of a space gets of a region.
type ForkRule uint8

// The rules, which may be combined. With neither, the copy gets everything.
const (
	ForkOmits ForkRule = 1 << iota // nothing is mapped there
	ForkWipes                      // it has the mapping, without the pages
)

// Shared returns the region's shared object, or nil if the region is private.
func (r *Region) Shared() *Shared {
	shared, _ := r.Backing.(*Shared)
	return shared
}

// IsAnonymous reports whether the region is private memory that starts as zeros.
func (r Region) IsAnonymous() bool { return r.Backing == nil }

func (r *Region) continuedBy(next *Region) bool {
	return r.End == next.Start && r.Access == next.Access && r.Forbidden == next.Forbidden &&
		r.Name == next.Name && r.Fork == next.Fork && r.Pager == next.Pager && r.Backing == next.Backing &&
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
	regions *regionTree
	count   int               // of the regions
	mapped  uint64            // the size of all the regions
	pages   map[uint64]*Frame // by address; only pages that have been touched
	peak    int               // the most pages that it had before any was dropped
	recent  [recentPages]translation
	code    CodeChanges
	watcher Watcher
}

// CodeChanges counts the times that code from a file has been mapped, and unmapped.
type CodeChanges struct{ Added, Removed uint64 }

// CodeChanges tells those who remember what code lies where when to look again.
func (s *Space) CodeChanges() CodeChanges { return s.code }

func (r *Region) isFileCode() bool { return r.Access&Execute != 0 && r.Backing != nil }

// NewSpace returns a space with nothing mapped.
func (p *Pool) NewSpace() *Space {
	return &Space{pool: p, pages: map[uint64]*Frame{}}
}

// Regions returns the mappings in order.
func (s *Space) Regions() []Region {
	all := make([]Region, 0, s.count)
	for r := range s.overlapping(0, lastPage) {
		all = append(all, *r)
	}
	return all
}

// overlapping iterates over the regions that reach into a range. The loop may
// change the tree.
func (s *Space) overlapping(start, end uint64) iter.Seq[*Region] {
	return func(yield func(*Region) bool) {
		for r := s.regions.firstAbove(start); r != nil && r.Start < end && yield(r); {
			r = s.regions.firstAbove(r.End)
		}
	}
}

// Mapped returns the number of bytes in all the mappings.
func (s *Space) Mapped() uint64 { return s.mapped }

// Resident returns the number of bytes that have frames.
func (s *Space) Resident() uint64 { return uint64(len(s.pages)) << PageShift }

// PeakResident returns the most that Resident has been.
func (s *Space) PeakResident() uint64 { return uint64(max(s.peak, len(s.pages))) << PageShift }

// IsResident reports whether the page at addr has a frame.
func (s *Space) IsResident(addr uint64) bool { return s.pages[PageStart(addr)] != nil }

// RegionAt returns the region that holds addr.
func (s *Space) RegionAt(addr uint64) (Region, bool) {
	if r := s.regions.firstAbove(addr); r != nil && r.Start <= addr {
		return *r, true
	}
	return Region{}, false
}

// IsFree reports whether no page of the range is mapped.
func (s *Space) IsFree(start, end uint64) bool {
	r := s.regions.firstAbove(start)
	return r == nil || r.Start >= end
}

// IsMapped reports whether every page of the range is mapped.
func (s *Space) IsMapped(start, end uint64) bool {
	return s.Every(start, end, func(Region) bool { return true })
}

// Every reports whether the whole range is mapped, by regions that pass a test.
func (s *Space) Every(start, end uint64, test func(Region) bool) bool {
	for r := range s.overlapping(start, end) {
		if r.Start > start || !test(*r) {
			break
		}
		start = r.End
	}
	return start >= end
}

// FindFree returns the highest free range of the given size between low and high.
func (s *Space) FindFree(size, low, high uint64) (start uint64, ok bool) {
	return s.regions.highestRoom(size, low, high)
}

// Map adds a region, replacing whatever its range held.
func (s *Space) Map(r Region) error {
	if s.count >= MaxRegions {
		return ErrTooManyRegions
	}
	r.retainBacking()
	s.remove(r.Start, r.End)
	if s.insert(r); r.isFileCode() {
		s.code.Added++
	}
	if s.merge(r.Start, r.End); s.watcher != nil {
		s.watcher.Mapped(r)
	}
	return nil
}

// insert and delete keep the totals, and leave the backing's references alone.
func (s *Space) insert(r Region) {
	s.regions = s.regions.with(r)
	s.count++
	s.mapped += r.End - r.Start
}

func (s *Space) delete(r *Region) {
	s.regions = s.regions.without(r.Start)
	s.count--
	s.mapped -= r.End - r.Start
}

// Unmap removes whatever the range holds.
func (s *Space) Unmap(start, end uint64) error {
	if r, ok := s.RegionAt(start); ok && r.Start < start && end < r.End && s.count >= MaxRegions {
		return ErrTooManyRegions
	}
	s.remove(start, end)
	return nil
}

// remove empties the range.
func (s *Space) remove(start, end uint64) {
	if s.IsFree(start, end) {
		return
	}
	s.isolate(start, end)
	s.Discard(start, end)
	for r := range s.overlapping(start, end) {
		if r.isFileCode() {
			s.code.Removed++
		}
		r.releaseBacking()
		s.delete(r)
	}
	if s.watcher != nil {
		s.watcher.Unmapped(start, end)
	}
}

// Protect changes the rights to a range that is wholly mapped.
func (s *Space) Protect(start, end uint64, access Access) error {
	if !s.IsMapped(start, end) {
		return ErrUnmapped
	}
	s.isolate(start, end)
	defer s.merge(start, end)
	if s.count > MaxRegions {
		return ErrTooManyRegions
	}
	var lost Access
	for r := range s.overlapping(start, end) {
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
	for r := range s.overlapping(start, end) {
		wasCode := r.isFileCode()
		if r.Access = access; r.isFileCode() && !wasCode {
			s.code.Added++
		}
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
		s.setFrame(addr-start+to, s.pages[addr])
		s.dropFrame(addr)
	}
	s.remove(start, end)
	return nil
}

// SetForkRule turns a rule on or off for the regions of a range.
func (s *Space) SetForkRule(start, end uint64, rule ForkRule, on bool) error {
	return s.change(start, end, func(r *Region) {
		if r.Fork &^= rule; on {
			r.Fork |= rule
		}
	})
}

// change edits anything but the bounds and rights of what a range holds.
func (s *Space) change(start, end uint64, edit func(*Region)) error {
	if start == end {
		return nil
	}
	before := s.count
	s.isolate(start, end)
	defer s.merge(start, end)
	if s.count > max(before, MaxRegions) {
		return ErrTooManyRegions
	}
	for r := range s.overlapping(start, end) {
		edit(r)
	}
	return nil
}

// isolate splits regions at both ends of the range.
func (s *Space) isolate(start, end uint64) {
	s.split(start)
	s.split(end)
}

func (s *Space) split(addr uint64) {
	whole, ok := s.RegionAt(addr)
	if !ok || whole.Start == addr {
		return
	}
	lower, upper := whole, whole
	lower.End, upper.Start = addr, addr
	upper.Offset += addr - whole.Start
	upper.retainBacking()
	s.delete(&whole)
	s.insert(lower)
	s.insert(upper)
}

// merge joins the regions of a range with their neighbours where it can.
func (s *Space) merge(start, end uint64) {
	var lower Region
	for upper := range s.overlapping(max(start, 1)-1, end+1) {
		if lower.End == 0 || !lower.continuedBy(upper) {
			lower = *upper
			continue
		}
		s.delete(&lower)
		s.delete(upper)
		upper.releaseBacking()
		lower.End = upper.End
		s.insert(lower)
	}
}

// Fork returns a copy of the space. Private pages are copied when either side
// writes them.
func (s *Space) Fork() *Space {
	child := s.pool.NewSpace()
	child.regions, child.count, child.mapped = s.regions.clone(), s.count, s.mapped
	for r := range child.overlapping(0, lastPage) {
		if r.Fork&ForkOmits != 0 {
			child.delete(r)
			continue
		}
		r.retainBacking()
		r.Pager = nil
	}
	for _, addr := range s.residentIn(0, lastPage) {
		r := s.regions.firstAbove(addr)
		if r.Fork != 0 {
			continue
		}
		if r.Shared() == nil && r.Access&Write != 0 {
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
