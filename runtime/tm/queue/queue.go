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
// A push and a pop conflict only when the queue is within one item of empty or
// full, since each works at its own end, and there is no shared count.
type Queue[T any] struct {
	ring  []tm.Var[slot[T]] // nil if there is no bound
	state tm.Var[state]
	_     order.Line
	head  end[T] // the next slot to pop
	_     order.Line
	tail  end[T] // the next slot to push
	_     order.Line
}

// The state is all that a push or a pop reads before it waits. Unlike a position, it
// goes back to what the sleepers saw when one of them has been served, so the others
// need not be woken.
type state uint8

const (
	hasItems state = 1 << iota
	isFull
	isClosed
)

type slot[T any] struct {
	item T
	used bool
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
	if !q.TryPush(tx, item) {
		tx.Cancel(wait(tx, q.Closed(tx)))
	}
}

// Pop removes the item at the front. If the queue is empty it calls tx.Retry, or if
// it is also closed, cancels the transaction with [ErrClosed].
func (q *Queue[T]) Pop(tx *tm.Tx) T {
	item, ok := q.TryPop(tx)
	if !ok {
		tx.Cancel(wait(tx, q.Closed(tx)))
	}
	return item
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
		if !q.TryPush(tx, item) {
			return wait(tx, q.Closed(tx))
		}
		return nil
	})
}

// Receive is a transaction of one [Queue.Pop]. It returns [ErrClosed], or the error of ctx
// if that ends first. Inside a body it joins the running transaction.
func (q *Queue[T]) Receive(ctx context.Context) (T, error) {
	return tm.AtomicallyValueContext(ctx, func(tx *tm.Tx) (T, error) {
		item, ok := q.TryPop(tx)
		if !ok {
			return item, wait(tx, q.Closed(tx))
		}
		return item, nil
	})
}

// TryPush adds item at the back, and reports false if the queue is full or closed.
func (q *Queue[T]) TryPush(tx *tm.Tx, item T) bool {
	before := q.state.Get(tx)
	if before&(isFull|isClosed) != 0 {
		return false
	}
	at, next := q.advance(tx, &q.tail)
	at.Set(tx, slot[T]{item, true})
	after := hasItems
	if q.ring != nil && next.Get(tx).used {
		after |= isFull
	}
	if after != before {
		q.state.Set(tx, after)
	}
	return true
}

// TryPop removes the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) TryPop(tx *tm.Tx) (item T, ok bool) {
	before := q.state.Get(tx)
	if before&hasItems == 0 {
		return item, false
	}
	at, next := q.advance(tx, &q.head)
	item = at.Get(tx).item
	at.Set(tx, slot[T]{})
	after := before &^ isFull
	if !next.Get(tx).used {
		after &^= hasItems
	}
	if after != before {
		q.state.Set(tx, after)
	}
	return item, true
}

// Peek returns the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) Peek(tx *tm.Tx) (item T, ok bool) {
	if q.state.Get(tx)&hasItems == 0 {
		return item, false
	}
	position := q.head.position.Get(tx)
	if q.ring != nil {
		return q.ring[position].Get(tx).item, true
	}
	return q.head.chunk.Get(tx).slots[position%chunkLen].Get(tx).item, true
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
	if s := q.state.Get(tx); s&isClosed == 0 {
		q.state.Set(tx, s|isClosed)
	}
}

// Closed reports whether the queue is closed, even if it still has items.
func (q *Queue[T]) Closed(tx *tm.Tx) bool { return q.state.Get(tx)&isClosed != 0 }

// Len returns the number of items. It conflicts with every push and pop.
func (q *Queue[T]) Len(tx *tm.Tx) int {
	if q.state.Get(tx)&hasItems == 0 {
		return 0
	}
	n := int(q.tail.position.Get(tx) - q.head.position.Get(tx))
	if n <= 0 {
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

// advance moves e on by one, and returns the slot that it was at and the one that it is at.
func (q *Queue[T]) advance(tx *tm.Tx, e *end[T]) (at, next *tm.Var[slot[T]]) {
	from := e.position.Get(tx)
	to := from + 1
	if to == uint(len(q.ring)) {
		to = 0
	}
	e.position.Set(tx, to)
	if q.ring != nil {
		return &q.ring[from], &q.ring[to]
	}
	c := e.chunk.Get(tx)
	if c == nil {
		c = new(chunk[T])
		q.head.chunk.Set(tx, c)
		q.tail.chunk.Set(tx, c)
	}
	at = &c.slots[from%chunkLen]
	if to%chunkLen == 0 {
		if e == &q.tail {
			c.next.Set(tx, new(chunk[T]))
		}
		c = c.next.Get(tx)
		e.chunk.Set(tx, c)
	}
	return at, &c.slots[to%chunkLen]
}
