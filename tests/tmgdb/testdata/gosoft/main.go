// Gosoft has a software transaction that another goroutine makes restart, and one that cancels.
package main

import (
	"errors"
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
)

var (
	balance = tm.NewVar(100)
	rate    tm.Var[int]
	many    [1100]tm.Var[string]
)

func main() {
	first := true
	_ = tm.Atomically(func(tx *tm.Tx) error { // begin
		balance.Set(tx, balance.Get(tx)+rate.Get(tx)+1)
		if first {
			first = false
			written := make(chan struct{})
			go func() {
				rate.Store(2)
				close(written)
			}()
			<-written
		}
		return nil
	})
	err := tm.Atomically(func(tx *tm.Tx) error { // cancel
		return tx.Atomically(func(tx *tm.Tx) error {
			balance.Set(tx, 0)
			return errors.New("refused") // nested
		})
	})
	_ = tm.Atomically(func(tx *tm.Tx) error {
		for i := range many {
			many[i].Set(tx, "set")
		}
		return nil
	})
	fmt.Println(balance.Load(), err)
}
