// Package hashmap has a transactional hash map.
package hashmap

import (
	"iter"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A Map is an unordered map. The zero Map is empty. A Map must not be copied
// after its first use.
//
// It is a trie over the hash, which grows and shrinks one branch at a time, so
// there is no resize for everyone to conflict with. Reading or changing a key that
// is present conflicts only over that key. Adding a key, deleting one, or looking
// for one that is absent may also conflict over its neighbours in the trie.
type Map[K comparable, V any] struct {
	root      [1 << rootBits]tm.Var[slot[K, V]]
	size      counter.Counter
	_         order.Line
	shortcuts shortcuts[K, V]
}

const (
	rootBits   = 6
	branchBits = 4
)

type branch[K comparable, V any] [1 << branchBits]tm.Var[slot[K, V]]

// A slot holds a branch, or entries whose hashes are all equal, or nothing.
type slot[K comparable, V any] struct {
	branch  *branch[K, V]
	entries *entry[K, V]
}

type entry[K comparable, V any] struct {
	hash    uint64
	key     K
	content tm.Var[content[V]]
	next    tm.Var[*entry[K, V]]
}

type content[V any] struct {
	value   V
	present bool // the entry is in the trie
}

// Get returns the value of key, and whether it is present.
func (m *Map[K, V]) Get(tx *tm.Tx, key K) (value V, ok bool) {
	hash := hashOf(key)
	if e, _ := m.shortcuts.find(hash); e != nil && e.key == key {
		if c := e.content.Get(tx); c.present {
			return c.value, true
		}
	}
	if e := m.lookup(tx, hash, key); e != nil {
		m.shortcuts.add(e)
		return e.content.Get(tx).value, true
	}
	return value, false
}

// Set gives key a value, adding it if it is absent.
func (m *Map[K, V]) Set(tx *tm.Tx, key K, value V) {
	hash := hashOf(key)
	if e, _ := m.shortcuts.find(hash); e != nil && e.key == key && e.content.Get(tx).present {
		e.content.Set(tx, content[V]{value, true})
		return
	}
	m.set(tx, hash, key, value)
}

// Delete removes key, and reports whether it was present.
func (m *Map[K, V]) Delete(tx *tm.Tx, key K) bool {
	return m.delete(tx, hashOf(key), key)
}

// Len returns the number of keys. It conflicts with every addition and deletion.
func (m *Map[K, V]) Len(tx *tm.Tx) int { return int(m.size.Get(tx)) }

// All iterates over the keys and values, in no particular order. The loop may
// change the map, with the same results as for Go's own maps.
func (m *Map[K, V]) All(tx *tm.Tx) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { walk(tx, m.root[:], yield) }
}

func walk[K comparable, V any](tx *tm.Tx, slots []tm.Var[slot[K, V]], yield func(K, V) bool) bool {
	for i := range slots {
		s := slots[i].Get(tx)
		if s.branch != nil && !walk(tx, s.branch[:], yield) {
			return false
		}
		for e := s.entries; e != nil; e = e.next.Get(tx) {
			if c := e.content.Get(tx); c.present && !yield(e.key, c.value) {
				return false
			}
		}
	}
	return true
}

// descend returns the slot for hash that is not a branch, the entries in it,
// and the number of bits of hash that led there.
func (m *Map[K, V]) descend(tx *tm.Tx, hash uint64) (at *tm.Var[slot[K, V]], entries *entry[K, V], used uint) {
	at = &m.root[hash%(1<<rootBits)]
	for used = rootBits; ; used += branchBits {
		s := at.Get(tx)
		if s.branch == nil {
			return at, s.entries, used
		}
		at = s.branch.child(hash, used)
	}
}

func (b *branch[K, V]) child(hash uint64, used uint) *tm.Var[slot[K, V]] {
	return &b[hash>>used%(1<<branchBits)]
}

// find returns the entry for key in the list that starts at e, or nil.
func (e *entry[K, V]) find(tx *tm.Tx, hash uint64, key K) *entry[K, V] {
	for ; e != nil && e.hash == hash; e = e.next.Get(tx) {
		if e.key == key {
			return e
		}
	}
	return nil
}

func (m *Map[K, V]) lookup(tx *tm.Tx, hash uint64, key K) *entry[K, V] {
	_, entries, _ := m.descend(tx, hash)
	return entries.find(tx, hash, key)
}

func (m *Map[K, V]) set(tx *tm.Tx, hash uint64, key K, value V) {
	at, entries, used := m.descend(tx, hash)
	if e := entries.find(tx, hash, key); e != nil {
		m.shortcuts.add(e)
		e.content.Set(tx, content[V]{value, true})
		return
	}
	// Push the entries that are in the way down, until the hashes part.
	for ; entries != nil && entries.hash != hash; used += branchBits {
		b := new(branch[K, V])
		at.Set(tx, slot[K, V]{branch: b})
		at = b.child(hash, used)
		if theirs := b.child(entries.hash, used); theirs != at {
			theirs.Set(tx, slot[K, V]{entries: entries})
			entries = nil
		}
	}
	e := &entry[K, V]{hash: hash, key: key}
	e.content.Set(tx, content[V]{value, true})
	if entries != nil {
		e.next.Set(tx, entries)
	}
	at.Set(tx, slot[K, V]{entries: e})
	m.size.Add(tx, 1)
}

func (m *Map[K, V]) delete(tx *tm.Tx, hash uint64, key K) bool {
	at, entries, used := m.descend(tx, hash)
	e := entries.find(tx, hash, key)
	if e == nil {
		return false
	}
	m.size.Add(tx, -1)
	e.content.Set(tx, content[V]{})
	m.shortcuts.remove(e)
	next := e.next.Get(tx)
	if e != entries {
		for entries.next.Get(tx) != e {
			entries = entries.next.Get(tx)
		}
		entries.next.Set(tx, next)
		return true
	}
	at.Set(tx, slot[K, V]{entries: next})
	if next == nil && used > rootBits {
		prune(tx, &m.root[hash%(1<<rootBits)], hash, rootBits)
	}
	return true
}

// prune removes the empty branches on the way to hash, and reports whether that
// leaves at empty.
func prune[K comparable, V any](tx *tm.Tx, at *tm.Var[slot[K, V]], hash uint64, used uint) bool {
	s := at.Get(tx)
	if s.branch == nil {
		return s.entries == nil
	}
	if !prune(tx, s.branch.child(hash, used), hash, used+branchBits) {
		return false
	}
	for i := range s.branch {
		if s.branch[i].Get(tx) != (slot[K, V]{}) {
			return false
		}
	}
	at.Set(tx, slot[K, V]{})
	return true
}
