// One transaction restarts and another is cancelled. With an argument, they wait for the end of input.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/powertm/powertm/runtime/tm"
)

var balance, rate tm.Var[int]

//go:noinline
func pay() error {
	changeTerms := sync.OnceFunc(func() {
		var other sync.WaitGroup
		other.Go(func() { rate.Store(2) })
		other.Wait()
	})
	return tm.Atomically(func(tx *tm.Tx) error {
		balance.Set(tx, balance.Get(tx)+rate.Get(tx))
		changeTerms()
		return nil
	})
}

//go:noinline
func refuse() error {
	return tm.Atomically(func(tx *tm.Tx) error {
		balance.Set(tx, 0)
		return errors.New("refused")
	})
}

func main() {
	balance.Store(100)
	rate.Store(1)
	if len(os.Args) > 1 {
		fmt.Println("ready")
		_, _ = io.Copy(io.Discard, os.Stdin)
	}
	if pay() != nil || refuse() == nil || balance.Load() != 102 {
		os.Exit(1)
	}
}
