package kernel

import (
	"container/heap"
	"time"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A timer calls a function once, between turns, at a time since boot.
type timer struct {
	when  time.Duration
	order uint64 // breaks ties the same way in every run
	fire  func()
	index int // in the queue, or -1
}

// A timerQueue is a heap of timers, the earliest first.
type timerQueue struct {
	timers []*timer
	added  uint64
}

func (q *timerQueue) Len() int { return len(q.timers) }

func (q *timerQueue) Less(i, j int) bool {
	a, b := q.timers[i], q.timers[j]
	return a.when < b.when || a.when == b.when && a.order < b.order
}

func (q *timerQueue) Swap(i, j int) {
	q.timers[i], q.timers[j] = q.timers[j], q.timers[i]
	q.timers[i].index, q.timers[j].index = i, j
}

func (q *timerQueue) Push(x any) {
	t := x.(*timer)
	t.index = len(q.timers)
	q.timers = append(q.timers, t)
}

func (q *timerQueue) Pop() any {
	last := len(q.timers) - 1
	t := q.timers[last]
	q.timers[last], q.timers = nil, q.timers[:last]
	t.index = -1
	return t
}

// add returns nil for a timer that would never fire.
func (q *timerQueue) add(when time.Duration, fire func()) *timer {
	if when == abi.Forever {
		return nil
	}
	q.added++
	t := &timer{when: when, order: q.added, fire: fire}
	heap.Push(q, t)
	return t
}

// cancel does nothing to a timer that is nil or has fired.
func (q *timerQueue) cancel(t *timer) {
	if t != nil && t.index >= 0 {
		heap.Remove(q, t.index)
	}
}

// next returns when the first timer is due.
func (q *timerQueue) next() time.Duration {
	if len(q.timers) == 0 {
		return abi.Forever
	}
	return q.timers[0].when
}

func (q *timerQueue) expire(now time.Duration) {
	for q.next() <= now {
		heap.Pop(q).(*timer).fire()
	}
}

// At calls f between turns, once the time since boot reaches when.
func (t *Task) At(when time.Duration, f func()) (cancel func()) {
	timers := &t.kernel.timers
	timer := timers.add(when, f)
	return func() { timers.cancel(timer) }
}
