package tmtest

import (
	"errors"
	"iter"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
)

// An IntMap is either of the transactional maps.
type IntMap interface {
	Get(tx *tm.Tx, key int) (int, bool)
	Set(tx *tm.Tx, key, value int)
	Delete(tx *tm.Tx, key int) bool
	Len(tx *tm.Tx) int
	All(tx *tm.Tx) iter.Seq2[int, int]
}

// CheckMap checks the behaviour that the maps have in common.
func CheckMap(t *testing.T, newMap func() IntMap) {
	t.Run("matches Go's map", func(t *testing.T) { matchesBuiltin(t, newMap()) })
	t.Run("changes in a loop", func(t *testing.T) { changesInLoop(t, newMap()) })
	t.Run("conflicts", func(t *testing.T) { conflicts(t, newMap()) })
	t.Run("moves", func(t *testing.T) { EveryMethod(t, func(t *testing.T) { moves(t, newMap(), newMap()) }) })
}

// Fill gives each key below n the value of the key.
func Fill(m IntMap, n int) {
	for key := range n {
		Do(func(tx *tm.Tx) { m.Set(tx, key, key) })
	}
}

func contents(m IntMap) map[int]int {
	return Value(func(tx *tm.Tx) map[int]int { return maps.Collect(m.All(tx)) })
}

func matchesBuiltin(t *testing.T, m IntMap) {
	model, random := map[int]int{}, rand.New(rand.NewPCG(1, 2))
	rounds := Count(20_000)
	compareEvery := max(rounds/200, 100) // so that a soak does not take quadratic time
	for n := range rounds {
		key, canceled := random.IntN(rounds/20+1), random.IntN(8) == 0
		deleting := random.IntN(rounds) < n // so that the map grows, and then shrinks
		want, present := model[key]
		_ = tm.Atomically(func(tx *tm.Tx) error {
			got, ok := m.Get(tx, key)
			Equal(t, "value", got, want)
			Equal(t, "present", ok, present)
			if deleting {
				Equal(t, "deleted", m.Delete(tx, key), present)
			} else {
				m.Set(tx, key, n)
			}
			_, ok = m.Get(tx, key)
			Equal(t, "present afterwards", ok, !deleting)
			if canceled {
				return errors.ErrUnsupported
			}
			return nil
		})
		if !canceled {
			if model[key] = n; deleting {
				delete(model, key)
			}
		}
		if n%compareEvery == 0 && (!maps.Equal(contents(m), model) || Value(m.Len) != len(model)) || t.Failed() {
			t.Fatalf("after %d steps the map holds %v, want %v", n, contents(m), model)
		}
	}
}

func changesInLoop(t *testing.T, m IntMap) {
	const n = 100
	Fill(m, n)
	Do(func(tx *tm.Tx) {
		pairs := map[int]bool{}
		for key := range m.All(tx) {
			if key < 0 {
				continue // added by the loop
			}
			Equal(t, "pair seen before", pairs[key/2], false)
			pairs[key/2] = true
			m.Delete(tx, key)
			m.Delete(tx, key^1)
			m.Set(tx, -1-key, 0)
		}
		Equal(t, "pairs", len(pairs), n/2)
		Equal(t, "length", m.Len(tx), n/2)
		for range m.All(tx) {
			break // an iterator that went on would panic
		}
	})
}

func conflicts(t *testing.T, m IntMap) {
	Use(t, tm.MLWT)
	const n = 200
	Fill(m, n)
	get := func(key int) func(*tm.Tx) { return func(tx *tm.Tx) { m.Get(tx, key) } }
	set := func(key int) func(*tm.Tx) { return func(tx *tm.Tx) { m.Set(tx, key, 0) } }
	for key := range n - 1 {
		Equal(t, "changes to two keys conflict", Conflict(set(key), set(key+1)), false)
	}
	Equal(t, "a change restarts a lookup of its key", Conflict(get(1), set(1)), true)
	Equal(t, "an addition restarts a lookup of its key", Conflict(get(n), set(n)), true)
	Equal(t, "a deletion restarts a lookup of its key", Conflict(get(2), func(tx *tm.Tx) { m.Delete(tx, 2) }), true)
	Equal(t, "an addition restarts a scan", Conflict(func(tx *tm.Tx) { _ = maps.Collect(m.All(tx)) }, set(-1)), true)
}

// moves shuttles keys between two maps, and finds each in exactly one.
func moves(t *testing.T, a, b IntMap) {
	const n = 40
	Fill(a, n)
	Parallel(4, func(_ int, random *rand.Rand) {
		for round := range Count(300) {
			key := random.IntN(n)
			Do(func(tx *tm.Tx) {
				_, inA := a.Get(tx, key)
				Jostle()
				_, inB := b.Get(tx, key)
				Equal(t, "in both maps, or neither", inA == inB, false)
				from, to := a, b
				if inB {
					from, to = b, a
				}
				from.Delete(tx, key)
				to.Set(tx, key, key)
				if round%10 == 0 {
					Equal(t, "keys", a.Len(tx)+b.Len(tx), n)
				}
			})
		}
	})
	Equal(t, "keys", len(contents(a))+len(contents(b)), n)
}
