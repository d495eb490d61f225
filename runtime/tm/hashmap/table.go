package hashmap

import (
	"math/bits"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A table grows by Litwin's linear hashing. A new bucket is always added at the
// end, and takes half the keys of its parent, whose index lacks its top bit.
// Shrinking is the reverse. Either is part of the transaction that adds or
// deletes a key, and is small enough to fit in the hardware with it.
//
// Each bucket's header says which hashes it has. So only those who resize read
// the number of buckets, and nobody else conflicts over it.
type table[K comparable, V any] struct {
	first page[K, V]
	// Level n has the pages from 1<<n, so the directory grows without being copied.
	levels [32]tm.Var[[]tm.Var[*page[K, V]]]
	_      order.Line
	shape  tm.Var[shape]
}

const (
	pageBits    = 4
	pageBuckets = 1 << pageBits
)

type page[K comparable, V any] [pageBuckets]bucket[K, V]

// The table is sized by a sample of its keys, chosen by their hashes. To use an
// exact count, every addition would have to conflict with every other.
type shape struct {
	sampled uint64 // keys
	added   uint64 // buckets, after the first page
}

const (
	sampleOneIn = 16
	// The table grows above this average, and shrinks below half of it.
	keysPerBucket = 4
)

// table returns the table, and makes it on first use. An empty table says the same as
// none, so that need not be part of a transaction.
func (m *Map[K, V]) table() *table[K, V] {
	if m.made.Load() == nil {
		m.made.CompareAndSwap(nil, new(table[K, V]))
	}
	return m.made.Load()
}

// parent returns the bucket that bucket i was split from.
func parent(i uint64) uint64 { return i &^ (1 << (bits.Len64(i) - 1)) }

// link returns where the directory keeps page p, which is not the first, or nil.
func (t *table[K, V]) link(tx *tm.Tx, p uint64) *tm.Var[*page[K, V]] {
	if level := t.levels[bits.Len64(p)-1].Get(tx); level != nil {
		return &level[parent(p)]
	}
	return nil
}

// bucket opens bucket i, and reports whether it is in use.
func (t *table[K, V]) bucket(tx *tm.Tx, i uint64) (b openBucket[K, V], inUse bool) {
	b.index = i
	if i < pageBuckets {
		b.page = &t.first
	} else if link := t.link(tx, i/pageBuckets); link != nil {
		b.page = link.Get(tx)
	}
	if b.page == nil {
		return b, false
	}
	b.bucket = &b.page[i%pageBuckets]
	b.header = b.head.Get(tx)
	return b, i>>b.depth() == 0
}

// open returns the bucket of h. If the hint is wrong, the headers lead to it.
func (m *Map[K, V]) open(tx *tm.Tx, h hash) (b openBucket[K, V]) {
	i, p := m.hints.bucket(h)
	if p != nil {
		b = openBucket[K, V]{bucket: &p[i%pageBuckets], index: i, page: p}
		if b.header = b.head.Get(tx); b.covers(i, h) {
			return b
		}
	}
	for {
		b, inUse := m.table().bucket(tx, i)
		if !inUse {
			i = parent(i)
		} else if i = uint64(h) % (1 << b.depth()); i == b.index {
			return b
		}
	}
}

func (m *Map[K, V]) save(tx *tm.Tx, b *openBucket[K, V]) {
	b.head.Set(tx, b.header)
	m.hints.learn(tx, b)
}

// count notes that a key was added or deleted, and resizes the table to suit.
func (m *Map[K, V]) count(tx *tm.Tx, h hash, delta int64) {
	m.size.Add(tx, delta)
	if !h.sampled() {
		return
	}
	s := m.table().shape.Get(tx)
	s.sampled += uint64(delta)
	have, need := pageBuckets+s.added, s.sampled*sampleOneIn/keysPerBucket
	want := max(min(have, 2*need), need, pageBuckets)
	s.added = want - pageBuckets
	m.table().shape.Set(tx, s)
	if want == have {
		return
	}
	tx.OnUndo(func() { m.hints.resize(have) })
	m.hints.resize(want)
	for i := have; i < want; i++ {
		m.split(tx, i)
	}
	for i := have; i > want; i-- {
		m.merge(tx, i-1)
	}
}

// split adds bucket i to the end of the table.
func (m *Map[K, V]) split(tx *tm.Tx, i uint64) {
	if p := i / pageBuckets; i%pageBuckets == 0 {
		if parent(p) == 0 {
			m.table().levels[bits.Len64(p)-1].Set(tx, make([]tm.Var[*page[K, V]], p))
		}
		m.table().link(tx, p).Set(tx, new(page[K, V]))
	}
	from, _ := m.table().bucket(tx, parent(i))
	to, _ := m.table().bucket(tx, i)
	depth := bits.Len64(i)
	from.setDepth(depth)
	to.setDepth(depth)
	m.move(tx, &from, &to)
}

// merge removes bucket i from the end of the table.
func (m *Map[K, V]) merge(tx *tm.Tx, i uint64) {
	from, _ := m.table().bucket(tx, i)
	to, _ := m.table().bucket(tx, parent(i))
	from.setDepth(pageBits) // too shallow for its index, so not in use
	to.setDepth(bits.Len64(i) - 1)
	m.move(tx, &from, &to)
	if p := i / pageBuckets; i%pageBuckets == 0 {
		m.table().link(tx, p).Set(tx, nil)
		if parent(p) == 0 {
			m.table().levels[bits.Len64(p)-1].Set(tx, nil)
		}
	}
}

// move gives to the keys that are now its own, and saves both buckets.
func (m *Map[K, V]) move(tx *tm.Tx, from, to *openBucket[K, V]) {
	owner := func(h hash) *openBucket[K, V] {
		if uint64(h)%(1<<to.depth()) == to.index {
			return to
		}
		return from
	}
	spilled := from.spilled
	from.spilled = nil
	for slot := range from.all(tx) {
		e := slot.Get(tx)
		if h := m.hash(e.key); owner(h) == to {
			from.remove(tx, h, slot)
			to.add(tx, h, e)
		}
	}
	for n := spilled; n != nil; n = n.next.Get(tx) { // there may be slots for them now
		owner(n.hash).add(tx, n.hash, n.slot.Get(tx))
		n.slot.Set(tx, entry[K, V]{})
	}
	m.save(tx, from)
	m.save(tx, to)
}
