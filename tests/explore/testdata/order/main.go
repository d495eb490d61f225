// Order prints the order of its transactions and the time, which any change to the run would alter.
package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

func main() {
	order := tm.NewVar(uint64(0))
	var group sync.WaitGroup
	for id := range uint64(3) {
		group.Go(func() {
			for range 20 {
				_ = tm.Atomically(func(tx *tm.Tx) error { order.Set(tx, order.Get(tx)*3+id); return nil })
			}
		})
	}
	group.Wait()
	fmt.Println(order.Load(), time.Now().UnixNano())
}
