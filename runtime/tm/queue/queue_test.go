package queue_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
	"github.com/powertm/powertm/runtime/tm/queue"
)

func Example() {
	waiting, running := queue.New[string](8), queue.New[string](1)
	go func() {
		_ = tm.Atomically(func(tx *tm.Tx) error { waiting.Push(tx, "job"); return nil })
	}()
	// Waits for a job and for room. The job is never in both queues, or in neither.
	job, _ := tm.AtomicallyValue(func(tx *tm.Tx) (string, error) {
		job := waiting.Pop(tx)
		running.Push(tx, job)
		return job, nil
	})
	fmt.Println(job)
	// Output: job
}

func TestMatchesSlice(t *testing.T) {
	for _, capacity := range []int{1, 2, 5} {
		q, random := queue.New[int](capacity), rand.New(rand.NewPCG(1, 2))
		var model []int
		for n := 1; n < Count(1000); n++ {
			if random.IntN(2) == 0 {
				pushed := Value(func(tx *tm.Tx) bool { return q.TryPush(tx, n) })
				Equal(t, "pushed", pushed, len(model) < q.Cap())
				if pushed {
					model = append(model, n)
				}
			} else {
				want, wantOK := 0, len(model) > 0
				if wantOK {
					want, model = model[0], model[1:]
				}
				var peeked, popped int
				var peekOK, popOK bool
				Do(func(tx *tm.Tx) { peeked, peekOK = q.Peek(tx); popped, popOK = q.TryPop(tx) })
				Equal(t, "items", [2]int{peeked, popped}, [2]int{want, want})
				Equal(t, "found", [2]bool{peekOK, popOK}, [2]bool{wantOK, wantOK})
			}
			Equal(t, "length", Value(q.Len), len(model))
		}
	}
}

func TestDrainedQueueHasItsCapacityBack(t *testing.T) {
	EveryMethod(t, func(t *testing.T) {
		type item struct{ producer, n int }
		const producers = 2
		q, rounds := queue.New[item](3), Count(400)
		var delivered atomic.Int64
		Parallel(2*producers, func(i int, _ *rand.Rand) {
			var last [producers]int
			for n := 1; n <= rounds; n++ {
				if i < producers {
					Do(func(tx *tm.Tx) { q.Push(tx, item{i, n}) })
					continue
				}
				got := Value(q.Pop)
				if got.n <= last[got.producer] {
					t.Errorf("item %v came after %d", got, last[got.producer])
				}
				last[got.producer] = got.n
				delivered.Add(int64(got.n))
			}
		})
		Equal(t, "sum of the items", int(delivered.Load()), producers*rounds*(rounds+1)/2)
		room := Value(func(tx *tm.Tx) (room int) {
			for q.TryPush(tx, item{}) {
				room++
			}
			return room
		})
		Equal(t, "room", room, 3)
	})
}

func TestEndsDoNotConflict(t *testing.T) {
	Use(t, tm.MLWT)
	q := queue.New[int](3)
	push, pop := func(tx *tm.Tx) { q.Push(tx, 1) }, func(tx *tm.Tx) { q.Pop(tx) }
	Do(push)
	Equal(t, "a pop restarts a push", Conflict(push, pop), false)
	Equal(t, "a push restarts a pop", Conflict(pop, push), false)
	Equal(t, "a push restarts Len", Conflict(func(tx *tm.Tx) { q.Len(tx) }, push), true)
}

func TestBadCapacity(t *testing.T) {
	defer func() { Equal(t, "clear message", strings.Contains(fmt.Sprint(recover()), "at least 1"), true) }()
	queue.New[int](0)
}
