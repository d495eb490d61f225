package tm_test

import (
	"errors"
	"testing"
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
