// Package counter has a transactional counter that many goroutines can add to
// without conflicting. A tm.Var[int64] is the better choice for a count that is
// read as often as it is changed.
package counter

import (
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
	"github.com/powertm/powertm/runtime/tm/internal/hook"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

const cellBits = 4

// A Counter is an integer that is spread over several Vars. The zero Counter is
// zero. A Counter must not be copied after its first use.
type Counter struct {
	// Each goroutine adds to one cell, chosen by its identity and by shuffles.
	// Two that are dealt the same cell conflict, and all are then dealt again.
	shuffles atomic.Uint64
	cells    [1 << cellBits]struct {
		_ [len(order.Line{}) - 16]byte
		tm.Var[int64]
	}
}

// Add adds delta, which may be negative. Like int64, the counter wraps around.
func (c *Counter) Add(tx *tm.Tx, delta int64) {
	undisturbed := false
	defer func() {
		if !undisturbed {
			c.shuffles.Add(1)
		}
	}()
	// Hashed twice, or the cells of two goroutines would move in step.
	hash := (goroutine.Current() + goroutine.ID(c.shuffles.Load())).Hash()
	dealt := int(goroutine.ID(hash^hash>>32).Hash() >> (64 - cellBits))
	cell, skipped := &c.cells[dealt].Var, 0
	for ; skipped < len(c.cells) && hook.Busy(tx, cell); skipped++ { // or it would wait for the holder
		cell = &c.cells[(dealt+skipped+1)%len(c.cells)].Var
	}
	cell.Set(tx, cell.Get(tx)+delta)
	undisturbed = skipped == 0
}

// Get returns the count. It conflicts with every concurrent Add.
func (c *Counter) Get(tx *tm.Tx) int64 {
	var sum int64
	for i := range c.cells {
		sum += c.cells[i].Get(tx)
	}
	return sum
}
