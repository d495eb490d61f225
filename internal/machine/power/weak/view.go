package weak

// Slots is how many threads are told apart. Threads that share a slot are
// separated by a sync whenever they take turns.
const Slots = 16

// An epoch counts a thread's barriers. Its low bits count eieio, which passes on
// stores but not loads.
type epoch uint32

const lastOfEpoch epoch = 15

// An instant is a store's place in the order of all stores.
type instant uint64

// tick leaves room between two stores for those that slip in later.
const tick instant = 1 << 20

// A clock is the contents of a view.
type clock struct {
	epochs [Slots]epoch
	latest instant // of the stores that it covers
}

// A view names a clock. The zero view covers nothing, and is by far the commonest.
type view uint32

const joinsKept = 1 << 10

// views holds the clocks, which never change once they are made.
type views struct {
	clocks []clock
	joins  [joinsKept]struct {
		a, b, both view
		generation uint32
	}
	generation uint32 // counts resets
	slots      int    // those from here on have never been used
}

func (vs *views) reset() {
	vs.clocks = append(vs.clocks[:0], clock{})
	vs.generation++
}

func (vs *views) add(c *clock) view {
	vs.clocks = append(vs.clocks, *c)
	return view(len(vs.clocks) - 1)
}

// join returns a view that covers all that a and b do. It is a itself if b adds nothing.
func (vs *views) join(a, b view) view {
	if b == 0 || a == b {
		return a
	}
	return vs.merge(a, b)
}

func (vs *views) merge(a, b view) view {
	switch {
	case a == 0:
		return b
	case vs.within(b, a):
		return a
	case vs.within(a, b):
		return b
	}
	known := &vs.joins[(a*61+b)%joinsKept]
	if known.a != a || known.b != b || known.generation != vs.generation {
		both, other := vs.clocks[a], &vs.clocks[b]
		both.latest = max(both.latest, other.latest)
		for i := range both.epochs {
			both.epochs[i] = max(both.epochs[i], other.epochs[i])
		}
		known.a, known.b, known.both, known.generation = a, b, vs.add(&both), vs.generation
	}
	return known.both
}

// within reports whether b covers all that a does.
func (vs *views) within(a, b view) bool {
	x, y := &vs.clocks[a], &vs.clocks[b]
	for i, e := range x.epochs[:vs.slots] {
		if e > y.epochs[i] {
			return false
		}
	}
	return x.latest <= y.latest
}
