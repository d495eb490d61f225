// Package queue has a transactional first-in, first-out queue of bounded size.
// It is like a channel whose operations compose: one transaction can move an
// item between two queues, or take from whichever is ready with tm.Tx.OrElse.
package queue

import (
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// A Queue holds up to a fixed number of items. Make one with [New].
//
// A push and a pop conflict only when the queue is empty or full, since each
// looks at its own end and one slot, and there is no shared count.
type Queue[T any] struct {
	slots []tm.Var[slot[T]]
	_     order.Line
	head  tm.Var[int] // the next slot to pop
	_     order.Line
	tail  tm.Var[int] // the next slot to push
	_     order.Line
}

type slot[T any] struct {
	item T
	full bool
}

// New returns an empty queue. It panics if capacity is less than 1.
func New[T any](capacity int) *Queue[T] {
	if capacity < 1 {
		panic(fmt.Sprintf("queue: a capacity of %d holds nothing: it must be at least 1", capacity))
	}
	return &Queue[T]{slots: make([]tm.Var[slot[T]], capacity)}
}

// Push adds item at the back. If the queue is full it calls tx.Retry.
func (q *Queue[T]) Push(tx *tm.Tx, item T) {
	if !q.TryPush(tx, item) {
		tx.Retry()
	}
}

// Pop removes the item at the front. If the queue is empty it calls tx.Retry.
func (q *Queue[T]) Pop(tx *tm.Tx) T {
	item, ok := q.TryPop(tx)
	if !ok {
		tx.Retry()
	}
	return item
}

// TryPush adds item at the back, and reports false if the queue is full.
func (q *Queue[T]) TryPush(tx *tm.Tx, item T) bool {
	tail := q.tail.Get(tx)
	if q.slots[tail].Get(tx).full {
		return false
	}
	q.slots[tail].Set(tx, slot[T]{item, true})
	q.tail.Set(tx, q.after(tail))
	return true
}

// TryPop removes the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) TryPop(tx *tm.Tx) (item T, ok bool) {
	head := q.head.Get(tx)
	front := q.slots[head].Get(tx)
	if front.full {
		q.slots[head].Set(tx, slot[T]{})
		q.head.Set(tx, q.after(head))
	}
	return front.item, front.full
}

// Peek returns the item at the front, and reports false if the queue is empty.
func (q *Queue[T]) Peek(tx *tm.Tx) (item T, ok bool) {
	front := q.slots[q.head.Get(tx)].Get(tx)
	return front.item, front.full
}

// Len returns the number of items. It conflicts with every push and pop.
func (q *Queue[T]) Len(tx *tm.Tx) int {
	head := q.head.Get(tx)
	n := q.tail.Get(tx) - head
	if n < 0 || n == 0 && q.slots[head].Get(tx).full {
		n += len(q.slots)
	}
	return n
}

// Cap returns the capacity.
func (q *Queue[T]) Cap() int { return len(q.slots) }

func (q *Queue[T]) after(i int) int {
	if i+1 == len(q.slots) {
		return 0
	}
	return i + 1
}
