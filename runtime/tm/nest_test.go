package tm_test

import (
	"math/rand/v2"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func closedNesting(t *testing.T) {
	var both, innerOnly tm.Var[int]
	Do(func(tx *tm.Tx) {
		both.Set(tx, 1)
		err := tx.Atomically(func(tx *tm.Tx) error { both.Set(tx, 2); innerOnly.Set(tx, 2); return errTest })
		Equal(t, "inner error", err, errTest)
		_ = tx.Atomically(func(tx *tm.Tx) error { add(tx, &both, 10); return nil })
		func() {
			defer func() {
				if r := recover(); r != errTest { //nolint:errorlint // the very value
					panic(r)
				}
			}()
			_ = tx.Atomically(func(tx *tm.Tx) error { both.Set(tx, 3); panic(errTest) })
		}()
	})
	Equal(t, "written at both levels", both.Load(), 11)
	Equal(t, "written by the inner level", innerOnly.Load(), 0)
}

func cancelOutermost(t *testing.T) {
	for given, want := range map[error]error{errTest: errTest, nil: tm.ErrCanceled} {
		var v tm.Var[int]
		err := tm.Atomically(func(tx *tm.Tx) error {
			v.Set(tx, 1)
			_ = tx.OrElse(func(*tm.Tx) error {
				return tm.Atomically(func(tx *tm.Tx) error { v.Set(tx, 2); tx.Cancel(given); return nil })
			})
			t.Error("the outermost body went on")
			return nil
		})
		Equal(t, "error", err, want)
		Equal(t, "value", v.Load(), 0)
	}
}

func reentrancy(t *testing.T) {
	for _, irrevocable := range []bool{false, true} {
		for result, want := range map[error]int{nil: 111, errTest: 0} {
			var v tm.Var[int]
			_ = tm.Atomically(func(tx *tm.Tx) error {
				if irrevocable {
					tx.Irrevocable()
				}
				v.Set(tx, 1)
				v.Store(v.Load() + 10)
				Do(func(tx *tm.Tx) { add(tx, &v, 100) })
				_ = tm.Atomically(func(*tm.Tx) error { v.Store(-1); return errTest })
				Equal(t, "value inside", v.Get(tx), 111)
				return result
			})
			Equal(t, "value afterwards", v.Load(), want)
		}
	}
}

func deepNesting(t *testing.T) {
	const depth = 200
	var v tm.Var[int]
	var descend func(tx *tm.Tx) error
	descend = func(tx *tm.Tx) error {
		add(tx, &v, 1)
		level := v.Get(tx)
		if level < depth {
			_ = tx.Atomically(descend)
		}
		if level == depth/2+1 {
			return errTest
		}
		return nil
	}
	Equal(t, "error", tm.Atomically(descend), nil)
	Equal(t, "levels that committed", v.Load(), depth/2)
}

// repeatedInnerRollback uses up a Var's incarnations in one transaction.
func repeatedInnerRollback(t *testing.T) {
	for _, irrevocable := range []bool{false, true} {
		v, runs := tm.NewVar(1), 0
		Do(func(tx *tm.Tx) {
			v.Get(tx)
			if irrevocable {
				tx.Irrevocable()
				runs++
			}
			for range 70 {
				_ = tx.Atomically(func(tx *tm.Tx) error { add(tx, v, 1); return errTest })
			}
			add(tx, v, 1)
		})
		Equal(t, "value", v.Load(), 2)
		Equal(t, "restarted after Irrevocable", runs > 1, false)
	}
}

// nestingMatchesModel runs random trees of inner transactions, beside a model
// that copies the whole state at each level.
func nestingMatchesModel(t *testing.T) {
	type state [3]int
	var numbers [len(state{})]tm.Var[int]
	var boxed [len(state{})]tm.Var[any]
	var play func(tx *tm.Tx, random *rand.Rand, model *state, depth int)
	play = func(tx *tm.Tx, random *rand.Rand, model *state, depth int) {
		for range random.IntN(5) {
			i, action := random.IntN(len(model)), random.IntN(6)
			if box, _ := boxed[i].Get(tx).(int); numbers[i].Get(tx) != model[i] || box != model[i] {
				t.Errorf("Vars %d hold %d and %d, want %d", i, numbers[i].Get(tx), box, model[i])
			}
			if action > 2 || depth == 4 {
				model[i] = random.IntN(200)
				numbers[i].Set(tx, model[i])
				boxed[i].Set(tx, model[i])
				continue
			}
			inner := *model
			_ = tx.OrElse(func(tx *tm.Tx) error {
				play(tx, random, &inner, depth+1)
				switch action {
				case 0:
					tx.Retry()
				case 1:
					return errTest
				}
				*model = inner
				return nil
			}, func(*tm.Tx) error { return nil })
		}
	}
	var committed state
	for seed := range uint64(Count(300)) {
		committed = Value(func(tx *tm.Tx) state {
			model := committed
			play(tx, rand.New(rand.NewPCG(seed, 0)), &model, 0)
			return model
		})
	}
}
