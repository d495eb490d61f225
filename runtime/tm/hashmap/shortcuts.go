package hashmap

import "sync/atomic"

// shortcuts lead from a hash straight to an entry. They are outside the
// transaction, so they may be missing or stale, and the entry's own Var says
// whether it is in the map. Using a key that is present thus reads one Var and
// not a path of them, which is faster and cannot conflict over other keys.
type shortcuts[K comparable, V any] struct {
	table atomic.Pointer[table[K, V]]
}

// A table has a power of two of places. An entry is in one of the window places
// that start at its hash.
type table[K comparable, V any] []atomic.Pointer[entry[K, V]]

const (
	window       = 4
	initialTable = 16
	sample       = 256 // places looked at to judge how full a table is
)

func (t table[K, V]) place(hash, i uint64) *atomic.Pointer[entry[K, V]] {
	return &t[(hash+i)&uint64(len(t)-1)]
}

// find returns an entry with the given hash and its place, or nil.
func (s *shortcuts[K, V]) find(hash uint64) (*entry[K, V], *atomic.Pointer[entry[K, V]]) {
	if t := s.table.Load(); t != nil {
		for i := range uint64(window) {
			place := t.place(hash, i)
			if e := place.Load(); e != nil && e.hash == hash {
				return e, place
			}
		}
	}
	return nil, nil
}

func (s *shortcuts[K, V]) remove(e *entry[K, V]) {
	if found, place := s.find(e.hash); found == e {
		place.CompareAndSwap(e, nil)
	}
}

// add makes a shortcut to e, if there is room or the table is due to grow.
func (s *shortcuts[K, V]) add(e *entry[K, V]) {
	if stale, place := s.find(e.hash); stale != nil {
		place.Store(e)
		return
	}
	var old table[K, V]
	current := s.table.Load()
	if current != nil {
		if old = *current; old.tryAdd(e) || !old.crowded(e.hash) {
			return
		}
	}
	bigger := make(table[K, V], max(2*len(old), initialTable))
	bigger.tryAdd(e)
	for i := range old {
		if e := old[i].Load(); e != nil {
			bigger.tryAdd(e)
		}
	}
	s.table.CompareAndSwap(current, &bigger)
}

func (t table[K, V]) tryAdd(e *entry[K, V]) bool {
	for i := range uint64(window) {
		if place := t.place(e.hash, i); place.Load() == nil {
			place.Store(e)
			return true
		}
	}
	return false
}

// crowded reports whether over a quarter of the table seems taken. An exact
// count would be one more word for every writer to fight over.
func (t table[K, V]) crowded(from uint64) bool {
	taken := 0
	for i := range uint64(sample) {
		if t.place(from, i).Load() != nil {
			taken++
		}
	}
	return taken > sample/4
}
