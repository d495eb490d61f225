package tm_test

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// take returns a body that waits for v to be positive, and lowers it.
func take(v *tm.Var[int]) func(*tm.Tx) error {
	return func(tx *tm.Tx) error {
		if v.Get(tx) <= 0 {
			tx.Retry()
		}
		add(tx, v, -1)
		return nil
	}
}

func retrySleeps(t *testing.T) {
	var tokens, unrelated tm.Var[int]
	var runs atomic.Int32
	result := start(t.Context(), func(tx *tm.Tx) error {
		runs.Add(1)
		tokens.Get(tx) // a second read adds no link
		return take(&tokens)(tx)
	})
	awaitLinks(t, 1)
	Do((*tm.Tx).Privatize) // the attempt is now over
	before := runs.Load()
	unrelated.Store(1)
	_ = tm.Atomically(func(tx *tm.Tx) error { tokens.Set(tx, 1); return errTest })
	time.Sleep(time.Millisecond)
	Equal(t, "runs while asleep", runs.Load()-before, 0)
	tokens.Store(1)
	Equal(t, "result", <-result, nil)
	Equal(t, "tokens", tokens.Load(), 0)
}

func orElseChooses(t *testing.T) {
	empty, full, scratch := tm.NewVar(0), tm.NewVar(2), tm.NewVar(0)
	writeAndRetry := func(tx *tm.Tx) error { scratch.Set(tx, 1); return tx.Atomically(take(empty)) }
	fail := func(tx *tm.Tx) error { scratch.Set(tx, 2); return errTest }
	Do(func(tx *tm.Tx) {
		Equal(t, "first ready", tx.OrElse(take(full), fail), nil)
		Equal(t, "third ready", tx.OrElse(writeAndRetry, take(empty), take(full)), nil)
		Equal(t, "first fails", tx.OrElse(fail, take(empty)), errTest)
		inner := func(tx *tm.Tx) error { return tx.OrElse(take(empty), take(full)) }
		Equal(t, "inner OrElse retries", tx.OrElse(inner, fail), errTest)
		recovers := func(tx *tm.Tx) error { panicOf(tx.Retry); return nil }
		Equal(t, "first recovers its Retry", tx.OrElse(recovers, fail), errTest)
	})
	Equal(t, "taken", full.Load(), 0)
	Equal(t, "written by undone branches", scratch.Load(), 0)
}

func orElseWakesOnEitherBranch(t *testing.T) {
	for i := range 2 {
		var tokens [2]tm.Var[int]
		result := start(t.Context(), func(tx *tm.Tx) error { return tx.OrElse(take(&tokens[0]), take(&tokens[1])) })
		awaitLinks(t, 2)
		tokens[i].Store(1)
		Equal(t, "result", <-result, nil)
		Equal(t, "tokens", tokens[i].Load(), 0)
	}
}

func contextEndsSleep(t *testing.T) {
	var tokens tm.Var[int]
	var results [3]<-chan error
	var cancels [3]func()
	for i := range results {
		var ctx context.Context
		ctx, cancels[i] = context.WithCancel(t.Context())
		results[i] = start(ctx, take(&tokens))
		awaitLinks(t, i+1)
	}
	for n, i := range []int{1, 2, 0} { // the middle of the list, its head, and the last one
		cancels[i]()
		Equal(t, "result", <-results[i], context.Canceled)
		Equal(t, "links", tm.WaitLinks(), 2-n)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	Equal(t, "result if cancelled before", <-start(ctx, func(*tm.Tx) error { return errTest }), context.Canceled)
}

func innerContextEndsSleep(t *testing.T) {
	var tokens tm.Var[int]
	ctx, cancel := context.WithCancel(t.Context())
	result := start(context.Background(), func(*tm.Tx) error { return tm.AtomicallyContext(ctx, take(&tokens)) })
	awaitLinks(t, 1)
	cancel()
	Equal(t, "result", <-result, context.Canceled)
}

func panickingWaiterLeavesNothing(t *testing.T) {
	var tokens, other tm.Var[int]
	panicsWith(t, "undo", func() {
		Do(func(tx *tm.Tx) {
			tx.OnUndo(func() { panic("undo") })
			_ = take(&tokens)(tx)
		})
	})
	Equal(t, "links after a panic on the way to sleep", tm.WaitLinks(), 0)

	result := make(chan any)
	go func() {
		result <- panicOf(func() {
			Do(func(tx *tm.Tx) { _ = tx.OrElse(take(&other), take(&tokens)); panic("woken") })
		})
	}()
	awaitLinks(t, 2)
	tokens.Store(1)
	Equal(t, "panic", <-result, "woken")
}

func hopelessRetryPanics(t *testing.T) {
	var v tm.Var[int]
	panicsWith(t, "Retry after Irrevocable", func() {
		Do(func(tx *tm.Tx) { v.Set(tx, 1); tx.Irrevocable(); tx.Retry() })
	})
	Equal(t, "value", v.Load(), 0)
	panicsWith(t, "for ever", func() { Do((*tm.Tx).Retry) })
}

// writersThatRetryAllSleep would fail if one's rollback woke the others.
func writersThatRetryAllSleep(t *testing.T) {
	const sleepers = 4
	var tokens tm.Var[int]
	var runs atomic.Int32
	var results []<-chan error
	for range sleepers {
		results = append(results, start(t.Context(), func(tx *tm.Tx) error {
			runs.Add(1)
			add(tx, &tokens, -1)
			if tokens.Get(tx) < 0 {
				tx.Retry()
			}
			return nil
		}))
	}
	awaitLinks(t, sleepers)
	time.Sleep(time.Millisecond)
	if n := runs.Load(); n > sleepers*(tm.MaxAttempts+1) {
		t.Errorf("%d runs without a commit", n)
	}
	tokens.Store(sleepers)
	for _, result := range results {
		Equal(t, "result", <-result, nil)
	}
}

// noLostWakeUp passes one token round a ring, so it hangs if a sleeper misses it.
func noLostWakeUp(t *testing.T) {
	var ring [3]tm.Var[int]
	ring[0].Store(1)
	Parallel(len(ring), func(i int, _ *rand.Rand) {
		for range Count(400) {
			Do(func(tx *tm.Tx) { _ = take(&ring[i])(tx); add(tx, &ring[(i+1)%len(ring)], 1) })
		}
	})
	Equal(t, "token", ring[0].Load(), 1)
}
