package htm

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// These tests hold on every machine, with transactions or without.

// A line is an integer that shares its cache line with nothing.
type line struct {
	_ [cacheLine]byte
	n int
	_ [cacheLine]byte
}

type tryLocker interface {
	sync.Locker
	TryLock() bool
}

func forEachLock(t *testing.T, test func(*testing.T, tryLocker)) {
	t.Run("Mutex", func(t *testing.T) { test(t, new(Mutex)) })
	t.Run("RWMutex", func(t *testing.T) { test(t, new(RWMutex)) })
}

func inParallel(workers int, work func(worker int)) {
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() { work(worker) })
	}
	wg.Wait()
}

func TestRunTakesEffectOnlyOnSuccess(t *testing.T) {
	ran := 0
	err := Run(UpTo(100), func() { ran++ })
	if (err == nil) != (ran == 1) || errors.Is(err, ErrUnavailable) == Probe().Commits() {
		t.Errorf("on %v hardware fn ran %d times, and the error is %v", Probe(), ran, err)
	}
	if failure, committed := Try(func() { Abort(CausePersistent) }); committed || !failure.Failed() {
		t.Errorf("an aborted Try gave %v, %t", failure, committed)
	}
	Abort(0) // outside a transaction it returns
	if InTransaction() {
		t.Error("still in a transaction")
	}
}

func TestLockExcludes(t *testing.T) {
	forEachLock(t, func(t *testing.T, mu tryLocker) {
		const workers, rounds = 4, 300
		var a, b line
		var torn atomic.Bool
		inParallel(workers, func(worker int) {
			for i := range rounds {
				if i%16 != worker || !mu.TryLock() {
					mu.Lock()
				}
				a.n++
				if i%64 == worker {
					runtime.Gosched() // cannot be elided
				}
				b.n++
				if a.n != b.n {
					torn.Store(true)
				}
				mu.Unlock()
			}
		})
		if torn.Load() || a.n != workers*rounds {
			t.Errorf("counted %d of %d; saw half an update: %t", a.n, workers*rounds, torn.Load())
		}
	})
}

func TestReadersSeeWholeUpdates(t *testing.T) {
	var rw RWMutex
	var a, b line
	var torn atomic.Bool
	inParallel(4, func(worker int) {
		for i := range 300 {
			writer, mu := i%4 == worker, rw.RLocker()
			if writer {
				mu = &rw
			}
			mu.Lock()
			before := a.n
			if writer {
				a.n++
			}
			if i%37 == 0 {
				runtime.Gosched()
			}
			if b.n != before {
				torn.Store(true)
			}
			if writer {
				b.n++
			}
			mu.Unlock()
		}
	})
	if torn.Load() || b.n != 300 {
		t.Errorf("counted %d of 300; saw half an update: %t", b.n, torn.Load())
	}
}

func TestTryLockFailsWhileHeld(t *testing.T) {
	forEachLock(t, func(t *testing.T, mu tryLocker) {
		mu.Lock()
		again := mu.TryLock()
		mu.Unlock()
		if again || !mu.TryLock() {
			t.Fatalf("TryLock gave %t while held, or failed when free", again)
		}
		mu.Unlock()
	})
	var rw RWMutex
	rw.RLock()
	writer, reader := rw.TryLock(), rw.TryRLock()
	rw.RUnlock()
	rw.RUnlock()
	if writer || !reader || !rw.TryLock() || rw.TryRLock() {
		t.Errorf("beside a reader, TryLock gave %t and TryRLock %t", writer, reader)
	}
}

func TestUnlockOnAnotherGoroutine(t *testing.T) {
	forEachLock(t, func(t *testing.T, mu tryLocker) {
		for range 20 {
			mu.Lock()
			inParallel(1, func(int) { mu.Unlock() })
		}
		if !mu.TryLock() {
			t.Error("still locked")
		}
	})
}

func TestHandOverHand(t *testing.T) {
	var nodes [6]struct {
		mu Mutex
		line
	}
	inParallel(3, func(int) {
		for range 50 {
			nodes[0].mu.Lock()
			for i := range len(nodes) - 1 {
				nodes[i+1].mu.Lock()
				nodes[i].n++
				nodes[i].mu.Unlock()
			}
			nodes[len(nodes)-1].mu.Unlock()
		}
	})
	for i := range len(nodes) - 1 {
		if nodes[i].n != 150 {
			t.Errorf("node %d was visited %d times of 150", i, nodes[i].n)
		}
	}
}

func TestCond(t *testing.T) {
	forEachLock(t, func(t *testing.T, mu tryLocker) {
		changed, turn := sync.NewCond(mu), 0
		inParallel(2, func(worker int) {
			for range 50 {
				mu.Lock()
				for turn%2 != worker {
					changed.Wait()
				}
				turn++
				changed.Signal()
				mu.Unlock()
			}
		})
		if turn != 100 {
			t.Errorf("took %d turns of 100", turn)
		}
	})
}

func BenchmarkUncontended(b *testing.B) {
	for name, mu := range map[string]sync.Locker{"htm": new(Mutex), "sync": new(sync.Mutex)} {
		b.Run(name, func(b *testing.B) {
			n := 0
			for b.Loop() {
				mu.Lock()
				n++
				mu.Unlock()
			}
		})
	}
}
