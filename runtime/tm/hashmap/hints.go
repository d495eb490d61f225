package hashmap

import (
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
	buckets order.Word // never more than len(tags)
	tags    []order.Word
	pages   []atomic.Pointer[page[K, V]]
}

// Above this many buckets, even their tags are likely to be out of the cache.
const cachedBuckets = 1 << 13

// guess returns the slot that probably has the key with hash h, or nil.
func (s *hints[K, V]) guess(h hash) *tm.Var[entry[K, V]] {
	if t := s.current.Load(); t != nil {
		i := address(h, t.buckets.LoadRelaxed())
		if p := t.pages[i/pageBuckets].Load(); p != nil {
			b := &p[i%pageBuckets]
			if len(t.tags) > cachedBuckets {
				prefetch(unsafe.Pointer(b)) // so that the tags and the slot miss at the same time
			}
			if slot := tags(t.tags[i].LoadRelaxed()).find(h.tag()); slot < bucketSlots {
				return &b.slots[slot]
			}
		}
	}
	return nil
}

// buckets returns the probable number of buckets.
func (s *hints[K, V]) buckets() uint64 {
	if t := s.current.Load(); t != nil {
		return t.buckets.LoadRelaxed()
	}
	return pageBuckets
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
		old.buckets.StoreRelaxed(n)
		return old
	}
	size := 1 << bits.Len64(n-1)
	t := &hintTable[K, V]{tags: make([]order.Word, size), pages: make([]atomic.Pointer[page[K, V]], size/pageBuckets)}
	t.buckets.StoreRelaxed(n)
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
