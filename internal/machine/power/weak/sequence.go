package weak

import "slices"

// Many liberties change nothing that a program could tell: a stale load is often
// just what the thread would have read a moment earlier. One matters only if the
// store that it misses would have to come first in any sequential order.

// A past has, for each slot, the serial number of its latest store that must come first.
type past [Slots]uint64

func (p *past) include(other *past) {
	for i := range p {
		p[i] = max(p[i], other[i])
	}
}

// A sequence follows what must come before what, were memory sequentially
// consistent. In doubt it says that something must. It is slow, and changes
// nothing in a run. The nil one does nothing.
type sequence struct {
	threads [Slots]past
	synced  past
	cells   map[uintptr]*cellPast
	before  map[uint64]past // what a cell held before each store, by its serial number

	// Stale loads come before stores that have already run. The oldest are taken to come before everything.
	stale    []staleLoad
	earliest past
	// Each thread's latest stale load that happened to give the newest value. It
	// still failed to pass on what the later stores would have.
	lucky [Slots]staleLoad
}

type cellPast struct{ stores, all past }

type staleLoad struct {
	past
	writer uint8
	missed uint64
	Miss
}

const staleLoadsKept = 64

func (s *sequence) reset() {
	if s != nil {
		*s = sequence{cells: map[uintptr]*cellPast{}, before: map[uint64]past{}}
	}
}

func (s *sequence) at(host uintptr) *cellPast {
	c := s.cells[host/CellSize]
	if c == nil {
		c = &cellPast{}
		s.cells[host/CellSize] = c
	}
	return c
}

// sync also stands for the kernel, through which threads hear of each other.
func (s *sequence) sync(slot uint8) {
	if s != nil {
		s.synced.include(&s.threads[slot])
		s.threads[slot] = s.synced
	}
}

// load notes a load of the newest value.
func (s *sequence) load(slot uint8, host uintptr) {
	if s != nil {
		c := s.at(host)
		s.threads[slot].include(&c.stores)
		c.all.include(&s.threads[slot])
	}
}

func (s *sequence) store(slot uint8, host uintptr, serial uint64) {
	if s != nil {
		c, t := s.at(host), &s.threads[slot]
		t[slot], s.before[serial] = serial, c.stores
		t.include(&c.all)
		c.stores, c.all = *t, *t
	}
}

func (s *sequence) missLuckily(slot uint8, load Event, newest *record) {
	if s != nil {
		s.lucky[slot] = staleLoad{missed: newest.serial, Miss: Miss{load, newest.event}}
	}
}

// miss notes a load of what a store overwrote, and reports whether some sequential
// order has that. If none does only because of an earlier stale load, it returns that too.
func (s *sequence) miss(slot uint8, load Event, r *record) (possible bool, because *Miss) {
	if s == nil {
		return false, nil
	}
	t, read := &s.threads[slot], s.before[r.serial]
	t.include(&read)
	t.include(&s.earliest)
	for known := (past{}); known != *t && t[r.writer] < r.serial; {
		known = *t
		for _, earlier := range slices.Backward(s.stale) {
			if t[earlier.writer] >= earlier.missed && t[r.writer] < r.serial {
				t.include(&earlier.past)
				because = &earlier.Miss
			}
		}
	}
	if t[r.writer] >= r.serial {
		if lucky := s.lucky[slot]; because == nil && lucky.missed > r.serial {
			because = &lucky.Miss
		}
		return false, because
	}
	if s.stale = append(s.stale, staleLoad{*t, r.writer, r.serial, Miss{load, r.event}}); len(s.stale) > staleLoadsKept {
		s.earliest.include(&s.stale[0].past)
		s.stale = s.stale[1:]
	}
	return true, nil
}
