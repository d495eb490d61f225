// Package tmtest helps to test package tm and its containers.
package tmtest

import (
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

// Methods lists every method.
var Methods = []tm.Method{tm.HTM, tm.MLWT, tm.GLWT, tm.Serial, tm.SerialIrr, tm.SerialIrrOnWrite}

// Use selects a method until the end of the test.
func Use(t testing.TB, m tm.Method) {
	t.Helper()
	before := tm.CurrentMethod()
	if err := tm.SetMethod(m); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = tm.SetMethod(before) })
}

// Under runs test once under each of the given methods.
func Under(t *testing.T, test func(*testing.T), methods ...tm.Method) {
	for _, m := range methods {
		t.Run(string(m), func(t *testing.T) {
			Use(t, m)
			test(t)
		})
	}
}

// EveryMethod runs test under each method, and then while the method switches.
func EveryMethod(t *testing.T, test func(*testing.T)) {
	Under(t, test, Methods...)
	t.Run("switching", func(t *testing.T) {
		Use(t, tm.HTM)
		var wg sync.WaitGroup
		defer wg.Wait()
		stop := make(chan struct{})
		defer close(stop)
		wg.Go(func() {
			for {
				_ = tm.SetMethod(Methods[rand.N(len(Methods))])
				select {
				case <-stop:
					return
				case <-time.After(50 * time.Microsecond):
				}
			}
		})
		test(t)
	})
}

// Count scales a number of rounds: down under -short and -race, and up by the factor in
// the environment variable POWERTM_SOAK.
func Count(n int) int {
	if factor, err := strconv.Atoi(os.Getenv("POWERTM_SOAK")); err == nil {
		n *= factor
	}
	if testing.Short() {
		n /= 20
	}
	return max(n/raceSlowdown, 1)
}

// Do runs a transaction that cannot fail.
func Do(body func(tx *tm.Tx)) {
	if err := tm.Atomically(func(tx *tm.Tx) error { body(tx); return nil }); err != nil {
		panic(err)
	}
}

// Value runs a transaction that has a result and cannot fail.
func Value[T any](body func(tx *tm.Tx) T) (result T) {
	Do(func(tx *tm.Tx) { result = body(tx) })
	return result
}

// Parallel runs n goroutines to their end, each with its own seeded generator.
func Parallel(n int, work func(i int, random *rand.Rand)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { work(i, rand.New(rand.NewPCG(1, uint64(i)))) })
	}
	wg.Wait()
}

// Jostle sometimes yields, so that bodies overlap even on one processor.
func Jostle() {
	if rand.N(16) == 0 {
		runtime.Gosched()
	}
}

// Interleave runs a transaction of first and then second. Between the two, in
// the first attempt only, other runs to its end on another goroutine. Interleave
// returns the number of software attempts, and needs a method under which other
// does not have to wait.
func Interleave(first func(tx *tm.Tx), other func(), second func(tx *tm.Tx)) (attempts int) {
	Do(func(tx *tm.Tx) {
		attempts++
		first(tx)
		if attempts == 1 {
			Parallel(1, func(int, *rand.Rand) { other() })
		}
		second(tx)
	})
	return attempts
}

// Conflict reports whether b, by committing in the middle of a, restarts it. Both
// must be able to run at once, so b must not use a Var that a writes.
func Conflict(a, b func(tx *tm.Tx)) bool {
	var forceValidation tm.Var[int]
	return Interleave(a, func() { Do(b) }, func(tx *tm.Tx) { forceValidation.Set(tx, 1) }) > 1
}

// Equal reports an error unless got equals want.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Eventually waits for a condition, and ends the test if that takes a minute.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(100 * time.Microsecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting: ", what)
		}
	}
}
