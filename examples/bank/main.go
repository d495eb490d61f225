// Bank moves money between accounts from several goroutines, with package tm,
// and reports how each transaction ran. Under tmrun it shows the whole chain:
// transfers commit in hardware and sometimes conflict, audits are too big for the
// hardware and run in software beside them, and statements run in serial mode.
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
	"slices"
	"sync"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/runtime/tm"
)

const (
	openingBalance = 1000
	auditEvery     = 250 // transfers
)

type account struct {
	balance tm.Var[int]
	_       [112]byte // the hardware finds conflicts by 128-byte line
}

type bank []account

// transfer moves as much of amount as there is.
func transfer(from, to *account, amount int) error {
	return tm.Atomically(func(tx *tm.Tx) error {
		balance := from.balance.Get(tx)
		moved := min(amount, balance)
		from.balance.Set(tx, balance-moved)
		to.balance.Set(tx, to.balance.Get(tx)+moved)
		return nil
	})
}

// audit reads every account, which is more lines than the hardware can track.
func (b bank) audit(tx *tm.Tx) error {
	total := 0
	for i := range b {
		total += b[i].balance.Get(tx)
	}
	if want := len(b) * openingBalance; total != want {
		return fmt.Errorf("the total is %d, and should be %d", total, want)
	}
	return nil
}

// printStatement does I/O, so it must not be restarted.
func (b bank) printStatement(n int) error {
	return tm.Atomically(func(tx *tm.Tx) error {
		tx.Irrevocable()
		_, err := fmt.Printf("account %d holds %d\n", n, b[n].balance.Get(tx))
		return err
	})
}

func (b bank) work(teller, transfers int) error {
	for n := 1; n <= transfers; n++ {
		if err := transfer(&b[rand.N(len(b))], &b[rand.N(len(b))], rand.N(100)); err != nil {
			return err
		}
		if n%auditEvery == 0 {
			if err := tm.Atomically(b.audit); err != nil {
				return err
			}
		}
	}
	return b.printStatement(teller % len(b))
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("bank: ")
	accounts := flag.Int("accounts", 100, "number of accounts; fewer give more conflicts")
	workers := flag.Int("workers", 4, "number of goroutines")
	transfers := flag.Int("transfers", 5000, "transfers for each goroutine")
	flag.Parse()
	if *accounts < 1 || *workers < 1 || *transfers < 0 {
		log.Fatal("-accounts and -workers must be at least 1, and -transfers at least 0")
	}

	b := make(bank, *accounts)
	for i := range b {
		b[i].balance.Store(openingBalance)
	}
	fmt.Printf("%d goroutines, %d accounts; hardware transactions: %s\n", *workers, *accounts, htm.Probe())

	var wg sync.WaitGroup
	for teller := range *workers {
		wg.Go(func() {
			if err := b.work(teller, *transfers); err != nil {
				log.Fatal(err)
			}
		})
	}
	wg.Wait()
	if err := tm.Atomically(b.audit); err != nil {
		log.Fatal(err)
	}
	report()
	fmt.Printf("total: %d, money conserved\n", len(b)*openingBalance)
}

func report() {
	stats := tm.Stats()
	for _, method := range []tm.Method{tm.HTM, tm.MLWT, tm.GLWT, tm.SerialIrrOnWrite, tm.Serial, tm.SerialIrr} {
		s, used := stats[method]
		if !used {
			continue
		}
		fmt.Printf("method %s\n  commits: %d\n", method, s.Commits)
		for _, reason := range slices.Sorted(maps.Keys(s.Aborts)) {
			fmt.Printf("  %s: %d aborts\n", reason, s.Aborts[reason])
		}
	}
}
