package memory

import "math/rand/v2"

// A regionTree is a treap of regions that do not overlap, ordered by address. The
// nil tree is empty. Each subtree knows its widest gap, so a search for room takes
// no longer than any other.
type regionTree struct {
	Region
	lower, upper *regionTree
	priority     uint32 // decides only the shape, which nobody can see

	start, end uint64 // of the whole subtree
	widestGap  uint64 // between two of its regions
}

// summarize brings the totals up to date with the children, and returns t.
func (t *regionTree) summarize() *regionTree {
	t.start, t.end, t.widestGap = t.Start, t.End, 0
	if lower := t.lower; lower != nil {
		t.start, t.widestGap = lower.start, max(lower.widestGap, t.Start-lower.end)
	}
	if upper := t.upper; upper != nil {
		t.end, t.widestGap = upper.end, max(t.widestGap, upper.widestGap, upper.start-t.End)
	}
	return t
}

// cut parts the regions that start below addr from the rest.
func (t *regionTree) cut(addr uint64) (lower, upper *regionTree) {
	switch {
	case t == nil:
		return nil, nil
	case t.Start < addr:
		t.upper, upper = t.upper.cut(addr)
		return t.summarize(), upper
	}
	lower, t.lower = t.lower.cut(addr)
	return lower, t.summarize()
}

// join is the inverse of cut.
func join(lower, upper *regionTree) *regionTree {
	switch {
	case lower == nil:
		return upper
	case upper == nil:
		return lower
	case lower.priority > upper.priority:
		lower.upper = join(lower.upper, upper)
		return lower.summarize()
	}
	upper.lower = join(lower, upper.lower)
	return upper.summarize()
}

// with returns the tree with r added, in a range that is free.
func (t *regionTree) with(r Region) *regionTree {
	lower, upper := t.cut(r.Start)
	leaf := &regionTree{Region: r, priority: rand.Uint32()}
	return join(join(lower, leaf.summarize()), upper)
}

// without returns the tree less the region that begins at start.
func (t *regionTree) without(start uint64) *regionTree {
	switch {
	case start < t.Start:
		t.lower = t.lower.without(start)
	case start > t.Start:
		t.upper = t.upper.without(start)
	default:
		return join(t.lower, t.upper)
	}
	return t.summarize()
}

func (t *regionTree) clone() *regionTree {
	if t == nil {
		return nil
	}
	twin := *t
	twin.lower, twin.upper = t.lower.clone(), t.upper.clone()
	return &twin
}

// firstAbove returns the first region that ends above addr, or nil. The caller may
// change anything in it but its bounds.
func (t *regionTree) firstAbove(addr uint64) (first *Region) {
	for t != nil {
		if t.End > addr {
			first, t = &t.Region, t.lower
		} else {
			t = t.upper
		}
	}
	return first
}

// highestRoom returns the highest free range of a size between low and high.
func (t *regionTree) highestRoom(size, low, high uint64) (start uint64, ok bool) {
	fits := func(from, to uint64) bool { return from <= to && to-from >= size }
	switch {
	case !fits(low, high):
		return 0, false
	case t == nil:
		return high - size, true
	case t.widestGap < size && !fits(low, t.start) && !fits(t.end, high):
		return 0, false
	}
	if start, ok = t.upper.highestRoom(size, max(low, t.End), high); ok {
		return start, true
	}
	return t.lower.highestRoom(size, low, min(high, t.Start))
}
