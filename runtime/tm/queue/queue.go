// Package queue has transactional queues: first-in, first-out ones, with a bound
// or without, and one that is ordered by priority. They are like channels whose
// operations compose: one transaction can move an item between two queues, or
// take from whichever is ready with tm.Tx.OrElse.
package queue

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// ErrClosed is the result of a transaction that pushed on a closed queue, or popped
// from one that was closed and empty. Both call tx.Cancel, which undoes the whole
// transaction, even from a branch of OrElse. A body that would rather carry on uses
// TryPush, TryPop and Closed, or Send and Receive, which return the error.
var ErrClosed = errors.New("queue: closed")

// A Queue is first in, first out. The zero Queue is empty, and has no bound. A
// Queue must not be copied after its first use.
//
// A push and a pop conflict only when the queue is empty or full, since each
// looks at its own end and one slot, and there is no shared count.
type Queue[T any] struct {
	ring   []tm.Var[slot[T]] // nil if there is no bound
	closed tm.Var[bool]
	_      order.Line
	head   end[T] // the next slot to pop
	_      order.Line
	tail   end[T] // the next slot to push
	_      order.Line
}

type slot[T any] struct {
	item T
	full bool
	last bool // the queue was closed with its tail here, so no push or pop need read closed
}

// An end is an index in the ring. With no bound it is the number of items that
// have passed, and a chunk, which is nil until the first push.
type end[T any] struct {
	position tm.Var[uint]
	chunk    tm.Var[*chunk[T]]
}

const chunkLen = 32

type chunk[T any] struct {
	slots [chunkLen]tm.Var[slot[T]]
	next  tm.Var[*chunk[T]]
}

// New returns an empty queue that holds up to capacity items. It panics if capacity
// is less than 1.
func New[T any](capacity int) *Queue[T] {
	if capacity < 1 {
		panic(fmt.Sprintf("queue: a capacity of %d holds nothing: it must be at least 1", capacity))
	}
	return &Queue[T]{ring: make([]tm.Var[slot[T]], capacity)}
}

// NewUnbounded returns an empty queue that is never full. Its memory follows the
// number of items in it.
func NewUnbounded[T any]() *Queue[T] { return new(Queue[T]) }

// Push adds item at the back. If the queue is full it calls tx.Retry, and if it is
// closed it cancels the transaction with [ErrClosed].
func (q *Queue[T]) Push(tx *tm.Tx, item T) {
	if ok, closed := q.push(tx, item); !ok {
		tx.Cancel(wait(tx, closed))
	}
}

// Pop removes the item at the front. If the queue is empty it calls tx.Retry, or if
// it is also closed, cancels the transaction with [ErrClosed].
func (q *Queue[T]) Pop(tx *tm.Tx) T {
	front := q.pop(tx)
	if !front.full {
		tx.Cancel(wait(tx, front.last))
	}
	return front.item
}

// wait retries for as long as the queue is open.
func wait(tx *tm.Tx, closed bool) error {
	tx.RetryUnless(closed)
	return ErrClosed
}

// Send is a transaction of one [Queue.Push]. It returns [ErrClosed], or the error of ctx
// if that ends first. Inside a body it joins the running transaction.
func (q *Queue[T]) Send(ctx context.Context, item T) error {
	return tm.AtomicallyContext(ctx, func(tx *tm.Tx) error {
		if ok, closed := q.push(tx, item); !ok {
			return wait(tx, closed)
		}
		return nil
	})
}

// Receive is a transaction of one [Queue.Pop]. It returns [ErrClosed], or the error of ctx
// if that ends first. Inside a body it joins the running transaction.
func (q *Queue[T]) Receive(ctx context.Context) (T, error) {
	return tm.AtomicallyValueContext(ctx, func(tx *tm.Tx) (T, error) {
		front := q.pop(tx)
		if !front.full {
			return front.item, wait(tx, front.last)
		}
		return front.item, nil
	})
}

// TryPush adds item at the back, and reports false if the queue is full or closed.
func (q *Queue[T]) TryPush(tx *tm.Tx, item T) bool {
	ok, _ := q.push(tx, item)
	return ok
}

