package history

import (
	"slices"
	"sort"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Limit is the MiB that a history may keep, besides two copies of the process's own memory.
type Limit int

// The limits that make sense.
const (
	LeastLimit    Limit = 8
	DefaultLimit  Limit = 384
	GreatestLimit Limit = 1 << 20
)

func (l Limit) forTape() int      { return int(l) << 20 / 3 * 2 }
func (l Limit) forSnapshots() int { return int(l) << 20 / 3 }

const maxSnapshots = 96

// A History is the past of one address space.
type History struct {
	model     power.Model
	limit     Limit
	tape      tape
	snapshots []*snapshot // in order; the history begins at the first
	held      int         // bytes in their pages
}

// A cursor is a moment, and where the tape goes on from it.
type cursor struct {
	now Moment
	place
	running  slot   // whose turn it is, or 0
	left     uint64 // instructions of the entry before place
	endsTurn bool   // which that entry does
}

// A snapshot is all that a player needs to go on from a moment.
type snapshot struct {
	cursor
	threads []*savedThread
	regions []Region
	pages   map[uint64]*page
}

// overhead estimates the bytes that a snapshot takes besides the contents of pages.
func (s *snapshot) overhead() int {
	const perPage, perRegion, perThread = 32, 48, 1 << 10 // threads that sleep are shared
	return perPage*len(s.pages) + perRegion*len(s.regions) + perThread*len(s.threads)
}

// Start returns the earliest moment that can be reached.
func (h *History) Start() Moment { return h.snapshots[0].now }

// End returns the latest.
func (h *History) End() Moment { return h.tape.end }

// Forgetful reports whether the history has lost its beginning.
func (h *History) Forgetful() bool { return h.tape.forgotten > 0 }

// Size returns the bytes that the history takes.
func (h *History) Size() int { return h.tape.size() + h.held }

// latest returns the index of the last snapshot that is not after m.
func (h *History) latest(m Moment) int {
	return sort.Search(len(h.snapshots), func(i int) bool { return h.snapshots[i].now > m }) - 1
}

// Landmark returns the last moment before m that is reached without executing anything.
func (h *History) Landmark(m Moment) Moment { return h.snapshots[max(h.latest(m-1), 0)].now }

// keep adds a snapshot, and drops others to stay within the limits.
func (h *History) keep(s *snapshot) {
	h.snapshots = slices.Insert(h.snapshots, h.latest(s.now)+1, s)
	h.count(s, 1)
	limit := h.limit.forSnapshots() + 2*len(s.pages)*memory.PageSize
	for h.held > limit || len(h.snapshots) > maxSnapshots {
		i := h.leastUseful(s)
		if i < 0 {
			break
		}
		h.drop(i)
	}
}

func (h *History) count(s *snapshot, sign int) {
	h.held += sign * s.overhead()
	for _, p := range s.pages {
		if p.snapshots += sign; p.snapshots == max(sign, 0) {
			h.held += sign * len(p.bytes)
		}
	}
}

func (h *History) drop(i int) {
	h.count(h.snapshots[i], -1)
	h.snapshots = slices.Delete(h.snapshots, i, i+1)
}

// leastUseful returns the index of the snapshot whose loss leaves the least gap for
// its distance from focus, or -1. It is never focus, the first or the last.
func (h *History) leastUseful(focus *snapshot) int {
	worst, least := -1, 0.0
	for i := 1; i < len(h.snapshots)-1; i++ {
		s := h.snapshots[i]
		gap := h.snapshots[i+1].now - h.snapshots[i-1].now
		distance := max(s.now, focus.now) - min(s.now, focus.now)
		if use := float64(gap) / float64(distance+1); s != focus && (worst < 0 || use < least) {
			worst, least = i, use
		}
	}
	return worst
}

// forget drops the oldest part of the history while the tape is too long.
func (h *History) forget() {
	for h.tape.size() > h.limit.forTape() && len(h.snapshots) > 1 {
		h.drop(0)
		h.tape.forgetBefore(h.snapshots[0].place)
	}
}
