package tm_test

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// moneyIsConserved checks the total inside bodies, so even a doomed attempt must
// see it right.
func moneyIsConserved(t *testing.T) {
	var accounts [8]tm.Var[int]
	audit := func(tx *tm.Tx) {
		total := 0
		for i := range accounts {
			total += accounts[i].Get(tx)
			if i == 3 {
				Jostle()
			}
		}
		if total != 0 {
			t.Errorf("an attempt saw a total of %d", total)
		}
	}
	Parallel(4, func(_ int, random *rand.Rand) {
		for range Count(1500) {
			from, to, kind := random.IntN(len(accounts)), random.IntN(len(accounts)), random.IntN(20)
			if kind < 5 {
				Do(audit)
				continue
			}
			_ = tm.Atomically(func(tx *tm.Tx) error {
				add(tx, &accounts[from], -kind)
				Jostle()
				switch kind {
				case 5:
					return errTest
				case 6:
					tx.Irrevocable()
				}
				add(tx, &accounts[to], kind)
				return nil
			})
		}
	})
	Do(audit)
}

func valuesAreNeverTorn(t *testing.T) {
	type record struct {
		first int
		_     [12]int
		boxed any
		text  string
		last  int
	}
	build := func(n int) record { return record{first: n, boxed: n, text: "abcdefg"[:n%8], last: n} }
	v := tm.NewVar(build(0))
	check := func(r record) {
		if r != build(r.first) || r.first%2 != 0 {
			t.Errorf("read %v", r)
		}
	}
	Parallel(4, func(i int, _ *rand.Rand) {
		for n := range Count(2000) {
			switch i {
			case 0:
				v.Store(build(2 * n))
			case 1:
				_ = tm.Atomically(func(tx *tm.Tx) error { v.Set(tx, build(2*n+1)); return errTest })
			case 2:
				check(v.Load())
			case 3:
				Do(func(tx *tm.Tx) { check(v.Get(tx)) })
			}
		}
	})
}

// noDirtyRead has a software attempt linger after a write that it will undo.
func noDirtyRead(t *testing.T) {
	for name, intrude := range map[string]func(v *tm.Var[int]) int{
		"Get":  func(v *tm.Var[int]) int { return Value(v.Get) },
		"Load": (*tm.Var[int]).Load,
		"Set":  func(v *tm.Var[int]) int { v.Store(0); return 0 },
	} {
		v := tm.NewVar(0)
		written := make(chan struct{})
		announce := sync.OnceFunc(func() { close(written) })
		result := start(t.Context(), func(tx *tm.Tx) error {
			v.Set(tx, 1)
			announce()
			time.Sleep(2 * time.Millisecond)
			Equal(t, name+": the writer's own value", v.Get(tx), 1)
			return errTest
		})
		<-written
		Equal(t, name+": value seen from outside", intrude(v), 0)
		Equal(t, "result", <-result, errTest)
	}
}

// noWriteSkew has two transactions each read the other's Var and write its own.
func noWriteSkew(t *testing.T) {
	for range Count(200) {
		var claimed [2]tm.Var[bool]
		Parallel(2, func(i int, _ *rand.Rand) {
			Do(func(tx *tm.Tx) {
				free := !claimed[1-i].Get(tx)
				runtime.Gosched()
				claimed[i].Set(tx, free)
				runtime.Gosched()
				if tx.Attempt() > tm.MaxAttempts {
					t.Errorf("attempt %d", tx.Attempt())
				}
			})
		})
		if claimed[0].Load() == claimed[1].Load() {
			t.Fatal("both claims are ", claimed[0].Load())
		}
	}
}

// attemptsAreBounded runs a slow transaction against writers that never rest.
func attemptsAreBounded(t *testing.T) {
	var hot tm.Var[int]
	var done atomic.Bool
	var adds atomic.Int64
	increment := func(pause func()) {
		Do(func(tx *tm.Tx) {
			if tx.Attempt() > tm.MaxAttempts {
				t.Errorf("attempt %d", tx.Attempt())
			}
			n := hot.Get(tx)
			pause()
			hot.Set(tx, n+1)
		})
		adds.Add(1)
	}
	Parallel(3, func(i int, _ *rand.Rand) {
		if i == 0 {
			increment(func() { time.Sleep(20 * time.Microsecond) })
			done.Store(true)
		}
		for !done.Load() {
			increment(func() {})
			runtime.Gosched()
		}
	})
	Equal(t, "count", hot.Load(), int(adds.Load()))
}

func irrevocableRunsOnceAndAlone(t *testing.T) {
	var count tm.Var[int]
	plain, alone := 0, false // guarded by irrevocability alone, as the race detector checks
	rounds := Count(200)
	Parallel(4, func(i int, _ *rand.Rand) {
		for range rounds {
			Do(func(tx *tm.Tx) {
				if alone {
					t.Error("a body ran beside an irrevocable one")
				}
				if i%2 == 0 {
					add(tx, &count, 1)
					Jostle()
					tx.Irrevocable()
					plain, alone = plain+1, true
					runtime.Gosched()
					alone = false
					add(tx, &count, 1)
				}
			})
		}
	})
	Equal(t, "runs", plain, 2*rounds)
	Equal(t, "count", count.Load(), 4*rounds)
}

func privatizedMemoryIsPrivate(t *testing.T) {
	shared := tm.NewVar(new(true))
	Parallel(3, func(i int, _ *rand.Rand) {
		for range Count(300) {
			Do(func(tx *tm.Tx) {
				live := shared.Get(tx)
				if i == 0 {
					shared.Set(tx, new(true))
					tx.Privatize()
					tx.OnCommit(func() { *live = false })
					return
				}
				runtime.Gosched()
				if !*live {
					t.Error("an attempt saw memory that had been privatized")
				}
			})
		}
	})
}

func contextEndsQueueing(t *testing.T) {
	holding, release := make(chan struct{}), make(chan struct{})
	holder := start(t.Context(), func(tx *tm.Tx) error {
		tx.Irrevocable()
		close(holding)
		<-release
		return nil
	})
	<-holding
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	Equal(t, "result", <-start(ctx, func(*tm.Tx) error { return errTest }), context.DeadlineExceeded)
	close(release)
	Equal(t, "holder's result", <-holder, nil)
	Do((*tm.Tx).Irrevocable) // the lock is not left with the one that gave up
}

func nothingRunsBesideIrrevocable(t *testing.T) {
	var other <-chan error
	Do(func(tx *tm.Tx) {
		tx.Irrevocable()
		other = start(t.Context(), func(*tm.Tx) error { return nil })
		time.Sleep(2 * time.Millisecond)
		if len(other) > 0 {
			t.Error("a transaction ran beside an irrevocable one")
		}
	})
	Equal(t, "result", <-other, nil)
}
