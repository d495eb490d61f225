package counter_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/counter"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func Example() {
	var hits counter.Counter
	_ = tm.Atomically(func(tx *tm.Tx) error {
		hits.Add(tx, 5)
		hits.Add(tx, -2)
		total := hits.Get(tx)
		tx.OnCommit(func() { fmt.Println(total) })
		return nil
	})
	// Output: 3
}

func TestAddsCompose(t *testing.T) {
	EveryMethod(t, func(t *testing.T) {
		var up, down counter.Counter
		rounds := Count(400)
		Parallel(5, func(i int, _ *rand.Rand) {
			for range rounds {
				Do(func(tx *tm.Tx) {
					if i == 0 {
						Equal(t, "sum of both", up.Get(tx)+down.Get(tx), 0)
						return
					}
					up.Add(tx, 2)
					Jostle()
					down.Add(tx, -2)
				})
			}
		})
		Equal(t, "count", Value(up.Get), int64(8*rounds))
	})
}

// TestAddsDoNotWait would hang if an Add were stuck with a cell that is locked.
func TestAddsDoNotWait(t *testing.T) {
	Use(t, tm.MLWT)
	var c counter.Counter
	add := func(tx *tm.Tx) { c.Add(tx, 1) }
	attempts := Interleave(add, func() {
		for range 100 { // some of these goroutines are dealt the locked cell
			var exit sync.WaitGroup
			exit.Add(1)
			defer exit.Done()
			added := make(chan struct{})
			go func() { Do(add); close(added); exit.Wait() }()
			<-added
		}
	}, func(*tm.Tx) {})
	Equal(t, "attempts", attempts, 1)
	Equal(t, "count", Value(c.Get), 101)
}
