package semaphore_test

import (
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/semaphore"
)

// A job takes both resources or neither, so the order of the two cannot deadlock.
func Example() {
	cores, gigabytes := semaphore.New(4), semaphore.New(16)
	left, _ := tm.AtomicallyValue(func(tx *tm.Tx) (int, error) {
		cores.Acquire(tx, 2)
		gigabytes.Acquire(tx, 10)
		return gigabytes.Available(tx), nil
	})
	fmt.Println(left)
	// Output: 6
}
