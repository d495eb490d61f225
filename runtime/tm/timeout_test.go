package tm_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

var errTimedOut = errors.New("timed out")

// takeWithin is take with a timeout.
func takeWithin(v *tm.Var[int], d time.Duration) func(*tm.Tx) error {
	return func(tx *tm.Tx) error {
		if v.Get(tx) <= 0 {
			tx.RetryFor(d)
			return errTimedOut
		}
		add(tx, v, -1)
		return nil
	}
}

func retryTimesOut(t *testing.T) {
	const short = 2 * time.Millisecond
	var tokens tm.Var[int]
	for name, body := range map[string]func(*tm.Tx) error{
		"RetryFor":    takeWithin(&tokens, short),
		"with no Var": func(tx *tm.Tx) error { tx.RetryFor(short); return errTimedOut },
		"in OrElse": func(tx *tm.Tx) error {
			return tx.OrElse(take(&tokens), takeWithin(&tokens, short), takeWithin(&tokens, time.Hour))
		},
	} {
		began := time.Now()
		Equal(t, name, tm.Atomically(body), errTimedOut)
		Equal(t, name+" waited", time.Since(began) >= short, true)
	}
	deadline := time.Now().Add(short)
	Do(func(tx *tm.Tx) { tx.RetryUntil(deadline); tx.RetryFor(0); tx.RetryUntil(time.Time{}) })
	Equal(t, "RetryUntil waited", time.Now().Before(deadline), false)

	result := start(t.Context(), takeWithin(&tokens, time.Hour))
	awaitLinks(t, 1)
	tokens.Store(1)
	Equal(t, "result when woken in time", <-result, nil)
}

// innerDeadlinesHold has a body call helpers that make a context of their own, and
// cancel it whenever the body stops.
func innerDeadlinesHold(t *testing.T) {
	var tokens tm.Var[int]
	for name, wait := range map[string]func(context.Context, *tm.Tx) error{
		"AtomicallyContext": func(ctx context.Context, _ *tm.Tx) error { return tm.AtomicallyContext(ctx, take(&tokens)) },
		"RetryUntilDone":    func(ctx context.Context, tx *tm.Tx) error { tokens.Get(tx); return tx.RetryUntilDone(ctx) },
	} {
		within := func(parent context.Context, tx *tm.Tx, d time.Duration) error {
			ctx, cancel := context.WithTimeout(parent, d)
			defer cancel()
			return wait(ctx, tx)
		}
		bubble(t, func(t *testing.T) {
			runs, began := 0, time.Now()
			Do(func(tx *tm.Tx) {
				runs++
				for _, d := range []time.Duration{time.Second, time.Minute} {
					Equal(t, name, within(t.Context(), tx, d), context.DeadlineExceeded)
				}
			})
			Equal(t, name+" waited", time.Since(began), time.Second+time.Minute)
			if runs > 40 {
				t.Errorf("%s ran %d times", name, runs)
			}

			parent, cancel := context.WithCancel(t.Context())
			time.AfterFunc(time.Second, cancel)
			err := tm.Atomically(func(tx *tm.Tx) error { return within(parent, tx, time.Hour) })
			Equal(t, name+" with its parent cancelled", err, context.Canceled)
		})
	}
}

func bodyWaitsForChannelOrContext(t *testing.T) {
	var tokens tm.Var[int]
	ctx, cancel := context.WithCancel(t.Context())
	stop := make(chan struct{})
	takeOr := func(other func(*tm.Tx) error) <-chan error {
		return start(context.Background(), func(tx *tm.Tx) error { return tx.OrElse(take(&tokens), other) })
	}
	untilClosed := func(tx *tm.Tx) error { tx.RetryUntilClosed(stop); return errTest }

	taken := takeOr(untilClosed)
	awaitLinks(t, 1)
	tokens.Store(1)
	Equal(t, "result with a token", <-taken, nil)

	closed, done := takeOr(untilClosed), takeOr(func(tx *tm.Tx) error { return tx.RetryUntilDone(ctx) })
	awaitLinks(t, 2)
	close(stop)
	Equal(t, "result with the channel closed", <-closed, errTest)
	cancel()
	Equal(t, "result with the context cancelled", <-done, context.Canceled)

	values := make(chan struct{})
	go func() { values <- struct{}{} }()
	panicsWith(t, "must only be closed", func() { Do(func(tx *tm.Tx) { tx.RetryUntilClosed(values) }) })
	panicsWith(t, "for ever", func() { Do(func(tx *tm.Tx) { tx.RetryUntilClosed(nil) }) })
}

// whenClosesItsChannel runs in a bubble, which fails if a goroutine is left.
func whenClosesItsChannel(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var n tm.Var[int]
		isClosed := func(ch <-chan struct{}) bool {
			select {
			case <-ch:
				return true
			default:
				return false
			}
		}
		atLeast := func(least int) func(*tm.Tx) bool { return func(tx *tm.Tx) bool { return n.Get(tx) >= least } }
		Equal(t, "true already", isClosed(tm.When(t.Context(), atLeast(0))), true)

		var fromBody atomic.Value
		Do(func(tx *tm.Tx) { fromBody.Store(tm.When(t.Context(), atLeast(2))) })
		two, never := tm.When(t.Context(), atLeast(2)), tm.When(t.Context(), atLeast(9))
		retries := tm.When(t.Context(), func(tx *tm.Tx) bool { tx.RetryUnless(n.Get(tx) == 2); return true })
		for value := 1; value <= 2; value++ {
			n.Store(value)
			synctest.Wait()
			for _, ch := range []<-chan struct{}{two, retries, fromBody.Load().(<-chan struct{})} {
				Equal(t, "closed", isClosed(ch), value == 2)
			}
		}
		Equal(t, "closed though never true", isClosed(never), false)
		panicsWith(t, "only reads", func() { tm.When(t.Context(), func(tx *tm.Tx) bool { n.Set(tx, 0); return true }) })
	})
}
