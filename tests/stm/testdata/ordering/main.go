// Ordering races two goroutines in a way that goes wrong if runtime/tm lacks a barrier.
// They spin, since a system call is a barrier. Its argument names the race.
package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/runtime/tm"
)

var errUndo = errors.New("undo")

func check(ok bool, what string) {
	if !ok {
		fmt.Println("wrong:", what)
		os.Exit(1)
	}
}

func do(body func(*tm.Tx)) { _ = tm.Atomically(func(tx *tm.Tx) error { body(tx); return nil }) }

// race repeats each function until the first has run for so many rounds.
func race(rounds int, first, second func(round int)) {
	var started, done atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() {
		started.Store(true)
		for i := 0; !done.Load(); i++ {
			second(i)
		}
	})
	for !started.Load() {
	}
	for i := range rounds {
		first(i)
	}
	done.Store(true)
	wg.Wait()
}

var races = map[string]func(){
	"alone": alone,

	// A write that is undone must never be seen.
	"undo": func() {
		var v tm.Var[int]
		race(500, func(int) {
			_ = tm.Atomically(func(tx *tm.Tx) error { v.Set(tx, 1); return errUndo })
		}, func(int) { check(v.Load() == 0, "Load saw a write that was undone") })
	},

	// Commits must be seen whole, and none lost.
	"transfer": func() {
		var a, b tm.Var[int]
		var commits atomic.Int64
		transfer := func(int) {
			do(func(tx *tm.Tx) {
				x, y := a.Get(tx), b.Get(tx)
				check(x == -y, "a body saw half a transfer")
				a.Set(tx, x+1)
				b.Set(tx, y-1)
			})
			commits.Add(1)
		}
		race(400, transfer, transfer)
		check(a.Load() == int(commits.Load()), "a transfer was lost")
	},

	// A sleeper must not miss a write that comes just as it falls asleep.
	"wake": func() {
		var turn tm.Var[int]
		var asked, undone, answered atomic.Int64
		const rounds = 150
		go func() {
			for i := int64(1); i <= rounds; i++ {
				for asked.Load() < i {
				}
				do(func(tx *tm.Tx) {
					tx.OnUndo(func() { undone.Store(i) })
					tx.RetryUnless(turn.Get(tx) == int(i))
				})
				answered.Store(i)
			}
		}()
		for i, delay := int64(1), 500; i <= rounds; i++ {
			do(func(tx *tm.Tx) {
				last := turn.Get(tx)
				asked.Store(i)
				spin(delay - rand.N(300))
				if undone.Load() == i { // aims at the moment before the undo actions
					delay -= delay / 16
				} else {
					delay += delay / int(min(i, 32))
				}
				turn.Set(tx, last+1)
				spin(100)
			})
			for began, looks := time.Now(), 0; answered.Load() < i; looks++ {
				if looks > 500 {
					time.Sleep(time.Since(began))
					check(time.Since(began) < 10*time.Second, "a wake-up was lost")
				}
			}
		}
	},
}

//go:noinline
func spin(n int) {
	for range n { //nolint:revive // it only passes time
	}
}

// Bodies that run alone may share plain memory with those that ran before them.
func alone() {
	var plain [2]int
	race(150, func(int) {
		do(func(tx *tm.Tx) {
			tx.Irrevocable()
			check(plain[0] == plain[1], "an irrevocable body saw half of another")
		})
	}, func(round int) {
		do(func(*tm.Tx) { plain[0], plain[1] = round, round })
	})
}

func main() { races[os.Args[1]]() }
