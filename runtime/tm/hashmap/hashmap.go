// Package hashmap has a transactional hash map.
package hashmap

// The map is a table of buckets, with keys and values in place, so that a lookup
// costs about one cache miss.
//
//	hashmap.go  the API
//	hash.go     hashing
//	integer.go  a quick way for integer keys
//	bucket.go   the keys of one bucket
//	table.go    finding a bucket; growing and shrinking, a bucket at a time
//	hints.go    guessing where a key is, outside the transaction

import (
	"iter"
	"math/bits"
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A Map is an unordered map. The zero Map is empty. A Map must not be copied
// after its first use.
//
// It grows and shrinks a few buckets at a time, so there is no resize for
// everyone to conflict with. Changes to the values of different keys do not
// conflict. Adding or deleting a key may conflict over the few keys beside it in
// the table, and now and then over those that it moves.
//
// Values are stored in the table, where about half the slots are spare, so keep
// large ones behind pointers.
type Map[K comparable, V any] struct {
	seed  order.Word
	hints hints[K, V]
	made  atomic.Pointer[table[K, V]] // see table
	_     order.Line
	size  counter.Counter
	// Keys such as NaN are unequal to themselves, so only All can find them.
	unequal tm.Var[*node[K, V]]
}

// Get returns the value of key, and whether it is present.
func (m *Map[K, V]) Get(tx *tm.Tx, key K) (value V, ok bool) {
	slot, h := m.guess(key)
	if slot != nil {
		if e := slot.Get(tx); proves(e.key, key) {
			return e.value, true
		}
	}
	return m.get(tx, h, key)
}

func (m *Map[K, V]) get(tx *tm.Tx, h hash, key K) (value V, ok bool) {
	b := m.open(tx, h)
	slot, value := b.find(tx, h, key)
	if slot != nil {
		m.hints.learn(tx, &b)
	}
	return value, slot != nil
}

// Set gives key a value, adding it if it is absent.
func (m *Map[K, V]) Set(tx *tm.Tx, key K, value V) {
	slot, h := m.guess(key)
	if slot != nil && proves(slot.Get(tx).key, key) {
		slot.Set(tx, entry[K, V]{value, key})
		return
	}
	m.set(tx, h, entry[K, V]{value, key})
}

func (m *Map[K, V]) set(tx *tm.Tx, h hash, e entry[K, V]) {
	if key := e.key; key != e.key {
		m.unequal.Set(tx, newNode(tx, h, e, m.unequal.Get(tx)))
		m.size.Add(tx, 1)
		return
	}
	b := m.open(tx, h)
	if slot, _ := b.find(tx, h, e.key); slot != nil {
		slot.Set(tx, e)
		m.hints.learn(tx, &b)
		return
	}
	b.add(tx, h, e)
	m.save(tx, &b)
	m.count(tx, h, 1)
}

// Delete removes key, and reports whether it was present.
func (m *Map[K, V]) Delete(tx *tm.Tx, key K) bool {
	h := m.hash(key)
	b := m.open(tx, h)
	slot, _ := b.find(tx, h, key)
	if slot == nil {
		return false
	}
	b.remove(tx, h, slot)
	m.save(tx, &b)
	m.count(tx, h, -1)
	return true
}

// Load is a transaction of one [Map.Get], and is quicker than [tm.Atomically].
// Inside a body it joins the running transaction.
func (m *Map[K, V]) Load(key K) (value V, ok bool) {
	slot, h := m.guess(key)
	if slot != nil {
		if e := slot.Load(); proves(e.key, key) {
			return e.value, true
		}
	}
	return m.load(h, key)
}

// load looks for a key that has spilled, or is absent, one Var at a time. It needs
// a transaction only if no single Var gives the answer.
func (m *Map[K, V]) load(h hash, key K) (value V, ok bool) {
	if i, p := m.hints.bucket(h); p != nil {
		head := p[i%pageBuckets].head.Load()
		if head.spilled == nil && head.tags.find(h.tag()) == bucketSlots && head.covers(i, h) {
			return value, false
		}
		for n := head.spilled; n != nil; n = n.next.Load() {
			if n.hash == h {
				if e := n.slot.Load(); proves(e.key, key) {
					return e.value, true
				}
			}
		}
	}
	_ = tm.Atomically(func(tx *tm.Tx) error {
		value, ok = m.get(tx, h, key)
		return nil
	})
	return value, ok
}

// Store is a transaction of one [Map.Set]. Inside a body it joins the running
// transaction.
func (m *Map[K, V]) Store(key K, value V) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		m.Set(tx, key, value)
		return nil
	})
}

// Len returns the number of keys. It conflicts with every addition and deletion.
func (m *Map[K, V]) Len(tx *tm.Tx) int { return int(m.size.Get(tx)) }

// All iterates over the keys and values, in no particular order. The loop may
// change the map, with the same results as for Go's own maps.
func (m *Map[K, V]) All(tx *tm.Tx) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for n := m.unequal.Get(tx); n != nil; n = n.next.Get(tx) {
			if e := n.slot.Get(tx); !yield(e.key, e.value) {
				return
			}
		}
		m.walk(tx, yield)
	}
}

// walk goes through the hashes in the order of their reversed bits. A bucket is
// one stretch of that order, however the loop makes it split or merge.
func (m *Map[K, V]) walk(tx *tm.Tx, yield func(K, V) bool) {
	type sighting struct {
		key  K
		slot *tm.Var[entry[K, V]]
	}
	seen := make([]sighting, 0, 2*bucketSlots)
	for from := uint64(0); ; from++ {
		b := m.open(tx, hash(bits.Reverse64(from)))
		stretch := ^uint64(0) >> b.depth()
		seen = seen[:0]
		for slot := range b.all(tx) {
			key := slot.Get(tx).key
			if from&stretch == 0 || bits.Reverse64(uint64(m.hash(key))) >= from {
				seen = append(seen, sighting{key, slot})
			}
		}
		for _, s := range seen {
			e, ok := s.slot.Get(tx), true
			if !proves(e.key, s.key) { // moved or deleted by the loop
				e.value, ok = m.get(tx, m.hash(s.key), s.key)
			}
			if ok && !yield(s.key, e.value) {
				return
			}
		}
		if from |= stretch; from == ^uint64(0) {
			return
		}
	}
}
