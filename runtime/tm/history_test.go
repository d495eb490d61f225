package tm_test

import (
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

type registers [3]int

// A request reads two registers, and then writes two unless it is cancelled.
// A snapshot is one that is cancelled. Load and Store are requests that name one register twice.
type request struct {
	reads, writes     [2]int
	value             int
	reading, canceled bool
	waits             bool // for the first register to be odd, and writes nothing if it times out
}

var registersModel = porcupine.Model{
	Init: func() any { return registers{} },
	Step: func(state, input, output any) (bool, any) {
		s, r := state.(registers), input.(request)
		if r.reading && output != [2]int{s[r.reads[0]], s[r.reads[1]]} {
			return false, s
		}
		if !r.canceled && (!r.waits || s[r.reads[0]]%2 != 0) {
			s[r.writes[0]], s[r.writes[1]] = r.value, r.value
		}
		return true, s
	},
}

func perform(vars []tm.Var[int], random *rand.Rand) (r request, seen [2]int) {
	pick := func() int { return random.IntN(len(vars)) }
	r = request{[2]int{pick(), pick()}, [2]int{pick(), pick()}, random.Int(), true, false, false}
	kind := random.IntN(10)
	switch kind {
	case 0:
		r.reads[1], r.canceled = r.reads[0], true
		value := vars[r.reads[0]].Load()
		return r, [2]int{value, value}
	case 1:
		r.writes[1], r.reading = r.writes[0], false
		vars[r.writes[0]].Store(r.value)
		return r, seen
	}
	r.canceled = kind <= 4
	run := tm.Atomically
	if kind == 2 {
		run = tm.Snapshot
	}
	_ = run(func(tx *tm.Tx) error {
		for i, register := range r.reads {
			seen[i] = vars[register].Get(tx)
			Jostle()
		}
		if kind <= 3 {
			return nil // having only read
		}
		if r.waits = kind == 5; r.waits && seen[0]%2 == 0 {
			tx.RetryFor(50 * time.Microsecond)
			return errTimedOut
		}
		for _, register := range r.writes {
			vars[register].Set(tx, r.value)
			Jostle()
		}
		if r.canceled {
			return errTest
		}
		return nil
	})
	return r, seen
}

func historiesAreLinearizable(t *testing.T) {
	const clients = 4
	vars := make([]tm.Var[int], len(registers{}))
	var clock atomic.Int64
	var histories [clients][]porcupine.Operation
	Parallel(clients, func(i int, random *rand.Rand) {
		for range Count(500) {
			op := porcupine.Operation{ClientId: i, Call: clock.Add(1)}
			op.Input, op.Output = perform(vars, random)
			op.Return = clock.Add(1)
			histories[i] = append(histories[i], op)
		}
	})
	if !porcupine.CheckOperations(registersModel, slices.Concat(histories[:]...)) {
		t.Error("the history is not linearizable")
	}
}
