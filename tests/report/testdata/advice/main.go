// Transactions in Go that need advice. The first argument picks one, and a
// second takes the advice.
package main

import (
	"os"
	"runtime"
	"sync"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/runtime/tm"
)

type stats struct{ hits, misses tm.Var[int] }

type paddedStats struct {
	hits   tm.Var[int]
	_      [128]byte
	misses tm.Var[int]
}

type account struct {
	name    string
	balance tm.Var[int]
}

var (
	total = tm.NewVar(0)
	kept  any
	sink  [2][32]*account
)

func inParallel(f func(id int)) {
	var all sync.WaitGroup
	for id := range 2 {
		all.Go(func() {
			for range 1500 {
				f(id)
			}
		})
	}
	all.Wait()
}

func increment(vars ...*tm.Var[int]) {
	inParallel(func(id int) {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			vars[id].Set(tx, vars[id].Get(tx)+1)
			return nil
		})
	})
}

//go:noinline
func deposit(to *account) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		n := to.balance.Get(tx)
		to.balance.Set(tx, n+1)
		return nil
	})
}

func main() {
	runtime.GOMAXPROCS(2)
	followed := len(os.Args) > 2
	switch os.Args[1] {
	case "fields":
		if followed {
			s := new(paddedStats)
			kept = s
			increment(&s.hits, &s.misses)
		} else {
			s := new(stats) // stats
			kept = s
			increment(&s.hits, &s.misses)
		}
	case "shared":
		a := &account{name: "savings"} // account
		inParallel(func(int) { deposit(a) })
	case "overtaken": // without counting on any interleaving
		a := new(account)
		kept = a
		rival := sync.OnceFunc(func() { inParallel(func(int) { deposit(a) }) })
		_ = tm.Atomically(func(tx *tm.Tx) error {
			n := a.balance.Get(tx)
			rival()
			a.balance.Set(tx, n+1)
			return nil
		})
	case "literal":
		increment(total, total)
	case "allocating":
		inParallel(func(id int) {
			if followed {
				a := new(account)
				htm.Try(func() { sink[id][0] = a })
			} else {
				htm.Try(func() { sink[id][0] = new(account) })
			}
		})
	}
}
