package tm_test

import (
	"context"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

var bubble = synctest.Test

// bubblesKeepTheirOwnTime runs every kind of wait in two bubbles and outside, at once.
// The serial lock passes between the three, and no clock may run on because of that.
func bubblesKeepTheirOwnTime(t *testing.T) {
	contend := func(t *testing.T) {
		var v tm.Var[int]
		rounds := Count(400)
		Parallel(3, func(int, *rand.Rand) {
			for n := range rounds {
				Do(func(tx *tm.Tx) {
					add(tx, &v, 1)
					Jostle()
					switch n % 8 {
					case 0:
						tx.Irrevocable()
					case 1:
						tx.Privatize()
					}
				})
			}
		})
		Equal(t, "count", v.Load(), 3*rounds)
	}
	inBubble := func(t *testing.T) {
		var v tm.Var[int]
		began := time.Now()
		timedOut := start(t.Context(), takeWithin(&v, time.Minute))
		contend(t)
		Equal(t, "time taken by contention", time.Since(began), 0)
		Equal(t, "result", <-timedOut, errTimedOut)
		Equal(t, "time until the timeout", time.Since(began), time.Minute)

		for _, irrevocable := range []bool{false, true} {
			began, written := time.Now(), make(chan struct{})
			announce := sync.OnceFunc(func() { close(written) })
			slow := start(t.Context(), func(tx *tm.Tx) error {
				if irrevocable {
					tx.Irrevocable()
				}
				v.Set(tx, 1)
				announce()
				time.Sleep(time.Until(began.Add(time.Hour)))
				return nil
			})
			<-written
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			Equal(t, "result with a deadline", tm.AtomicallyContext(ctx, take(&v)), context.DeadlineExceeded)
			cancel()
			Equal(t, "result of waiting", tm.Atomically(take(&v)), nil)
			Equal(t, "time until the slow body ended", time.Since(began), time.Hour)
			Equal(t, "its result", <-slow, nil)
		}
	}
	var wg sync.WaitGroup
	wg.Go(func() { contend(t) })
	for range 2 {
		wg.Go(func() { t.Run("bubble", func(t *testing.T) { bubble(t, inBubble) }) })
	}
	wg.Wait()
}

func bubbleWakesFromOutside(t *testing.T) {
	var tokens tm.Var[int]
	asleep, written := make(chan struct{}), make(chan struct{})
	go func() { <-asleep; tokens.Store(1); close(written) }()
	bubble(t, func(t *testing.T) {
		result := start(t.Context(), take(&tokens))
		synctest.Wait()
		close(asleep)
		<-written
		Equal(t, "result", <-result, nil)
	})
}
