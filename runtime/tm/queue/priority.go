package queue

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
)

// A Priority is a queue with no bound, whose front is its least item. Items that
// are equal leave in the order they came. Make one with [NewPriority].
//
// It is a search tree, kept in balance by random weights, and not a heap, in which
// every operation would write near the root. A push or a pop takes logarithmic time
// and writes a few Vars near its own item, so a push seldom conflicts with a pop.
type Priority[T any] struct {
	compare func(a, b T) int
	root    tm.Var[*node[T]]
	closed  tm.Var[bool]
	size    counter.Counter
}

type node[T any] struct {
	item          T
	weight        uint32 // no more than its parent's
	before, after tm.Var[*node[T]]
}

// NewPriority returns an empty queue whose items are ordered by compare, which is
// as for slices.SortFunc. For the natural order, pass cmp.Compare.
func NewPriority[T any](compare func(a, b T) int) *Priority[T] {
	return &Priority[T]{compare: compare}
}

// Push adds item. If the queue is closed it cancels the transaction with [ErrClosed].
func (q *Priority[T]) Push(tx *tm.Tx, item T) {
	if !q.TryPush(tx, item) {
		tx.Cancel(ErrClosed)
	}
}

// TryPush adds item, and reports false if the queue is closed.
func (q *Priority[T]) TryPush(tx *tm.Tx, item T) bool {
	if q.compare == nil {
		panic("queue: this Priority has no order for its items: make it with queue.NewPriority and a comparison")
	}
	if q.Closed(tx) {
		return false
	}
	added := &node[T]{item: item, weight: rand.Uint32()}
	link := &q.root
	n := link.Get(tx)
	for ; n != nil && n.weight >= added.weight; n = link.Get(tx) {
		if link = &n.after; q.compare(item, n.item) < 0 {
			link = &n.before
		}
	}
	link.Set(tx, added)
	q.size.Add(tx, 1)
	if n == nil {
		return true
	}
	// Deal the subtree that was there to the two sides of the new node.
	before, after := &added.before, &added.after
	for n != nil {
		if q.compare(item, n.item) < 0 {
			after.Set(tx, n)
			after, n = &n.before, n.before.Get(tx)
		} else {
			before.Set(tx, n)
			before, n = &n.after, n.after.Get(tx)
		}
	}
	before.Set(tx, nil)
	after.Set(tx, nil)
	return true
}

// Pop removes the least item. If the queue is empty it calls tx.Retry, or if it is
// also closed, cancels the transaction with [ErrClosed].
func (q *Priority[T]) Pop(tx *tm.Tx) T {
	item, ok := q.TryPop(tx)
	if !ok {
		tx.Cancel(wait(tx, q.Closed(tx)))
	}
	return item
}

// TryPop removes the least item, and reports false if the queue is empty.
func (q *Priority[T]) TryPop(tx *tm.Tx) (item T, ok bool) {
	link, n := q.least(tx)
	if n == nil {
		return item, false
	}
	link.Set(tx, n.after.Get(tx))
	q.size.Add(tx, -1)
	return n.item, true
}

// Peek returns the least item, and reports false if the queue is empty.
func (q *Priority[T]) Peek(tx *tm.Tx) (item T, ok bool) {
	if _, n := q.least(tx); n != nil {
		return n.item, true
	}
	return item, false
}

// least returns the first node, or nil, and the link that leads to it.
func (q *Priority[T]) least(tx *tm.Tx) (link *tm.Var[*node[T]], n *node[T]) {
	for next := &q.root; ; next = &n.before {
		child := next.Get(tx)
		if child == nil {
			return link, n
		}
		link, n = next, child
	}
}

// Send is as for a [Queue].
func (q *Priority[T]) Send(ctx context.Context, item T) error {
	return tm.AtomicallyContext(ctx, func(tx *tm.Tx) error {
		if !q.TryPush(tx, item) {
			return ErrClosed
		}
		return nil
	})
}

// Receive is as for a [Queue].
func (q *Priority[T]) Receive(ctx context.Context) (T, error) {
	return tm.AtomicallyValueContext(ctx, func(tx *tm.Tx) (T, error) {
		item, ok := q.TryPop(tx)
		if !ok {
			return item, wait(tx, q.Closed(tx))
		}
		return item, nil
	})
}

// All is as for a [Queue], and starts with the least item.
func (q *Priority[T]) All(tx *tm.Tx) iter.Seq[T] {
	return func(yield func(T) bool) { slices.Values(q.root.Get(tx).appendTo(tx, nil))(yield) }
}

func (n *node[T]) appendTo(tx *tm.Tx, items []T) []T {
	for ; n != nil; n = n.after.Get(tx) {
		items = append(n.before.Get(tx).appendTo(tx, items), n.item)
	}
	return items
}

// Close is as for a [Queue].
func (q *Priority[T]) Close(tx *tm.Tx) { q.closed.Set(tx, true) }

// Closed reports whether the queue is closed, even if it still has items.
func (q *Priority[T]) Closed(tx *tm.Tx) bool { return q.closed.Get(tx) }

// Len returns the number of items. It conflicts with every push and pop.
func (q *Priority[T]) Len(tx *tm.Tx) int { return int(q.size.Get(tx)) }
