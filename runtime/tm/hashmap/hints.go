package hashmap

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// hints lead from a hash straight to a slot. They are a copy of the table's tags
// and directory, dense enough to stay in the cache. They are outside the
// transaction, so they may be stale, or from an attempt that was undone, or newer
// than a snapshot. None of that matters, and nor does the order in which they are
// seen: only the slot's own Var says whether the key is there.
//
// Using a key that is present thus reads one Var, which is quick, and does not
// conflict with additions beside it.
type hints[K comparable, V any] struct {
	current atomic.Pointer[hintTable[K, V]]
}

type hintTable[K comparable, V any] struct {
	// The number of buckets, and the bits of a hash that choose one. Each is within
	// len(tags), so they need not be seen to change together.
	buckets, mask order.Word
	tags          []order.Word
	pages         []atomic.Pointer[page[K, V]]
}

// Above this many buckets, even their tags are likely to be out of the cache.
const cachedBuckets = 1 << 13

func (t *hintTable[K, V]) setBuckets(n uint64) {
	t.buckets.StoreRelaxed(n)
	t.mask.StoreRelaxed(1<<bits.Len64(n-1) - 1)
}

// index returns the probable bucket of h.
func (t *hintTable[K, V]) index(h hash) uint64 {
	mask := t.mask.LoadRelaxed()
	// A bucket past the end is still part of its parent. A branch here could not be predicted.
	i := uint64(h) & mask
	return i & (mask>>1 | uint64(int64(i-t.buckets.LoadRelaxed())>>63))
}

// guess returns the slot that probably has key, or nil, and the key's hash. It is most
// of a lookup, so it is written to make no call for an integer key in a small table.
func (m *Map[K, V]) guess(key K) (_ *tm.Var[entry[K, V]], h hash) {
	if s := seed(m.seed.LoadRelaxed()); s&integerKeys != 0 {
		h = s.scatter(integerBits(key))
	} else if s != 0 {
		h = s.scatter(maphash.Comparable(processSeed, key))
	} else {
		h = m.hash(key)
	}
	t := m.hints.current.Load()
	if t == nil {
		return nil, h
	}
	i := t.index(h)
	p := t.pages[i/pageBuckets].Load()
	if p == nil {
		return nil, h
	}
	b, hint := &p[i%pageBuckets], &t.tags[i]
	if len(t.tags) > cachedBuckets {
		return b.guessUncached(hint, h), h
	}
	if found := tags(hint.LoadRelaxed()).match(h.tag()); found != 0 {
		return &b.slots[bits.TrailingZeros64(found)/8], h
	}
	return nil, h
}

// guessUncached lets the hint and the slot miss the cache at the same time.
func (b *bucket[K, V]) guessUncached(hint *order.Word, h hash) *tm.Var[entry[K, V]] {
	prefetch(unsafe.Pointer(b))
	if slot := tags(hint.LoadRelaxed()).find(h.tag()); slot < bucketSlots {
		return &b.slots[slot]
	}
	return nil
}

// bucket returns the probable index of the bucket of h, and its page or nil.
func (s *hints[K, V]) bucket(h hash) (uint64, *page[K, V]) {
	if t := s.current.Load(); t != nil {
		i := t.index(h)
		return i, t.pages[i/pageBuckets].Load()
	}
	return uint64(h) % pageBuckets, nil
}

// learn brings the hints for b up to date. It writes only what differs, since
// every reader shares these cache lines.
func (s *hints[K, V]) learn(tx *tm.Tx, b *openBucket[K, V]) {
	t := s.current.Load()
	if t == nil {
		t = s.resize(pageBuckets)
	}
	if b.index >= t.buckets.LoadRelaxed() {
		return
	}
	unambiguous := b.tags
	for n := b.spilled; n != nil; n = n.next.Get(tx) {
		unambiguous.set(unambiguous.find(n.hash.tag()), 0)
	}
	if hint := &t.tags[b.index]; hint.LoadRelaxed() != uint64(unambiguous) {
		hint.StoreRelaxed(uint64(unambiguous))
	}
	if hint := &t.pages[b.index/pageBuckets]; hint.Load() != b.page {
		hint.Store(b.page)
	}
}

// resize notes that the table has n buckets.
func (s *hints[K, V]) resize(n uint64) *hintTable[K, V] {
	old := s.current.Load()
	if old != nil && n <= uint64(len(old.tags)) && n > uint64(len(old.tags))/4 {
		// Pages that have left the table must not be kept alive.
		for p := (n-1)/pageBuckets + 1; p*pageBuckets < old.buckets.LoadRelaxed(); p++ {
			old.pages[p].Store(nil)
		}
		old.setBuckets(n)
		return old
	}
	size := 1 << bits.Len64(n-1)
	t := &hintTable[K, V]{tags: make([]order.Word, size), pages: make([]atomic.Pointer[page[K, V]], size/pageBuckets)}
	t.setBuckets(n)
	if old != nil {
		for i := range min(n, uint64(len(old.tags))) {
			t.tags[i].StoreRelaxed(old.tags[i].LoadRelaxed())
			if i%pageBuckets == 0 {
				t.pages[i/pageBuckets].Store(old.pages[i/pageBuckets].Load())
			}
		}
	}
	s.current.Store(t)
	return t
}
