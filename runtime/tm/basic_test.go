package tm_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func roundTrip[T any](t *testing.T, value T) {
	t.Helper()
	var v tm.Var[T]
	var zero T
	check := func(when string, got, want T) {
		t.Helper()
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%T %s: got %v, want %v", value, when, got, want)
		}
	}
	check("at first", v.Load(), zero)
	check("after Set", Value(func(tx *tm.Tx) T { v.Set(tx, value); return v.Get(tx) }), value)
	_ = tm.Atomically(func(tx *tm.Tx) error { v.Set(tx, zero); return errTest })
	check("after a rollback", v.Load(), value)
	v.Store(zero)
	check("after Store", Value(v.Get), zero)
	check("from NewVar", tm.NewVar(value).Load(), value)
}

func anyTypeWorks(t *testing.T) {
	roundTrip(t, -1)
	roundTrip(t, true)
	roundTrip(t, int32(-2))
	roundTrip(t, uint8(3))
	roundTrip(t, 0.5)
	roundTrip(t, time.Second)
	roundTrip(t, "text")
	roundTrip(t, new(7))
	roundTrip(t, []int{1, 2})
	roundTrip(t, map[int]int{1: 2})
	roundTrip(t, struct{}{})
	roundTrip(t, struct{ a, b int16 }{1, 2})
	roundTrip(t, struct{ p *int }{new(7)})
	roundTrip[error](t, errTest)
	roundTrip[any](t, nil)
	roundTrip(t, [600]string{0: "first", 599: "last"})
}

func errorUndoes(t *testing.T) {
	number, text := tm.NewVar(1), tm.NewVar("old")
	err := tm.Atomically(func(tx *tm.Tx) error {
		number.Set(tx, 2)
		text.Set(tx, "new")
		number.Set(tx, 3)
		return errTest
	})
	Equal(t, "error", err, errTest)
	Equal(t, "number", number.Load(), 1)
	Equal(t, "text", text.Load(), "old")
	Equal(t, "error without a write", tm.Atomically(func(*tm.Tx) error { return errTest }), errTest)
}

// leaveEarly checks that a body which ends with leave releases everything.
func leaveEarly(t *testing.T, leave func(), want any) {
	for _, irrevocable := range []bool{false, true} {
		v, undone, returned := tm.NewVar(1), false, false
		var got any
		Parallel(1, func(int, *rand.Rand) {
			defer func() { got = recover() }()
			Do(func(tx *tm.Tx) {
				if irrevocable {
					tx.Irrevocable()
				}
				tx.OnUndo(func() { undone = true })
				v.Set(tx, 2)
				Do(func(tx *tm.Tx) { v.Set(tx, 3); leave() })
			})
			returned = true
		})
		Equal(t, "panic", fmt.Sprint(got), fmt.Sprint(want))
		Equal(t, "returned", returned, false)
		Equal(t, "undo action ran", undone, true)
		Equal(t, "value", Value(func(tx *tm.Tx) int { tx.Irrevocable(); add(tx, v, 10); return v.Get(tx) }), 11)
	}
}

func panicUndoes(t *testing.T) {
	leaveEarly(t, func() { panic(errTest) }, errTest)
	var nowhere *int
	fault := func() { *nowhere = 1 }
	leaveEarly(t, fault, panicOf(fault))
}

func goexitUndoes(t *testing.T) { leaveEarly(t, runtime.Goexit, nil) }

func recoveredAbortStands(t *testing.T) {
	for name, afterwards := range map[string]func(*tm.Tx) error{
		"returns nil":      func(*tm.Tx) error { return nil },
		"returns an error": func(*tm.Tx) error { return errTest },
		"panics":           func(*tm.Tx) error { panic("wrapped") },
		"cancels":          func(tx *tm.Tx) error { tx.Cancel(nil); return nil },
		"goes irrevocable": func(tx *tm.Tx) error { tx.Irrevocable(); t.Error("irrevocable, yet doomed"); return nil },
		"calls OrElse":     func(tx *tm.Tx) error { return tx.OrElse(func(*tm.Tx) error { return nil }) },
	} {
		var ready tm.Var[bool]
		var count tm.Var[int]
		result := start(t.Context(), func(tx *tm.Tx) error {
			add(tx, &count, 1)
			if ready.Get(tx) {
				return nil
			}
			panicOf(tx.Retry)
			return afterwards(tx)
		})
		awaitLinks(t, 2)
		ready.Store(true)
		Equal(t, name, <-result, nil)
		Equal(t, name+": commits", count.Load(), 1)
	}
}

func finishedTxPanics(t *testing.T) {
	var v tm.Var[int]
	nothing := func(*tm.Tx) error { return nil }
	leaked := Value(func(tx *tm.Tx) *tm.Tx { return tx })
	for _, use := range []func(){
		func() { v.Get(leaked) }, func() { v.Set(leaked, 1) },
		func() { _ = leaked.Atomically(nothing) }, func() { _ = leaked.OrElse(nothing) },
		func() { leaked.OnCommit(nil) }, func() { leaked.OnUndo(nil) },
		func() { leaked.Cancel(nil) }, func() { leaked.ID() },
		leaked.Retry, leaked.Irrevocable, leaked.Privatize,
	} {
		panicsWith(t, "finished Tx", use)
	}
}

