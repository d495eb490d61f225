package tm_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// beside runs f to its end on another goroutine.
func beside(f func()) { Parallel(1, func(int, *rand.Rand) { f() }) }

// snapshotSeesOneInstant would hang if a snapshot held up any kind of writer.
func snapshotSeesOneInstant(t *testing.T) {
	number, text, undone, untouched := tm.NewVar(1), tm.NewVar("a"), tm.NewVar("kept"), tm.NewVar(7)
	read := func(tx *tm.Tx) string {
		return fmt.Sprintln(number.Get(tx), text.Load(), Value(undone.Get), untouched.Get(tx))
	}
	write := func(tx *tm.Tx) { add(tx, number, 1); text.Set(tx, text.Get(tx)+"a") }
	runs := 0
	err := tm.Snapshot(func(tx *tm.Tx) error {
		runs++
		beside(func() {
			Do(write)
			for range 70 { // enough to use up the incarnations
				_ = tm.Atomically(func(tx *tm.Tx) error { undone.Set(tx, "undone"); return errTest })
			}
			_ = tm.Snapshot(func(tx *tm.Tx) error {
				beside(func() { Do(func(tx *tm.Tx) { tx.Irrevocable(); write(tx) }) })
				Equal(t, "the later snapshot", read(tx), "2 aa kept 7\n")
				return nil
			})
			_ = tm.SetMethod(tm.CurrentMethod())
			undone.Store("late")
		})
		Equal(t, "the earlier snapshot", read(tx), "1 a kept 7\n")
		return errTest
	})
	Equal(t, "error", err, errTest)
	Equal(t, "runs", runs, 1)
	Equal(t, "afterwards", Value(read), "3 aaa late 7\n")
}

func snapshotsBalance(t *testing.T) {
	var numbers [3]tm.Var[int]
	var boxed [3]tm.Var[[2]int]
	var writing atomic.Int32
	writing.Store(2)
	Parallel(4, func(i int, random *rand.Rand) {
		if i < 2 {
			for range Count(2000) {
				from, to, result := random.IntN(3), random.IntN(3), []error{nil, nil, errTest}[random.IntN(3)]
				_ = tm.Atomically(func(tx *tm.Tx) error {
					add(tx, &numbers[from], -1)
					boxed[to].Set(tx, [2]int{0, boxed[to].Get(tx)[1] + 1})
					return result
				})
				Jostle()
			}
			writing.Add(-1)
			return
		}
		for ; writing.Load() > 0; runtime.Gosched() {
			_ = tm.Snapshot(func(tx *tm.Tx) error {
				total := 0
				for i := range numbers {
					total += numbers[i].Get(tx) + boxed[i].Get(tx)[1]
					Jostle()
				}
				Equal(t, "total", total, 0)
				return nil
			})
		}
	})
}

func snapshotOnlyReads(t *testing.T) {
	var v tm.Var[int]
	for _, c := range []struct {
		message string
		misuse  func(*tm.Tx)
	}{
		{"only reads", func(tx *tm.Tx) { v.Set(tx, 1) }},
		{"only reads", func(*tm.Tx) { v.Store(1) }},
		{"Retry in a Snapshot", func(tx *tm.Tx) { _ = take(&v)(tx) }},
		{"Retry in a Snapshot", func(tx *tm.Tx) { tx.RetryFor(time.Hour) }},
		{"Irrevocable in a Snapshot", (*tm.Tx).Irrevocable},
	} {
		panicsWith(t, c.message, func() { _ = tm.Snapshot(func(tx *tm.Tx) error { c.misuse(tx); return nil }) })
	}
	beside(func() { _ = tm.Snapshot(func(*tm.Tx) error { runtime.Goexit(); return nil }) })
	Equal(t, "Cancel", tm.Snapshot(func(tx *tm.Tx) error { tx.Cancel(nil); return nil }), tm.ErrCanceled)
	Equal(t, "OrElse", tm.Snapshot(func(tx *tm.Tx) error {
		tx.OnCommit(func() { v.Store(v.Load() + 5) })
		return tx.OrElse(take(&v), func(*tm.Tx) error { return nil })
	}), nil)
	Equal(t, "value", v.Load(), 5)
}

func snapshotJoinsABody(t *testing.T) {
	var v tm.Var[int]
	Do(func(tx *tm.Tx) {
		v.Set(tx, 1)
		_ = tm.Snapshot(func(tx *tm.Tx) error { Equal(t, "value inside", v.Get(tx), 1); return nil })
		add(tx, &v, 1)
	})
	panicsWith(t, "only reads", func() {
		Do(func(*tm.Tx) { _ = tm.Snapshot(func(tx *tm.Tx) error { v.Set(tx, 3); return nil }) })
	})
	Equal(t, "value", v.Load(), 2)
}

func TestPrivatizeWaitsForSnapshot(t *testing.T) {
	var privatized <-chan error
	_ = tm.Snapshot(func(*tm.Tx) error {
		privatized = start(t.Context(), func(tx *tm.Tx) error { tx.Privatize(); return nil })
		awaitBlocked(t, 1)
		Equal(t, "results during the snapshot", len(privatized), 0)
		return nil
	})
	Equal(t, "result", <-privatized, nil)
}

func TestSnapshotKeepsOneValueAndReturnsIt(t *testing.T) {
	vars := make([]tm.Var[string], Count(100_000))
	rewrite := func() {
		for i := range vars {
			vars[i].Store("new")
		}
	}
	before := heapInUse()
	_ = tm.Snapshot(func(tx *tm.Tx) error {
		beside(rewrite)
		once := heapInUse()
		beside(rewrite)
		if more := heapInUse() - once; more > 64<<10 {
			t.Errorf("%d more bytes are kept after a second write", more)
		}
		for i := range vars {
			Equal(t, "value", vars[i].Get(tx), "")
		}
		return nil
	})
	if kept := heapInUse() - before; kept > 64<<10 {
		t.Errorf("%d bytes are kept after the snapshot", kept)
	}
	runtime.KeepAlive(vars)
}
