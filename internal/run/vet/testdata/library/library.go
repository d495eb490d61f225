// Package library has helpers that other packages call.
package library

import (
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
)

var Items tm.Var[[]int]

// Print is right in a snapshot, so it is judged where it is called.
func Print(tx *tm.Tx) { fmt.Println(Items.Get(tx)) }

// Clear writes, so it is not for snapshots.
func Clear(tx *tm.Tx) {
	fmt.Println("clearing") // want `calls fmt.Println`
	Items.Set(tx, nil)
}

func Current(tx *tm.Tx) []int { return Items.Get(tx) }

func ZeroFirst(items []int) { items[0] = 0 }

func Count() int { return len(Items.Load()) }

func Alone(body func(*tm.Tx)) error {
	return tm.Atomically(func(tx *tm.Tx) error {
		tx.Irrevocable()
		body(tx)
		return nil
	})
}