// A journal records the order in which actions run.
type journal struct{ strings.Builder }

func (j *journal) note(text string) func() { return func() { j.WriteString(text) } }

func commitActions(t *testing.T) {
	var j journal
	var v tm.Var[int]
	Do(func(tx *tm.Tx) {
		v.Set(tx, 1)
		tx.OnCommit(j.note("a"))
		_ = tx.Atomically(func(tx *tm.Tx) error { tx.OnCommit(j.note("b")); return nil })
		_ = tx.Atomically(func(tx *tm.Tx) error { tx.OnCommit(j.note("-")); return errTest })
		tx.OnCommit(func() { // the transaction is over, so another may run and be waited for
			Parallel(1, func(int, *rand.Rand) { Do(func(tx *tm.Tx) { tx.Irrevocable(); add(tx, &v, 1) }) })
		})
		tx.OnCommit(j.note("c"))
	})
	_ = tm.Atomically(func(tx *tm.Tx) error { tx.OnCommit(j.note("-")); return errTest })
	Equal(t, "actions", j.String(), "abc")
	Equal(t, "value", v.Load(), 2)
}

func undoActions(t *testing.T) {
	var j journal
	var v tm.Var[int]
	_ = tm.Atomically(func(tx *tm.Tx) error {
		tx.Irrevocable() // or a restart would run some twice
		v.Set(tx, 1)
		tx.OnUndo(func() { v.Store(v.Load() + 10) })
		tx.OnUndo(j.note("a"))
		_ = tx.Atomically(func(tx *tm.Tx) error { tx.OnUndo(j.note("b")); return nil })
		_ = tx.Atomically(func(tx *tm.Tx) error { tx.OnUndo(j.note("c")); tx.OnUndo(j.note("d")); return errTest })
		tx.OnUndo(j.note("e"))
		return errTest
	})
	Do(func(tx *tm.Tx) { tx.OnUndo(j.note("-")) })
	Equal(t, "actions", j.String(), "dceba")
	Equal(t, "value stored by an action", v.Load(), 10)
}

func panickingActions(t *testing.T) {
	var j journal
	var v tm.Var[int]
	panicsWith(t, "action", func() {
		Do(func(tx *tm.Tx) {
			v.Set(tx, 1)
			tx.OnCommit(func() { panic("action") })
			tx.OnCommit(j.note("later"))
		})
	})
	Equal(t, "actions", j.String(), "later")
	Equal(t, "value", v.Load(), 1)
}

func orderedIDs(t *testing.T) {
	var last uint64
	for range 3 {
		var before, inner uint64
		Do(func(tx *tm.Tx) {
			if before == 0 {
				before = tx.ID()
			}
			tx.Irrevocable()
			Do(func(tx *tm.Tx) { inner = tx.ID() })
		})
		if before <= last || inner != before {
			t.Errorf("ID %d after %d, with inner ID %d", before, last, inner)
		}
		last = before
	}
}

func resultValue(t *testing.T) {
	v := tm.NewVar(5)
	got, err := tm.AtomicallyValue(func(tx *tm.Tx) (int, error) { return v.Get(tx), nil })
	Equal(t, "result", fmt.Sprint(got, err), "5 <nil>")
	got, err = tm.AtomicallyValue(func(tx *tm.Tx) (int, error) { return v.Get(tx), errTest })
	Equal(t, "result with an error", got, 0)
	Equal(t, "error", err, errTest)
}

// manyVars outgrows the hardware and the logs' kept memory, and then reuses it.
func manyVars(t *testing.T) {
	numbers, texts := make([]tm.Var[int], 1100), make([]tm.Var[string], 1100)
	for _, result := range []error{nil, errTest, nil} {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			for i := range numbers {
				add(tx, &numbers[i], i)
				texts[i].Set(tx, "xxx"[:len(texts[i].Get(tx))+1])
			}
			return result
		})
	}
	for i := range numbers {
		if numbers[i].Load() != 2*i || texts[i].Load() != "xx" {
			t.Fatalf("Vars %d hold %d and %q", i, numbers[i].Load(), texts[i].Load())
		}
	}
}

func updateAndSwap(t *testing.T) {
	v := tm.NewVar(3)
	Do(func(tx *tm.Tx) {
		Equal(t, "Update", v.Update(tx, func(n int) int { return 2 * n }), 6)
		Equal(t, "Swap", v.Swap(tx, 1), 6)
		tx.RetryUnless(true)
	})
	Equal(t, "value", v.Load(), 1)
	panicsWith(t, "for ever", func() { Do(func(tx *tm.Tx) { tx.RetryUnless(false) }) })
}

func varPrintsItsValue(t *testing.T) {
	v := tm.NewVar(42)
	Equal(t, "printed", fmt.Sprintf("%v %#04x %q %v", v, v, tm.NewVar("a"), (*tm.Var[int])(nil)), `42 0x002a "a" <nil>`)
	Equal(t, "in a body", Value(func(tx *tm.Tx) string { v.Set(tx, 7); return v.String() }), "7")

	type node struct{ Next *tm.Var[*node] }
	ring := new(tm.Var[*node])
	ring.Store(&node{ring})
	Equal(t, "a cycle", ring.String(), fmt.Sprintf("&{%p}", ring))
}
