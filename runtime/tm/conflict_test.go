package tm_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// These tests fix the order of two transactions, so they need methods under
// which one can commit while the other is in its body.

func TestStaleReadRestarts(t *testing.T) {
	Under(t, func(t *testing.T) {
		var x, y, z tm.Var[int]
		var seen int
		for name, finish := range map[string]func(*tm.Tx){
			"read":    func(tx *tm.Tx) { Equal(t, "y beside x", y.Get(tx), seen) },
			"write":   func(tx *tm.Tx) { y.Set(tx, seen) },
			"commit":  func(tx *tm.Tx) { z.Set(tx, seen) },
			"upgrade": func(tx *tm.Tx) { tx.Irrevocable(); Equal(t, "x once irrevocable", x.Get(tx), seen) },
			"recover": func(tx *tm.Tx) { panicOf(func() { y.Get(tx) }) },
		} {
			Use(t, tm.CurrentMethod()) // gives the hardware a fresh chance
			y.Store(x.Load())          // so that a case which failed cannot hide the next one's failure
			attempts := Interleave(
				func(tx *tm.Tx) { seen = x.Get(tx) },
				func() { Do(func(tx *tm.Tx) { add(tx, &x, 1); add(tx, &y, 1) }) },
				finish)
			Equal(t, "attempts that ended with "+name, attempts, 2)
		}
	}, tm.HTM, tm.MLWT, tm.GLWT)
}

// TestWriteJustBeforeSleep would hang if Retry slept on a read that was stale.
func TestWriteJustBeforeSleep(t *testing.T) {
	Under(t, func(t *testing.T) {
		var ready tm.Var[bool]
		var seen bool
		attempts := Interleave(func(tx *tm.Tx) { seen = ready.Get(tx) }, func() { ready.Store(true) }, func(tx *tm.Tx) {
			if !seen {
				tx.Retry()
			}
		})
		Equal(t, "attempts", attempts, 2)
	}, tm.HTM, tm.MLWT, tm.GLWT)
}

// TestEveryRewriteIsNoticed has a reader miss each number of commits to a Var,
// which take every incarnation in turn, with and without a step of the clock.
func TestEveryRewriteIsNoticed(t *testing.T) {
	Under(t, func(t *testing.T) {
		var v tm.Var[int]
		for _, rewrites := range []int{1, 1, 2, 31, 32, 33, 63, 64, 65, 128} {
			v.Store(0)
			attempts := Interleave(func(tx *tm.Tx) { v.Get(tx) }, func() {
				for range rewrites {
					v.Store(1)
				}
			}, func(tx *tm.Tx) { v.Get(tx) })
			Equal(t, fmt.Sprint("attempts beside ", rewrites, " rewrites"), attempts, 2)
		}
	}, tm.HTM, tm.MLWT)
}

func TestDisjointTransactionsDoNotConflict(t *testing.T) {
	Under(t, func(t *testing.T) {
		var mine, theirs, shared tm.Var[int]
		attempts := Interleave(
			func(tx *tm.Tx) { add(tx, &mine, shared.Get(tx)) },
			func() { Do(func(tx *tm.Tx) { add(tx, &theirs, 1+shared.Get(tx)) }) },
			func(tx *tm.Tx) { Equal(t, "a later commit, once read", theirs.Get(tx), 1) })
		Equal(t, "attempts", attempts, 1)
	}, tm.HTM, tm.MLWT)
}

func TestRollbackRestartsNoReader(t *testing.T) {
	Use(t, tm.MLWT)
	var x, y tm.Var[int]
	attempts := Interleave(
		func(tx *tm.Tx) { x.Get(tx) },
		func() { _ = tm.Atomically(func(tx *tm.Tx) error { x.Set(tx, 1); return errTest }) },
		func(tx *tm.Tx) { y.Set(tx, 1) })
	Equal(t, "attempts", attempts, 1)
}

func TestReadersRunTogether(t *testing.T) {
	Under(t, func(t *testing.T) {
		var v tm.Var[int]
		read := func(tx *tm.Tx) { v.Get(tx) }
		Equal(t, "attempts", Interleave(read, func() { Do(read) }, read), 1)
	}, tm.HTM, tm.MLWT, tm.GLWT, tm.SerialIrrOnWrite)
}

func TestUpgradeInPlace(t *testing.T) {
	Under(t, func(t *testing.T) {
		var v tm.Var[int]
		Do(func(tx *tm.Tx) {
			add(tx, &v, 1)
			tx.Irrevocable()
			Equal(t, "attempt", tx.Attempt(), 1)
			Equal(t, "method", tx.Method(), tm.SerialIrr)
		})
	}, tm.MLWT, tm.GLWT, tm.Serial, tm.SerialIrr, tm.SerialIrrOnWrite)
}

func TestPrivatizeWaitsBeforeCommitActions(t *testing.T) {
	Use(t, tm.MLWT)
	var v tm.Var[int]
	var acted atomic.Bool
	release := stall(t, func(*tm.Tx) bool { return true })
	result := start(t.Context(), func(tx *tm.Tx) error {
		v.Set(tx, 1)
		tx.OnCommit(func() { acted.Store(true) })
		tx.Privatize()
		return nil
	})
	Eventually(t, "the commit", func() bool { return v.Load() == 1 })
	time.Sleep(2 * time.Millisecond)
	Equal(t, "acted while an older attempt ran", acted.Load(), false)
	release()
	Equal(t, "result", <-result, nil)
	Equal(t, "acted", acted.Load(), true)
}

func TestSecondUpgraderRestarts(t *testing.T) {
	Use(t, tm.MLWT)
	var inside sync.WaitGroup
	inside.Add(2)
	var restarted atomic.Bool
	Parallel(2, func(int, *rand.Rand) {
		Do(func(tx *tm.Tx) {
			if tx.Attempt() == 1 {
				inside.Done()
				inside.Wait()
			} else {
				restarted.Store(true)
			}
			tx.Irrevocable()
		})
	})
	Equal(t, "one restarted", restarted.Load(), true)
}
