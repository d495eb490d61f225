package queue_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"
	"weak"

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

func ExampleQueue_Close() {
	jobs := queue.NewUnbounded[string]()
	_ = tm.Atomically(func(tx *tm.Tx) error {
		jobs.Push(tx, "last job")
		jobs.Close(tx)
		return nil
	})
	for {
		job, err := jobs.Receive(context.Background())
		if err != nil {
			fmt.Println(err)
			break
		}
		fmt.Println(job)
	}
	// Output:
	// last job
	// queue: closed
}

func ExamplePriority() {
	deadlines := queue.NewPriority(cmp.Compare[int])
	next, _ := tm.AtomicallyValue(func(tx *tm.Tx) (int, error) {
		deadlines.Push(tx, 30)
		deadlines.Push(tx, 10)
		return deadlines.Pop(tx), nil
	})
	fmt.Println(next)
	// Output: 10
}

func TestMatchesSlice(t *testing.T) {
	for _, q := range []*queue.Queue[int]{queue.New[int](1), queue.New[int](2), queue.New[int](5), queue.NewUnbounded[int]()} {
		random := rand.New(rand.NewPCG(1, 2))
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
			Equal(t, "all items", Value(func(tx *tm.Tx) bool { return slices.Equal(slices.Collect(q.All(tx)), model) }), true)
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
	for _, q := range []*queue.Queue[int]{queue.New[int](5), queue.NewUnbounded[int]()} {
		push, pop := func(tx *tm.Tx) { q.Push(tx, 1) }, func(tx *tm.Tx) { q.Pop(tx) }
		Do(push)
		Do(push)
		Equal(t, "a pop restarts a push", Conflict(push, pop), false)
		Equal(t, "a push restarts a pop", Conflict(pop, push), false)
		Equal(t, "a push restarts Len", Conflict(func(tx *tm.Tx) { q.Len(tx) }, push), true)
	}
}

func TestUnboundedQueueLetsGoOfItems(t *testing.T) {
	var q queue.Queue[*[64]byte]
	first := weak.Make(Value(func(tx *tm.Tx) *[64]byte {
		item := new([64]byte)
		q.Push(tx, item)
		return item
	}))
	Do(func(tx *tm.Tx) { q.Push(tx, nil); q.Pop(tx) })
	runtime.GC()
	Equal(t, "popped item", first.Value(), nil)
	Equal(t, "length", Value(q.Len), 1)
}

func TestTryPushOnClosedQueue(t *testing.T) {
	for _, q := range []*queue.Queue[int]{queue.New[int](2), queue.NewUnbounded[int]()} {
		Do(q.Close)
		Equal(t, "pushed", Value(func(tx *tm.Tx) bool { return q.TryPush(tx, 1) }), false)
	}
}

func TestContextEndsAWait(t *testing.T) {
	full := queue.New[int](1)
	Equal(t, "first send", full.Send(t.Context(), 1), nil)
	for name, wait := range map[string]func(context.Context) error{
		"send":    func(ctx context.Context) error { return full.Send(ctx, 2) },
		"receive": func(ctx context.Context) error { _, err := new(queue.Queue[int]).Receive(ctx); return err },
		"priority receive": func(ctx context.Context) error {
			_, err := queue.NewPriority(cmp.Compare[int]).Receive(ctx)
			return err
		},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		Equal(t, name, wait(ctx), context.DeadlineExceeded)
		cancel()
	}
	Equal(t, "length", Value(full.Len), 1)
}

func TestBodyCarriesOnAfterReceiveFromClosedQueue(t *testing.T) {
	var from, to queue.Queue[int]
	Do(from.Close)
	Do(func(tx *tm.Tx) {
		to.Push(tx, 1)
		_, err := from.Receive(t.Context())
		Equal(t, "error", err, queue.ErrClosed)
	})
	Equal(t, "length", Value(to.Len), 1)
}

func TestLoopMayChangeTheQueue(t *testing.T) {
	var q queue.Queue[int]
	Do(func(tx *tm.Tx) {
		for n := range 100 {
			q.Push(tx, n)
		}
		for n := range q.All(tx) {
			Equal(t, "item", q.Pop(tx), n)
			q.Push(tx, -n)
		}
		Equal(t, "last item", slices.Collect(q.All(tx))[99], -99)
	})
}
