package tm_test

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// itemsWakeOneEach hands n tokens to n sleepers, singly and then in bursts.
func itemsWakeOneEach(t *testing.T) {
	const sleepers = 60
	for _, burst := range []int{1, 5} {
		bubble(t, func(t *testing.T) {
			var tokens tm.Var[int]
			var runs atomic.Int32
			served := make(chan int, sleepers)
			for i := range sleepers {
				go func() {
					Do(func(tx *tm.Tx) { runs.Add(1); _ = take(&tokens)(tx) })
					served <- i
				}()
				synctest.Wait()
			}
			runs.Store(0)
			for i := 0; i < sleepers; i += burst {
				tokens.Store(burst)
				synctest.Wait()
				Equal(t, "served", len(served), i+burst)
			}
			if n := int(runs.Load()); n > sleepers*min(burst+1, 8) {
				t.Errorf("%d runs for %d tokens in bursts of %d", n, sleepers, burst)
			}
			for i := 0; i < sleepers && burst == 1; i++ {
				Equal(t, "next served", <-served, i)
			}
		})
	}
}

func broadcastWakesAll(t *testing.T) {
	for _, signal := range []string{"new value", ""} {
		var v tm.Var[string]
		var signalled atomic.Bool
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { Do(func(tx *tm.Tx) { v.Get(tx); tx.RetryUnless(signalled.Load()) }) })
		}
		awaitLinks(t, 20)
		signalled.Store(true)
		v.Store(signal)
		wg.Wait()
	}
}

// blockedWakerHoldsNobodyUp has the first sleeper wake, and then wait for the second.
func blockedWakerHoldsNobodyUp(t *testing.T) {
	var ready tm.Var[bool]
	secondDone := make(chan struct{})
	first := start(t.Context(), func(tx *tm.Tx) error {
		tx.RetryUnless(ready.Get(tx))
		tx.OnCommit(func() { <-secondDone })
		return nil
	})
	awaitLinks(t, 1)
	second := start(t.Context(), func(tx *tm.Tx) error { tx.RetryUnless(ready.Get(tx)); return nil })
	awaitLinks(t, 2)
	ready.Store(true)
	Equal(t, "second", <-second, nil)
	close(secondDone)
	Equal(t, "first", <-first, nil)
}

// pickyWaitersAllWake has sleepers that each want another value, while the Var keeps
// coming back to values that some of them have seen. A bubble fails on a lost wake-up.
func pickyWaitersAllWake(t *testing.T) {
	bubble(t, func(*testing.T) {
		const players = 5
		var turn tm.Var[[1]int]
		var wg sync.WaitGroup
		for i := range players {
			wg.Go(func() {
				for range Count(100) {
					Do(func(tx *tm.Tx) { tx.RetryUnless(turn.Get(tx)[0] == i); turn.Set(tx, [1]int{-1}) })
					turn.Store([1]int{(i + 1) % players})
				}
			})
		}
		wg.Wait()
	})
}

// TestCrowdOnOneProcessor hands items over one at a time, from a writer that is sometimes
// descheduled while it holds the Var.
func TestCrowdOnOneProcessor(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	Use(t, tm.MLWT)
	sleepers := min(Count(4000), 10_000)
	var slot tm.Var[int]
	var runs atomic.Int64
	var wg sync.WaitGroup
	for range sleepers {
		wg.Go(func() { Do(func(tx *tm.Tx) { runs.Add(1); _ = take(&slot)(tx) }) })
	}
	awaitLinks(t, sleepers)
	for range sleepers {
		Do(func(tx *tm.Tx) { tx.RetryUnless(slot.Get(tx) == 0); slot.Set(tx, 1); Jostle() })
	}
	wg.Wait()
	if n := int(runs.Load()); n > 4*sleepers {
		t.Errorf("%d runs for %d items", n, sleepers)
	}
}
