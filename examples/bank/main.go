// Bank moves money between accounts from several goroutines, in hardware
// transactions, and reports what committed and what aborted.
//
//	tmrun ./examples/bank
//	tmrun --inject any=0.3 ./examples/bank
//	tmrun --cpu power10 ./examples/bank
package main

import (
	"flag"
	"fmt"
	"log"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/htm"
)

const (
	openingBalance = 1000
	cacheLine      = 128 // conflicts are found by line, so unrelated data must not share one

	causeLocked htm.Cause = 0x10
)

type account struct {
	balance int
	_       [cacheLine - 8]byte
}

type bank struct {
	accounts []account
	_        [cacheLine]byte
	locked   atomic.Bool // held by a teller who has given up on transactions
	_        [cacheLine]byte
}

// A teller is one goroutine's way into the bank, and its record of how it went.
type teller struct {
	bank               *bank
	commits, fallbacks int
	aborts             map[htm.Reason]int
}

// atomically runs fn in a transaction, or failing that under the bank's lock.
func (t *teller) atomically(fn func()) {
	err := htm.Run(t.retry, func() {
		// Having read the lock, the transaction fails if anyone takes it.
		if t.bank.locked.Load() {
			htm.Abort(causeLocked)
		}
		fn()
	})
	if err == nil {
		t.commits++
		return
	}
	t.fallbacks++
	for !t.bank.locked.CompareAndSwap(false, true) {
		runtime.Gosched()
	}
	defer t.bank.locked.Store(false)
	fn()
}

func (t *teller) retry(attempts int, failure htm.TEXASR) bool {
	t.aborts[failure.Reason()]++
	for t.bank.locked.Load() { // a retry would only abort again
		runtime.Gosched()
	}
	return attempts < 5 && !failure.Persistent()
}

func (t *teller) transferAtRandom() {
	accounts := t.bank.accounts
	from, to := &accounts[rand.N(len(accounts))], &accounts[rand.N(len(accounts))]
	amount := rand.N(100)
	t.atomically(func() {
		if from.balance >= amount {
			from.balance -= amount
			to.balance += amount
		}
	})
}

func main() {
	log.SetFlags(0)
	accounts := flag.Int("accounts", 16, "number of accounts; fewer give more conflicts")
	workers := flag.Int("workers", 4, "number of goroutines")
	transfers := flag.Int("transfers", 5000, "transfers for each goroutine")
	flag.Parse()
	if *accounts < 1 || *workers < 1 || *transfers < 0 {
		log.Fatal("bank: -accounts and -workers must be at least 1, and -transfers at least 0")
	}

	b := &bank{accounts: make([]account, *accounts)}
	for i := range b.accounts {
		b.accounts[i].balance = openingBalance
	}
	fmt.Printf("%d goroutines, %d accounts; hardware transactions: %s\n", *workers, *accounts, htm.Probe())

	records := make([]teller, *workers)
	var wg sync.WaitGroup
	for i := range records {
		wg.Go(func() {
			t := teller{bank: b, aborts: map[htm.Reason]int{}}
			for range *transfers {
				t.transferAtRandom()
			}
			records[i] = t
		})
	}
	wg.Wait()
	report(records)

	total := 0
	for _, a := range b.accounts {
		total += a.balance
	}
	if want := *accounts * openingBalance; total != want {
		log.Fatalf("bank: the total is %d, and should be %d", total, want)
	}
	fmt.Printf("total: %d, money conserved\n", total)
}

func report(tellers []teller) {
	var commits, fallbacks, aborts int
	byReason := map[htm.Reason]int{}
	for _, t := range tellers {
		commits += t.commits
		fallbacks += t.fallbacks
		for reason, n := range t.aborts {
			aborts += n
			byReason[reason] += n
		}
	}
	fmt.Printf("commits: %d\nfallbacks to the lock: %d\naborts: %d\n", commits, fallbacks, aborts)
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		fmt.Printf("  %s: %d\n", reason, byReason[reason])
	}
}
