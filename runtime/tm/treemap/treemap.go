// Package treemap has a transactional map that keeps its keys in order.
package treemap

import (
	"cmp"
	"iter"
	"math/rand/v2"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
)

// A Map is an ordered map, whose operations take logarithmic time on average
// whatever the keys. Make one with [New] or [NewFunc].
//
// It is a treap: a search tree in which each node has a random priority, and
// none has a higher one than its parent. It stores no heights or colours to be
// updated, and a change rotates fewer than two nodes on average, near the leaves.
// So transactions on keys that are far apart seldom conflict.
type Map[K, V any] struct {
	compare func(a, b K) int
	root    tm.Var[*node[K, V]]
	size    counter.Counter
}

type node[K, V any] struct {
	key      K
	children [2]tm.Var[*node[K, V]] // by side
	priority uint32
	value    tm.Var[V]
	// The next keys down and up, for iterators. In a deleted node, the node itself.
	neighbours [2]tm.Var[*node[K, V]]
}

type side int

const (
	left side = iota
	right
)

func (s side) opposite() side { return 1 - s }

// toward returns the side on which to look, given a comparison with a node's key.
func toward(comparison int) side {
	if comparison > 0 {
		return right
	}
	return left
}

// New returns an empty map whose keys are in their natural order.
func New[K cmp.Ordered, V any]() *Map[K, V] { return NewFunc[K, V](cmp.Compare[K]) }

// NewFunc returns an empty map whose keys are ordered by compare, which is as
// for slices.SortFunc.
func NewFunc[K, V any](compare func(a, b K) int) *Map[K, V] {
	return &Map[K, V]{compare: compare}
}

// Len returns the number of keys. It conflicts with every addition and deletion.
func (m *Map[K, V]) Len(tx *tm.Tx) int { return int(m.size.Get(tx)) }

// Get returns the value of key, and whether it is present.
func (m *Map[K, V]) Get(tx *tm.Tx, key K) (value V, ok bool) {
	if _, n := m.find(tx, key); n != nil {
		return n.value.Get(tx), true
	}
	return value, false
}

// find returns the node of key, or nil, and the link that leads to it.
func (m *Map[K, V]) find(tx *tm.Tx, key K) (link *tm.Var[*node[K, V]], n *node[K, V]) {
	link = &m.root
	for n = link.Get(tx); n != nil; n = link.Get(tx) {
		c := m.compare(key, n.key)
		if c == 0 {
			break
		}
		link = &n.children[toward(c)]
	}
	return link, n
}

// Set gives key a value, adding it if it is absent.
func (m *Map[K, V]) Set(tx *tm.Tx, key K, value V) {
	if m.compare == nil {
		panic("treemap: this Map has no order for its keys: make it with treemap.New or treemap.NewFunc")
	}
	if root := m.root.Get(tx); root != nil {
		m.setBelow(tx, &m.root, root, key, value)
	} else {
		m.root.Set(tx, m.newNode(tx, key, value))
	}
}

func (m *Map[K, V]) newNode(tx *tm.Tx, key K, value V) *node[K, V] {
	n := &node[K, V]{key: key, priority: rand.Uint32()}
	n.value.Set(tx, value)
	m.size.Add(tx, 1)
	return n
}

// setBelow sets key in the subtree of n, which hangs from link. It returns the
// new node if there is one and it has risen to take n's place.
func (m *Map[K, V]) setBelow(tx *tm.Tx, link *tm.Var[*node[K, V]], n *node[K, V], key K, value V) (risen *node[K, V]) {
	c := m.compare(key, n.key)
	if c == 0 {
		n.value.Set(tx, value)
		return nil
	}
	s := toward(c)
	if child := n.children[s].Get(tx); child != nil {
		risen = m.setBelow(tx, &n.children[s], child, key, value)
	} else {
		risen = m.newNode(tx, key, value)
		n.children[s].Set(tx, risen)
		adjoin(tx, risen, n.neighbours[s].Get(tx), s)
		adjoin(tx, n, risen, s)
	}
	if risen == nil || risen.priority <= n.priority {
		return nil
	}
	rotate(tx, link, n, risen, s)
	return risen
}

// adjoin makes b the neighbour of a on side s. Either may be nil.
func adjoin[K, V any](tx *tm.Tx, a, b *node[K, V], s side) {
	if a != nil {
		a.neighbours[s].Set(tx, b)
	}
	if b != nil {
		b.neighbours[s.opposite()].Set(tx, a)
	}
}

// Delete removes key, and reports whether it was present.
func (m *Map[K, V]) Delete(tx *tm.Tx, key K) bool {
	link, n := m.find(tx, key)
	if n == nil {
		return false
	}
	m.size.Add(tx, -1)
	adjoin(tx, n.neighbours[left].Get(tx), n.neighbours[right].Get(tx), right)
	adjoin(tx, n, n, right)
	// Sink n until it has a free side.
	for {
		s, higher, lower := left, n.children[left].Get(tx), n.children[right].Get(tx)
		if higher == nil || lower != nil && lower.priority > higher.priority {
			s, higher, lower = right, lower, higher
		}
		if lower == nil {
			link.Set(tx, higher)
			return true
		}
		rotate(tx, link, n, higher, s)
		link = &higher.children[s.opposite()]
	}
}

// rotate puts child, which is on side s of parent, in parent's place at link.
func rotate[K, V any](tx *tm.Tx, link *tm.Var[*node[K, V]], parent, child *node[K, V], s side) {
	inner := &child.children[s.opposite()]
	parent.children[s].Set(tx, inner.Get(tx))
	inner.Set(tx, parent)
	link.Set(tx, child)
}

// All iterates over the keys and values in ascending order. In this and the
// other iterators the loop may change the map, and goes on from the last key.
func (m *Map[K, V]) All(tx *tm.Tx) iter.Seq2[K, V] { return m.walk(tx, right, nil) }

// Backward iterates over the keys and values in descending order.
func (m *Map[K, V]) Backward(tx *tm.Tx) iter.Seq2[K, V] { return m.walk(tx, left, nil) }

// From iterates in ascending order, from the least key that is not below start.
func (m *Map[K, V]) From(tx *tm.Tx, start K) iter.Seq2[K, V] { return m.walk(tx, right, &start) }

// BackwardFrom iterates in descending order, from the greatest key that is not
// above start.
func (m *Map[K, V]) BackwardFrom(tx *tm.Tx, start K) iter.Seq2[K, V] {
	return m.walk(tx, left, &start)
}

func (m *Map[K, V]) walk(tx *tm.Tx, direction side, start *K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		n := m.seek(tx, direction, start, true)
		for n != nil && yield(n.key, n.value.Get(tx)) {
			next := n.neighbours[direction].Get(tx)
			if next == n {
				next = m.seek(tx, direction, &n.key, false)
			}
			n = next
		}
	}
}

// seek returns the nearest node in the given direction from key, or the first
// of all if key is nil.
func (m *Map[K, V]) seek(tx *tm.Tx, direction side, key *K, inclusive bool) (nearest *node[K, V]) {
	for n := m.root.Get(tx); n != nil; {
		next := direction.opposite()
		if key != nil {
			c := m.compare(*key, n.key)
			if c == 0 && inclusive {
				return n
			}
			if c == 0 || toward(c) == direction {
				next = direction
			}
		}
		if next != direction {
			nearest = n
		}
		n = n.children[next].Get(tx)
	}
	return nearest
}
