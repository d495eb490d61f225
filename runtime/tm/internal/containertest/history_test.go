package containertest

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// An op is one operation on a container, and the same on a model whose state is an
// S. An operation that retries has the result waits, and one that cancels its
// transaction has the error.
type op[S comparable] struct {
	run      func(tx *tm.Tx) any
	model    func(state *S) any
	readOnly bool
}

const waits = "waits"

var errUndo = errors.New("undone on purpose")

// linearizable returns a test that runs random operations on a new container, undoes
// some, and checks the history. Half of those that only read are snapshots.
// The model starts as the zero S.
func linearizable[S comparable](rounds int, newContainer func() (choose func(*rand.Rand) op[S])) func(*testing.T) {
	type request struct {
		op[S]
		undone bool
	}
	model := porcupine.Model{
		Init: func() any { return *new(S) },
		Step: func(state, input, output any) (bool, any) {
			s, r := state.(S), input.(request)
			ok := r.model(&s) == output
			if r.undone {
				return ok, state
			}
			return ok, s
		},
	}
	return func(t *testing.T) {
		const clients = 3
		choose := newContainer()
		var clock atomic.Int64
		var histories [clients][]porcupine.Operation
		Parallel(clients, func(i int, random *rand.Rand) {
			for range Count(rounds) {
				r := request{choose(random), random.IntN(8) == 0}
				record := porcupine.Operation{ClientId: i, Input: r, Call: clock.Add(1)}
				run := tm.Atomically
				if r.readOnly && random.IntN(2) == 0 {
					run = tm.Snapshot
				}
				record.Output = r.perform(run, r.undone)
				record.Return = clock.Add(1)
				histories[i] = append(histories[i], record)
			}
		})
		if !porcupine.CheckOperations(model, slices.Concat(histories[:]...)) {
			t.Error("the history is not linearizable")
		}
	}
}

func (o op[S]) perform(run func(body func(*tm.Tx) error) error, undo bool) (result any) {
	err := run(func(tx *tm.Tx) error {
		Jostle()
		return tx.OrElse(func(tx *tm.Tx) error {
			result = o.run(tx)
			if Jostle(); undo {
				return errUndo
			}
			return nil
		}, func(*tm.Tx) error {
			result = waits
			return nil
		})
	})
	if err != nil && !errors.Is(err, errUndo) {
		return err
	}
	return result
}
