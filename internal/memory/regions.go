package memory

// New mappings go below the old ones, and so near the front of the list. To keep
// ten thousand of them cheap, a change moves the shorter side of the list, and a
// search for room starts where the last one ended.

// A searchHint says that no gap between below and top holds size bytes.
type searchHint struct{ top, below, size uint64 }

// store copies regions to new storage, with room for more at each end.
func (s *Space) store(regions []Region, room int) {
	s.storage = make([]Region, len(regions)+2*room)
	s.regions = s.storage[room : room+len(regions)]
	copy(s.regions, regions)
}

// headroom counts the free places before the first region.
func (s *Space) headroom() int { return len(s.storage) - cap(s.regions) }

func (s *Space) insert(i int, r Region) {
	n := len(s.regions)
	if s.headroom() == 0 || n == cap(s.regions) {
		s.store(s.regions, n/2+1)
	}
	if i < n/2 {
		s.regions = s.storage[s.headroom()-1:][:n+1]
		copy(s.regions, s.regions[1:i+1])
	} else {
		s.regions = s.regions[:n+1]
		copy(s.regions[i+1:], s.regions[i:])
	}
	s.regions[i] = r
}

// delete drops the regions from i up to j.
func (s *Space) delete(i, j int) {
	n, gone := len(s.regions), j-i
	if i < n-j {
		copy(s.regions[gone:], s.regions[:i])
		clear(s.regions[:gone])
		s.regions = s.regions[gone:]
	} else {
		copy(s.regions[i:], s.regions[j:])
		clear(s.regions[n-gone:])
		s.regions = s.regions[:n-gone]
	}
}
