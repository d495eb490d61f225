package stm

import (
	"sync"
	"testing"

	anacrolix "github.com/anacrolix/stm"
	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
	"github.com/powertm/powertm/runtime/tm/queue"
)

// BenchmarkCounter has every goroutine add one to the same number.
func BenchmarkCounter(b *testing.B) {
	compare(b, "counter", append([]peer{
		{"tm", func() (op, func(int) bool) {
			v := tm.NewVar(0)
			return func(uint64) {
				_ = tm.Atomically(func(tx *tm.Tx) error { v.Set(tx, v.Get(tx)+1); return nil })
			}, func(n int) bool { return v.Load() == n }
		}},
		{"tm.Counter", func() (op, func(int) bool) {
			c := new(counter.Counter)
			get := func(tx *tm.Tx) (int64, error) { return c.Get(tx), nil }
			return func(uint64) {
				_ = tm.Atomically(func(tx *tm.Tx) error { c.Add(tx, 1); return nil })
			}, func(n int) bool { sum, _ := tm.AtomicallyValue(get); return sum == int64(n) }
		}},
		{"anacrolix", func() (op, func(int) bool) {
			v := anacrolix.NewVar(0)
			return func(uint64) {
				anacrolix.Atomically(func(tx *anacrolix.Tx) any { tx.Set(v, tx.Get(v).(int)+1); return nil })
			}, func(n int) bool { return anacrolix.AtomicGet(v) == n }
		}},
	}, withLocks(func(write, _ sync.Locker) (op, func(int) bool) {
		count := 0
		return func(uint64) {
			write.Lock()
			count++
			write.Unlock()
		}, func(n int) bool { return count == n }
	})...)...)
}

// BenchmarkQueue has every goroutine push an item in one transaction, and pop
// one in another. Nobody has to wait, since libitm cannot.
func BenchmarkQueue(b *testing.B) {
	compare(b, "queue", append([]peer{{"tm", tmQueue}, {"anacrolix", anacrolixQueue}}, withLocks(lockedQueue)...)...)
}

func tmQueue() (op, func(int) bool) {
	q := queue.New[int](queueCapacity)
	empty := func(tx *tm.Tx) (bool, error) { return q.Len(tx) == 0, nil }
	return func(uint64) {
		item := 0
		_ = tm.Atomically(func(tx *tm.Tx) error { q.Push(tx, 1); return nil })
		_ = tm.Atomically(func(tx *tm.Tx) error { item = q.Pop(tx); return nil })
		must(item == 1, "popped an empty slot")
	}, func(int) bool { ok, _ := tm.AtomicallyValue(empty); return ok }
}

func anacrolixQueue() (op, func(int) bool) {
	head, tail := anacrolix.NewVar(0), anacrolix.NewVar(0)
	var slots [queueCapacity]*anacrolix.Var
	for i := range slots {
		slots[i] = anacrolix.NewVar(0)
	}
	exchange := func(end *anacrolix.Var, item int) any {
		return anacrolix.Atomically(func(tx *anacrolix.Tx) any {
			i := tx.Get(end).(int)
			old := tx.Get(slots[i])
			tx.Set(slots[i], item)
			tx.Set(end, (i+1)%queueCapacity)
			return old
		})
	}
	return func(uint64) {
		exchange(tail, 1)
		must(exchange(head, 0) == 1, "popped an empty slot")
	}, func(int) bool { return anacrolix.AtomicGet(head) == anacrolix.AtomicGet(tail) }
}

func lockedQueue(write, _ sync.Locker) (op, func(int) bool) {
	var head, tail int
	var slots [queueCapacity]int
	exchange := func(end *int, item int) (old int) {
		write.Lock()
		defer write.Unlock()
		old, slots[*end] = slots[*end], item
		*end = (*end + 1) % queueCapacity
		return old
	}
	return func(uint64) {
		exchange(&tail, 1)
		must(exchange(&head, 0) == 1, "popped an empty slot")
	}, func(int) bool { return head == tail }
}
