package tm_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// stall starts a transaction that blocks in the first software attempt in which prepare
// returns true, and stays there until release is called.
func stall(t *testing.T, prepare func(*tm.Tx) bool) (release func()) {
	inside, leave := make(chan struct{}), make(chan struct{})
	announce := sync.OnceFunc(func() { close(inside) })
	result := start(t.Context(), func(tx *tm.Tx) error {
		if prepare(tx) {
			announce()
			<-leave
		}
		return nil
	})
	<-inside
	return func() { close(leave); Equal(t, "result of the stalled body", <-result, nil) }
}

func writing(v *tm.Var[int]) func(*tm.Tx) bool {
	return func(tx *tm.Tx) bool { add(tx, v, 1); return true }
}

// starved makes a transaction lose until it holds its reads.
func starved(v *tm.Var[int]) func(*tm.Tx) bool {
	return func(tx *tm.Tx) bool {
		n := v.Get(tx)
		if !tx.HoldsReads() {
			beside(func() { v.Store(n + 1) })
			v.Get(tx)
		}
		return true
	}
}

// fight has goroutines take two Vars in opposite orders, and yield while they hold one.
func fight(t *testing.T, rounds int) {
	var pair [2]tm.Var[int]
	Parallel(6, func(i int, _ *rand.Rand) {
		for range rounds {
			Do(func(tx *tm.Tx) {
				if tx.Attempt() > tm.MaxAttempts {
					t.Errorf("attempt %d", tx.Attempt())
				}
				add(tx, &pair[i%2], 1)
				runtime.Gosched()
				add(tx, &pair[1-i%2], 1)
			})
		}
	})
	Equal(t, "total", pair[0].Load()+pair[1].Load(), 12*rounds)
}

func crossedLocksEnd(t *testing.T) { fight(t, Count(100)) }

// TestBlockedBodyDelaysOnlyItsVars hangs if anything stops the world for such a body.
func TestBlockedBodyDelaysOnlyItsVars(t *testing.T) {
	Under(t, func(t *testing.T) {
		var written, read, onTheWay tm.Var[int]
		releaseWriter, releaseReader := stall(t, writing(&written)), stall(t, starved(&read))
		var waiters sync.WaitGroup
		for n, wait := range []func(){
			func() { written.Load() },
			func() { read.Store(0) },
			func() { Do(func(tx *tm.Tx) { add(tx, &onTheWay, 1); add(tx, &written, 1) }) },
			func() { _ = tm.Snapshot(func(tx *tm.Tx) error { written.Get(tx); return nil }) },
			func() { Do((*tm.Tx).Irrevocable) },
			func() { _ = tm.SetMethod(tm.CurrentMethod()) },
		} {
			waiters.Go(wait)
			awaitBlocked(t, n+1)
		}
		onTheWay.Store(10)
		fight(t, Count(100))
		stall(t, starved(new(tm.Var[int])))()

		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		Equal(t, "result with a deadline", tm.AtomicallyContext(ctx, take(&written)), context.DeadlineExceeded)
		releaseWriter()
		releaseReader()
		waiters.Wait()
		Equal(t, "values", fmt.Sprint(&written, &onTheWay), "2 11")
	}, tm.HTM, tm.MLWT)
}

// TestWaitersSleepOnAStalledHolder counts the attempts of a crowd that wants one Var.
func TestWaitersSleepOnAStalledHolder(t *testing.T) {
	Under(t, func(t *testing.T) {
		const crowd = 50
		var v tm.Var[int]
		var wg sync.WaitGroup
		release := stall(t, writing(&v))
		aborts := countDuring(func() {
			for range crowd {
				wg.Go(func() { Do(func(tx *tm.Tx) { add(tx, &v, 1) }) })
			}
			awaitBlocked(t, crowd)
			time.Sleep(5 * time.Millisecond)
		})
		Equal(t, "aborts", fmt.Sprint(aborts), fmt.Sprintf("map[%s locked-read:%d]", tm.CurrentMethod(), crowd))
		release()
		wg.Wait()
		Equal(t, "value", v.Load(), crowd+1)
	}, tm.MLWT, tm.GLWT)
}

func TestLoserHoldsItsReads(t *testing.T) {
	Under(t, func(t *testing.T) {
		var v, gate tm.Var[int]
		ids := map[uint64]bool{}
		opened := false
		Do(func(tx *tm.Tx) {
			ids[tx.ID()] = true
			if !opened {
				starved(&v)(tx)
				opened = true
				go func() { awaitLinks(t, 2); gate.Store(1) }()
			}
			tx.RetryUnless(gate.Get(tx) == 1) // at first with its reads held
		})
		Equal(t, "IDs", len(ids), 1)

		Do(func(tx *tm.Tx) {
			starved(&v)(tx)
			_ = tx.Atomically(func(tx *tm.Tx) error { v.Set(tx, -2); return errTest })
			v.Set(tx, -1)
			gate.Set(tx, 2) // which it has not read
		})
		Equal(t, "values", fmt.Sprint(&v, &gate), "-1 2")
	}, tm.HTM, tm.MLWT, tm.GLWT)
}

