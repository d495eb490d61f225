// Transfers prints the nanoseconds for a transaction of two reads and two
// writes, in the fastest of many short batches.
package main

import (
	"fmt"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

var accounts [64]tm.Var[int]

func main() {
	const batches, size = 100, 2000
	best := time.Hour
	for range batches {
		start := time.Now()
		for i := range size {
			from, to := &accounts[i%64], &accounts[(i+7)%64]
			_ = tm.Atomically(func(tx *tm.Tx) error {
				from.Set(tx, from.Get(tx)-1)
				to.Set(tx, to.Get(tx)+1)
				return nil
			})
		}
		best = min(best, time.Since(start))
	}
	fmt.Println(float64(best) / size)
}