// TryPop removes the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) TryPop(tx *tm.Tx) (item T, ok bool) {
	front := q.pop(tx)
	return front.item, front.full
}

// Peek returns the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) Peek(tx *tm.Tx) (item T, ok bool) {
	_, _, front := q.look(tx, &q.head)
	return front.item, front.full
}

// All iterates over the items that the queue has when the loop begins, from the
// front, and removes none. It reads them all, however soon the loop ends.
func (q *Queue[T]) All(tx *tm.Tx) iter.Seq[T] {
	return func(yield func(T) bool) {
		items := make([]T, q.Len(tx))
		position, c := q.head.position.Get(tx), q.head.chunk.Get(tx)
		for i := range items {
			if q.ring != nil {
				items[i] = q.ring[position%uint(len(q.ring))].Get(tx).item
			} else if items[i] = c.slots[position%chunkLen].Get(tx).item; position%chunkLen == chunkLen-1 {
				c = c.next.Get(tx)
			}
			position++
		}
		slices.Values(items)(yield)
	}
}

// Close ends pushing, and wakes those who wait. The items that are in the queue can
// still be popped. Closing a closed queue does nothing.
func (q *Queue[T]) Close(tx *tm.Tx) {
	if _, at, back := q.back(tx); !back.last {
		back.last = true
		at.Set(tx, back)
		q.closed.Set(tx, true)
	}
}

// Closed reports whether the queue is closed, even if it still has items.
func (q *Queue[T]) Closed(tx *tm.Tx) bool { return q.closed.Get(tx) }

// Len returns the number of items. It conflicts with every push and pop.
func (q *Queue[T]) Len(tx *tm.Tx) int {
	head, _, front := q.look(tx, &q.head)
	n := int(q.tail.position.Get(tx) - head)
	if n < 0 || n == 0 && front.full {
		n += len(q.ring)
	}
	return n
}

// Cap returns the capacity, which is math.MaxInt if there is no bound.
func (q *Queue[T]) Cap() int {
	if q.ring == nil {
		return math.MaxInt
	}
	return len(q.ring)
}

func (q *Queue[T]) push(tx *tm.Tx, item T) (ok, closed bool) {
	position, at, back := q.back(tx)
	if back.full || back.last {
		return false, back.last
	}
	q.advance(tx, &q.tail, position)
	at.Set(tx, slot[T]{item: item, full: true})
	return true, false
}

func (q *Queue[T]) pop(tx *tm.Tx) slot[T] {
	position, at, front := q.look(tx, &q.head)
	if front.full {
		q.advance(tx, &q.head, position)
		at.Set(tx, slot[T]{last: front.last})
	}
	return front
}

// look returns the position of e, its slot or nil, and what is in that.
func (q *Queue[T]) look(tx *tm.Tx, e *end[T]) (position uint, at *tm.Var[slot[T]], content slot[T]) {
	position = e.position.Get(tx)
	if q.ring != nil {
		at = &q.ring[position]
	} else if c := e.chunk.Get(tx); c != nil {
		at = &c.slots[position%chunkLen]
	} else {
		return position, nil, content
	}
	return position, at, at.Get(tx)
}

// back is look for the tail, and makes the first chunk if need be.
func (q *Queue[T]) back(tx *tm.Tx) (position uint, at *tm.Var[slot[T]], content slot[T]) {
	if position, at, content = q.look(tx, &q.tail); at == nil {
		first := new(chunk[T])
		q.head.chunk.Set(tx, first)
		q.tail.chunk.Set(tx, first)
		at = &first.slots[0]
	}
	return position, at, content
}

// advance moves e on from position.
func (q *Queue[T]) advance(tx *tm.Tx, e *end[T], position uint) {
	position++
	if q.ring == nil && position%chunkLen == 0 {
		link := &e.chunk.Get(tx).next
		if e == &q.tail {
			link.Set(tx, new(chunk[T]))
		}
		e.chunk.Set(tx, link.Get(tx))
	} else if position == uint(len(q.ring)) {
		position = 0
	}
	e.position.Set(tx, position)
}
