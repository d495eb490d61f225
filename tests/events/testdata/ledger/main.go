// Ledger runs transactions of every kind, and prints its own count of each
// site's commits and aborts. Usage: ledger ROUNDS [wait], where wait makes it
// print "ready" and read a line first.
package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"

	"github.com/powertm/powertm/runtime/tm"
)

var (
	accounts  [8]tm.Var[int]
	contested = tm.NewVar(0)
)

// A tally belongs to one goroutine. A hardware abort takes back its attempt, so
// this counts only software's.
type tally map[string]*struct{ attempts, commits int }

func newTally() tally {
	t := tally{}
	for _, site := range []string{"transfer", "refuse", "nested", "print", "hold", "peek", "insist"} {
		t[site] = new(struct{ attempts, commits int })
	}
	return t
}

func transfer(t tally, from, to int) {
	site := t["transfer"]
	_ = tm.Atomically(func(tx *tm.Tx) error {
		site.attempts++
		accounts[from].Set(tx, accounts[from].Get(tx)-1)
		accounts[to].Set(tx, accounts[to].Get(tx)+1)
		return nil
	})
	site.commits++
}

var errRefused = errors.New("refused")

func refuse(t tally) {
	_, _ = tm.AtomicallyValue(func(tx *tm.Tx) (int, error) {
		t["refuse"].attempts++
		accounts[0].Set(tx, 0)
		return 0, errRefused
	})
}

func nested(t tally) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		t["nested"].attempts++
		accounts[1].Store(accounts[1].Load())
		return tx.OrElse(func(tx *tm.Tx) error { tx.Retry(); return nil }, func(*tm.Tx) error { return nil })
	})
	t["nested"].commits++
}

func print(t tally) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		t["print"].attempts++
		tx.Irrevocable()
		return nil
	})
	t["print"].commits++
}

// hold keeps a Var locked until peek and insist have both lost to it.
func hold(t tally, held chan<- bool, lost <-chan bool) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		t["hold"].attempts++
		contested.Set(tx, 1) // the winner's line
		_ = os.Getppid()     // leaves the hardware
		held <- true
		<-lost
		<-lost
		return nil
	})
	t["hold"].commits++
}

func peek(t tally, lost chan<- bool) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		if t["peek"].attempts++; t["peek"].attempts == 1 {
			tx.OnUndo(func() { lost <- true })
		}
		contested.Get(tx) // the loser's line
		return nil
	})
	t["peek"].commits++
}

// insist cannot become irrevocable in place beside hold, and so falls back to serial mode.
func insist(t tally, lost chan<- bool) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		if t["insist"].attempts++; t["insist"].attempts == 1 {
			tx.OnUndo(func() { lost <- true })
		}
		_ = os.Getppid() // leaves the hardware
		tx.Irrevocable()
		return nil
	})
	t["insist"].commits++
}

func main() {
	rounds, _ := strconv.Atoi(os.Args[1])
	if len(os.Args) > 2 {
		fmt.Println("ready")
		_, _ = fmt.Scanln()
	}
	tallies := []tally{newTally(), newTally(), newTally()}
	var wg sync.WaitGroup
	if m := tm.CurrentMethod(); m == tm.MLWT || m == tm.GLWT || m == tm.HTM {
		held, lost := make(chan bool), make(chan bool)
		wg.Go(func() { hold(tallies[0], held, lost) })
		<-held
		wg.Go(func() { insist(tallies[2], lost) })
		peek(tallies[1], lost)
		wg.Wait()
	}
	for _, t := range tallies {
		wg.Go(func() {
			for i := range rounds {
				transfer(t, i%8, (i+3)%8)
				if i%10 == 0 {
					refuse(t)
				}
				if i%20 == 0 {
					nested(t)
				}
				if i%100 == 0 {
					print(t)
				}
			}
		})
	}
	wg.Wait()
	for site := range tallies[0] {
		var attempts, commits int
		for _, t := range tallies {
			attempts, commits = attempts+t[site].attempts, commits+t[site].commits
		}
		fmt.Println("main."+site, commits, attempts-commits)
	}
}
