// Elided uses each of our ways to run a transaction from Go.
// Tests find lines by the names in the comments at their ends.
package main

import (
	"os"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/runtime/tm"
)

func main() {
	var lock htm.Mutex
	var count int
	vars := make([]struct {
		tm.Var[int]
		_ [128]byte
	}, 100)
	for range 10 {
		lock.Lock() // mutex
		count++
		lock.Unlock()
		if htm.Run(nil, func() { os.Getppid() }) != nil { // run
			count++
		}
	}
	_ = tm.Atomically(func(tx *tm.Tx) error { // atomically
		for i := range vars {
			vars[i].Set(tx, count) // set
		}
		return nil
	})
}
