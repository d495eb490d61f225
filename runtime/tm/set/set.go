// Package set has a transactional set.
package set

import (
	"iter"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
)

// A Set is an unordered set, which conflicts as a [hashmap.Map] does. The zero Set
// is empty. A Set must not be copied after its first use.
type Set[T comparable] struct {
	items hashmap.Map[T, struct{}]
}

// Contains reports whether item is in the set.
func (s *Set[T]) Contains(tx *tm.Tx, item T) bool {
	_, ok := s.items.Get(tx, item)
	return ok
}

// Add adds item, and reports whether it was absent.
func (s *Set[T]) Add(tx *tm.Tx, item T) bool {
	if s.Contains(tx, item) {
		return false
	}
	s.items.Set(tx, item, struct{}{})
	return true
}

// Delete removes item, and reports whether it was present.
func (s *Set[T]) Delete(tx *tm.Tx, item T) bool { return s.items.Delete(tx, item) }

// Len returns the number of items. It conflicts with every addition and deletion.
func (s *Set[T]) Len(tx *tm.Tx) int { return s.items.Len(tx) }

// All iterates over the items, in no particular order. The loop may change the
// set, with the same results as for Go's own maps.
func (s *Set[T]) All(tx *tm.Tx) iter.Seq[T] {
	return func(yield func(T) bool) {
		s.items.All(tx)(func(item T, _ struct{}) bool { return yield(item) })
	}
}
