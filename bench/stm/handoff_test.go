package stm

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/queue"
)

// BenchmarkHandoff has one producer send items to eight consumers, through 64 slots.
// Either side sleeps when it must.
func BenchmarkHandoff(b *testing.B) {
	ctx := context.Background()
	closer := func(q *queue.Queue[int]) func() {
		return func() { _ = tm.Atomically(func(tx *tm.Tx) error { q.Close(tx); return nil }) }
	}
	takeTurns(b, 100_000, []contender{
		{"Atomically", func(n int) {
			q := queue.New[int](queueCapacity)
			handOff(n, func(item int) {
				_ = tm.Atomically(func(tx *tm.Tx) error { q.Push(tx, item); return nil })
			}, func() (item int, ok bool) {
				err := tm.Atomically(func(tx *tm.Tx) error { item = q.Pop(tx); return nil })
				return item, err == nil
			}, closer(q))
		}},
		{"Send", func(n int) {
			q := queue.New[int](queueCapacity)
			handOff(n, func(item int) { _ = q.Send(ctx, item) },
				func() (int, bool) { item, err := q.Receive(ctx); return item, err == nil }, closer(q))
		}},
		{"channel", func(n int) {
			ch := make(chan int, queueCapacity)
			handOff(n, func(item int) { ch <- item }, func() (int, bool) { item, ok := <-ch; return item, ok }, func() { close(ch) })
		}},
	})
}

func handOff(n int, push func(int), pop func() (int, bool), finish func()) {
	var total atomic.Int64
	var consumers sync.WaitGroup
	for range 8 {
		consumers.Go(func() {
			sum := 0
			for item, ok := pop(); ok; item, ok = pop() {
				sum += item
			}
			total.Add(int64(sum))
		})
	}
	for item := range n {
		push(item)
	}
	finish()
	consumers.Wait()
	must(total.Load() == int64(n*(n-1)/2), "items were lost or repeated")
}
