// Package timers keeps what the kernel has to do at a later time.
package timers

import (
	"container/heap"
	"time"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A Timer calls a function once, between turns, at a time since boot.
type Timer struct {
	when  time.Duration
	order uint64 // breaks ties the same way in every run
	fire  func()
	index int // in the queue, or -1
}

// A Queue is a heap of timers, the earliest first.
type Queue struct {
	timers byTime
	added  uint64
}

// byTime implements [heap.Interface].
type byTime []*Timer

func (q *byTime) Len() int { return len(*q) }

func (q *byTime) Less(i, j int) bool {
	a, b := (*q)[i], (*q)[j]
	return a.when < b.when || a.when == b.when && a.order < b.order
}

func (q *byTime) Swap(i, j int) {
	(*q)[i], (*q)[j] = (*q)[j], (*q)[i]
	(*q)[i].index, (*q)[j].index = i, j
}

func (q *byTime) Push(x any) {
	t := x.(*Timer)
	t.index = len(*q)
	*q = append(*q, t)
}

func (q *byTime) Pop() any {
	last := len(*q) - 1
	t := (*q)[last]
	(*q)[last], *q = nil, (*q)[:last]
	t.index = -1
	return t
}

// Add returns nil for a timer that would never fire.
func (q *Queue) Add(when time.Duration, fire func()) *Timer {
	if when == abi.Forever {
		return nil
	}
	q.added++
	t := &Timer{when: when, order: q.added, fire: fire}
	heap.Push(&q.timers, t)
	return t
}

// Cancel does nothing to a timer that is nil or has fired.
func (q *Queue) Cancel(t *Timer) {
	if t != nil && t.index >= 0 {
		heap.Remove(&q.timers, t.index)
	}
}

// Next returns when the first timer is due.
func (q *Queue) Next() time.Duration {
	if len(q.timers) == 0 {
		return abi.Forever
	}
	return q.timers[0].when
}

// Expire fires the timers that are due.
func (q *Queue) Expire(now time.Duration) {
	for q.Next() <= now {
		heap.Pop(&q.timers).(*Timer).fire()
	}
}
