package treemap_test

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
	"github.com/powertm/powertm/runtime/tm/treemap"
)

func Example() {
	bids := treemap.New[int, string]()
	best, _ := tm.AtomicallyValue(func(tx *tm.Tx) (string, error) {
		bids.Set(tx, 90, "low")
		bids.Set(tx, 120, "high")
		bids.Set(tx, 100, "middle")
		for _, bidder := range bids.BackwardFrom(tx, 110) {
			return bidder, nil
		}
		return "", errors.New("no bid within the limit")
	})
	fmt.Println(best)
	// Output: middle
}

func TestMap(t *testing.T) {
	CheckMap(t, func() IntMap { return treemap.New[int, int]() })
}

func keysOf(walk func(*tm.Tx) iter.Seq2[int, int]) string {
	return fmt.Sprint(Value(func(tx *tm.Tx) (keys []int) {
		for key := range walk(tx) {
			keys = append(keys, key)
		}
		return keys
	}))
}

func TestOrder(t *testing.T) {
	m, random := treemap.New[int, int](), rand.New(rand.NewPCG(1, 2))
	var model []int
	for range Count(1000) {
		key := random.IntN(30)
		if i, found := slices.BinarySearch(model, key); found {
			Do(func(tx *tm.Tx) { m.Delete(tx, key) })
			model = slices.Delete(model, i, i+1)
		} else {
			Do(func(tx *tm.Tx) { m.Set(tx, key, 0) })
			model = slices.Insert(model, i, key)
		}
		reversed := slices.Clone(model)
		slices.Reverse(reversed)
		start := random.IntN(32) - 1
		below, _ := slices.BinarySearch(model, start)
		notAbove, _ := slices.BinarySearch(model, start+1)
		Equal(t, "All", keysOf(m.All), fmt.Sprint(model))
		Equal(t, "Backward", keysOf(m.Backward), fmt.Sprint(reversed))
		Equal(t, "From", keysOf(func(tx *tm.Tx) iter.Seq2[int, int] { return m.From(tx, start) }),
			fmt.Sprint(model[below:]))
		Equal(t, "BackwardFrom", keysOf(func(tx *tm.Tx) iter.Seq2[int, int] { return m.BackwardFrom(tx, start) }),
			fmt.Sprint(reversed[len(model)-notAbove:]))
	}
}

// A probe is a key that counts the steps of its own search.
type probe struct {
	key    int
	onStep func()
}

func compareProbes(a, b probe) int {
	if a.onStep != nil {
		a.onStep()
	}
	return cmp.Compare(a.key, b.key)
}

// TestLookupDuringRotations would see a cycle, or miss a key, if an attempt could
// mix links from before and after a rotation.
func TestLookupDuringRotations(t *testing.T) {
	EveryMethod(t, func(t *testing.T) {
		const nodes = 6
		m := treemap.NewFunc[probe, int](compareProbes)
		for key := range nodes {
			Do(func(tx *tm.Tx) { m.Set(tx, probe{key: key}, key) })
		}
		Parallel(4, func(i int, random *rand.Rand) {
			for range Count(500) {
				key := random.IntN(nodes)
				Do(func(tx *tm.Tx) {
					if i < 2 { // the node sinks, and a new one rises
						m.Delete(tx, probe{key: key})
						m.Set(tx, probe{key: key}, key)
						return
					}
					steps := 0
					_, ok := m.Get(tx, probe{key, func() {
						if steps++; steps > nodes {
							t.Errorf("step %d among %d nodes", steps, nodes)
							runtime.Goexit()
						}
						Jostle()
					}})
					Equal(t, "found", ok, true)
				})
			}
		})
	})
}

func TestSortedInputStaysShallow(t *testing.T) {
	m, n := treemap.NewFunc[probe, int](compareProbes), Count(10_000)
	steps := 0
	for key := range n {
		Do(func(tx *tm.Tx) { m.Set(tx, probe{key: key}, key) })
	}
	for key := range n {
		Do(func(tx *tm.Tx) { m.Get(tx, probe{key, func() { steps++ }}) })
	}
	if average := steps / n; average > 3*bits.Len(uint(n)) {
		t.Errorf("a lookup among %d keys takes %d steps", n, average)
	}
}
