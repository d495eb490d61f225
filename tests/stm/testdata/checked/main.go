// Checked has a body with a side effect, and then one that blocks while another waits.
package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

var stock tm.Var[int]

func main() {
	plain, irrevocable, snapshot, actions := 0, 0, 0, 0
	_ = tm.Atomically(func(tx *tm.Tx) error {
		plain++
		tx.OnCommit(func() { actions++ })
		stock.Set(tx, stock.Get(tx)+1)
		return nil
	})
	_ = tm.Atomically(func(tx *tm.Tx) error { tx.Irrevocable(); irrevocable++; return nil })
	_ = tm.Snapshot(func(*tm.Tx) error { snapshot++; return nil })
	fmt.Println("runs:", plain, irrevocable, snapshot, "actions:", actions, "stock:", stock.Load())

	locked := make(chan struct{})
	announce := sync.OnceFunc(func() { close(locked) })
	go func() {
		_ = tm.Atomically(func(tx *tm.Tx) error { stock.Set(tx, 0); announce(); callSupplier(); return nil })
	}()
	<-locked
	serveCustomer()
}

var callSupplier = sync.OnceFunc(func() { time.Sleep(time.Second) })

func serveCustomer() { stock.Load() }
