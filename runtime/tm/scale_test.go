package tm_test

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"weak"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func TestNoAllocation(t *testing.T) {
	Under(t, func(t *testing.T) {
		number, pointer, record := tm.NewVar(0), tm.NewVar(t), tm.NewVar([4]string{})
		allocations := testing.AllocsPerRun(Count(200), func() {
			_ = tm.Atomically(func(tx *tm.Tx) error {
				add(tx, number, 1000)
				pointer.Set(tx, pointer.Get(tx))
				return tx.Atomically(func(tx *tm.Tx) error { record.Set(tx, record.Get(tx)); return nil })
			})
			number.Store(number.Load() + 1)
			_, _ = tm.AtomicallyValue(func(tx *tm.Tx) (int, error) { return number.Get(tx), nil })
		})
		Equal(t, "allocations", allocations, 0)
	}, Methods...)
}

func TestFinishedTxInLaterBody(t *testing.T) {
	Use(t, tm.MLWT)
	var v tm.Var[int]
	leaked := Value(func(tx *tm.Tx) *tm.Tx { return tx })
	panicsWith(t, "finished Tx", func() { Do(func(*tm.Tx) { v.Set(leaked, 1) }) })
}

// TestCrowd has every goroutine sleep until its turn, and then fight for one Var.
func TestCrowd(t *testing.T) {
	n := min(Count(10_000), 10_000)
	var count tm.Var[int]
	turns := make([]tm.Var[int], n+1)
	turns[0].Store(1)
	Parallel(n, func(i int, _ *rand.Rand) {
		Do(func(tx *tm.Tx) { _ = take(&turns[n-1-i])(tx); turns[n-i].Set(tx, 1) })
		Do(func(tx *tm.Tx) { add(tx, &count, 1); Jostle() })
	})
	Equal(t, "count", count.Load(), n)
	Equal(t, "links", tm.WaitLinks(), 0)
}

// TestCrowdInBodies has more attempts at once than the registry has buckets, and
// each must still find its own to join.
func TestCrowdInBodies(t *testing.T) {
	Use(t, tm.MLWT)
	vars := make([]tm.Var[int], 300)
	var inside sync.WaitGroup
	inside.Add(len(vars))
	Parallel(len(vars), func(i int, _ *rand.Rand) {
		Do(func(tx *tm.Tx) {
			vars[i].Set(tx, i)
			inside.Done()
			inside.Wait()
			Equal(t, "joined Load", vars[i].Load(), i)
		})
	})
}

func heapInUse() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestHugeTransactionPinsNoMemory(t *testing.T) {
	vars := make([]tm.Var[string], Count(200_000))
	before := heapInUse()
	for _, result := range []error{nil, errTest} {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			for i := range vars {
				vars[i].Set(tx, vars[i].Get(tx))
			}
			return result
		})
		if kept := heapInUse() - before; kept > 64<<10 {
			t.Errorf("%d bytes are kept after a transaction that returned %v", kept, result)
		}
	}
	runtime.KeepAlive(vars)
}

func TestLogsKeepNothingAlive(t *testing.T) {
	Use(t, tm.MLWT)
	old, v := new([64]byte), new(tm.Var[*[64]byte])
	weakOld, weakVar := weak.Make(old), weak.Make(v)
	v.Store(old)
	Do(func(tx *tm.Tx) { v.Get(tx); v.Set(tx, nil) })
	runtime.GC()
	Equal(t, "the old value is alive", weakOld.Value() != nil, false)
	Equal(t, "the Var is alive", weakVar.Value() != nil, false)
}

// Each step of the clock costs every other core a cache miss. The goroutines take their
// turns at random, as if each had a core, and a round is as many turns as there are of them.
func TestSeparateVarsSeldomMoveTheClock(t *testing.T) {
	Use(t, tm.MLWT)
	const rounds = 600 // enough for them to learn how many they are
	turns, done := make([]chan struct{}, min(max(Count(64), 8), 64)), make(chan struct{})
	for i := range turns {
		turns[i] = make(chan struct{})
		defer close(turns[i])
		go func() {
			var own tm.Var[int]
			for range turns[i] {
				Do(func(tx *tm.Tx) { add(tx, &own, 1) })
				done <- struct{}{}
			}
		}()
	}
	random := rand.New(rand.NewPCG(1, 2))
	play := func() (steps int) {
		before := tm.ClockSteps()
		for range rounds * len(turns) {
			turns[random.IntN(len(turns))] <- struct{}{}
			<-done
		}
		return tm.ClockSteps() - before
	}
	play()
	if steps := play(); steps > rounds/4 {
		t.Errorf("%d goroutines advanced the clock %d times in %d rounds", len(turns), steps, rounds)
	}
}