// TestReservationKeepsWritersBack has a transaction lose one Var until it reserves it. A
// newcomer must then wait for it, although the Var is not locked.
func TestReservationKeepsWritersBack(t *testing.T) {
	Use(t, tm.MLWT)
	var v tm.Var[int]
	var wg sync.WaitGroup
	Do(func(tx *tm.Tx) {
		if tx.Attempt() <= tm.MaxBlocks {
			locked := make(chan struct{})
			wg.Go(func() { Do(func(tx *tm.Tx) { add(tx, &v, 1); close(locked); awaitBlocked(t, 1) }) })
			<-locked
		} else {
			wg.Go(func() { v.Store(-1) })
			awaitBlocked(t, 1)
		}
		Equal(t, "value", v.Get(tx), tm.MaxBlocks)
	})
	wg.Wait()
	Equal(t, "value afterwards", v.Load(), -1)
}

// TestChampionWaitsInPlace puts a new lock in the way of every attempt.
func TestChampionWaitsInPlace(t *testing.T) {
	Use(t, tm.MLWT)
	var wg sync.WaitGroup
	defer wg.Wait()
	Do(func(tx *tm.Tx) {
		if tx.Attempt() > tm.MaxAttempts {
			t.Fatalf("attempt %d", tx.Attempt())
		}
		v, locked := new(tm.Var[int]), make(chan struct{})
		wg.Go(func() {
			Do(func(tx *tm.Tx) { v.Set(tx, 1); close(locked); awaitBlocked(t, 1) })
		})
		<-locked
		Equal(t, "value", v.Get(tx), 1)
		Equal(t, "is the champion", tx.IsChampion(), true)
	})
}

func irrevocableHeedsDeadline(t *testing.T) {
	bubble(t, func(t *testing.T) {
		defer stall(t, func(*tm.Tx) bool { return true })()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := tm.AtomicallyContext(ctx, func(tx *tm.Tx) error { tx.Irrevocable(); return errTest })
		Equal(t, "result", err, context.DeadlineExceeded)
	})
}

// TestInnerContextEndsEveryWait has a helper in a body wait for another body.
func TestInnerContextEndsEveryWait(t *testing.T) {
	Under(t, func(t *testing.T) {
		bubble(t, func(t *testing.T) {
			var v tm.Var[int]
			defer stall(t, writing(&v))()
			irrevocable := func(tx *tm.Tx) error { tx.Irrevocable(); return nil }
			for _, body := range []func(*tm.Tx) error{irrevocable, take(&v)} { // the first meets the hardware
				began := time.Now()
				Equal(t, "result with its own deadline", tm.Atomically(func(*tm.Tx) error {
					ctx, cancel := context.WithTimeout(t.Context(), time.Second)
					defer cancel()
					return tm.AtomicallyContext(ctx, body)
				}), context.DeadlineExceeded)

				ctx, cancel := context.WithCancel(t.Context())
				time.AfterFunc(time.Second, cancel)
				err := tm.Atomically(func(*tm.Tx) error { return tm.AtomicallyContext(ctx, body) })
				Equal(t, "result when cancelled", err, context.Canceled)
				Equal(t, "seconds taken", time.Since(began).Round(time.Second), 2*time.Second)
			}
		})
	}, tm.HTM, tm.MLWT, tm.GLWT)
}

func TestLoadDoesNotBreakOffOnce(t *testing.T) {
	Under(t, func(t *testing.T) {
		var config, other tm.Var[int]
		release := stall(t, writing(&config))
		go func() { awaitBlocked(t, 1); release() }()
		limit := sync.OnceValue(config.Load)
		Equal(t, "behind a lock", Value(func(*tm.Tx) int { return limit() }), 1)

		var once sync.Once
		cached := 0
		Interleave(func(tx *tm.Tx) { config.Get(tx) }, func() { config.Store(2) }, func(tx *tm.Tx) {
			if tm.CurrentMethod() != tm.GLWT {
				add(tx, &other, 1)
			}
			once.Do(func() { cached = config.Load() + config.Load() })
			Equal(t, "what the body goes on to read", config.Get(tx), 2)
		})
		Equal(t, "after a stale read", cached, 4)
		Equal(t, "the body's writes at most once", other.Load() <= 1, true)

		thrown := sync.OnceFunc(func() { config.Store(3) })
		Interleave(func(tx *tm.Tx) { config.Get(tx) }, func() { config.Store(2) }, func(*tm.Tx) { panicOf(thrown) })
		panicsWith(t, "sync.OnceValue kept the panic", thrown)
	}, tm.HTM, tm.MLWT, tm.GLWT)
}
