package stm

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/queue"
)

// BenchmarkHandoff has one producer send items to eight consumers, through 64 slots
// or an unbounded queue. Either side sleeps when it must.
func BenchmarkHandoff(b *testing.B) {
	throughQueue := func(b *testing.B, q *queue.Queue[int]) {
		handOff(b, func(item int) {
			_ = tm.Atomically(func(tx *tm.Tx) error { q.Push(tx, item); return nil })
		}, func() (item int, ok bool) {
			err := tm.Atomically(func(tx *tm.Tx) error { item = q.Pop(tx); return nil })
			return item, err == nil
		}, func() {
			_ = tm.Atomically(func(tx *tm.Tx) error { q.Close(tx); return nil })
		})
	}
	b.Run("with=tm", func(b *testing.B) { throughQueue(b, queue.New[int](queueCapacity)) })
	b.Run("with=tm.Unbounded", func(b *testing.B) { throughQueue(b, queue.NewUnbounded[int]()) })
	b.Run("with=channel", func(b *testing.B) {
		ch := make(chan int, queueCapacity)
		handOff(b, func(item int) { ch <- item }, func() (int, bool) { item, ok := <-ch; return item, ok }, func() { close(ch) })
	})
}

func handOff(b *testing.B, push func(int), pop func() (int, bool), finish func()) {
	b.ReportAllocs()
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
	for item := range b.N {
		push(item)
	}
	finish()
	consumers.Wait()
	if n := int64(b.N); total.Load() != n*(n-1)/2 {
		b.Fatal("items were lost or repeated")
	}
}
