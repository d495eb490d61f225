package history

import (
	"maps"
	"slices"
	"sort"

	"github.com/powertm/powertm/internal/machine/memory"
)

// A page is what one held at some moment. It never changes.
type page struct {
	bytes     []byte // the rest is zero
	snapshots int    // that hold it
}

func newPage(contents []byte) *page { return &page{bytes: append([]byte(nil), contents...)} }

// A Region is a part of the address space that is mapped.
type Region struct {
	Start, End, Offset uint64
	Name               string
	File               bool // Name is its path
}

// An image is a process's memory, as the last snapshot saw it and with notes of what has changed since.
type image struct {
	regions []Region // in order; snapshots share it until it changes
	own     bool     // none does
	pages   map[uint64]*page
	dirty   map[uint64]bool
	latest  uint64 // one more than the address of the page last soiled
}

func newImage() image { return image{pages: map[uint64]*page{}, dirty: map[uint64]bool{}} }

// soil notes that a page may no longer hold what pages says.
func (m *image) soil(addr uint64) {
	if m.latest != addr+1 {
		m.dirty[addr], m.latest = true, addr+1
	}
}

// set says what a page holds, or with nil that it has gone.
func (m *image) set(addr uint64, p *page) {
	delete(m.dirty, addr)
	if m.pages[addr], m.latest = p, 0; p == nil {
		delete(m.pages, addr)
	}
}

// freeze returns the memory of a snapshot. contents gives a page's, or nil if they are as they were.
func (m *image) freeze(contents func(addr uint64) []byte) ([]Region, map[uint64]*page) {
	for addr := range m.dirty {
		if old, now := m.pages[addr], contents(addr); old != nil && now != nil {
			if now = withoutTrailingZeros(now); string(now) != string(old.bytes) {
				m.pages[addr] = newPage(now)
			}
		}
	}
	clear(m.dirty)
	m.own, m.latest = false, 0
	return m.regions, maps.Clone(m.pages)
}

var zeros [memory.PageSize]byte

func withoutTrailingZeros(b []byte) []byte {
	for step := len(zeros); step >= 64; step /= 4 {
		for len(b) >= step && string(b[len(b)-step:]) == string(zeros[:step]) {
			b = b[:len(b)-step]
		}
	}
	return b
}

// firstAbove returns the index of the first region that ends above addr.
func (m *image) firstAbove(addr uint64) int {
	return sort.Search(len(m.regions), func(i int) bool { return m.regions[i].End > addr })
}

// replace puts some regions in the place of whatever a range holds.
func (m *image) replace(start, end uint64, with ...Region) {
	first, last := m.firstAbove(start), m.firstAbove(end)
	if first < len(m.regions) && m.regions[first].Start < start {
		lower := m.regions[first]
		lower.End = start
		with = slices.Insert(with, 0, lower)
	}
	if last < len(m.regions) && m.regions[last].Start < end {
		upper := m.regions[last]
		upper.Start, upper.Offset = end, upper.Offset+end-upper.Start
		with, last = append(with, upper), last+1
	}
	if !m.own {
		m.regions, m.own = slices.Clone(m.regions), true
	}
	m.regions = slices.Replace(m.regions, first, last, with...)
}
