// Goroutines holds the planted bugs that are in Go. Its first argument names one,
// and a second, "mended", mends it. It exits with 0 unless the bug shows.
package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/runtime/tm"
)

var bugs = map[string]func(mended bool) (ok bool){
	"lost-update": lostUpdate, "side-effect": sideEffect, "load-then-store": loadThenStore, "cache-fill": cacheFill,
	"torn-audit": tornAudit, "double-close": doubleClose, "late-add": lateAdd, "full-channel": fullChannel,
}

func main() {
	if !bugs[os.Args[1]](len(os.Args) > 2) {
		fmt.Println("wrong:", os.Args[1])
		os.Exit(1)
	}
}

func together(functions ...func()) {
	var group sync.WaitGroup
	for _, f := range functions {
		group.Go(f)
	}
	group.Wait()
}

func atomically(body func(*tm.Tx)) {
	_ = tm.Atomically(func(tx *tm.Tx) error { body(tx); return nil })
}

// lostUpdate reads a variable before the transaction that writes it.
func lostUpdate(mended bool) bool {
	v := tm.NewVar(0)
	add := func() {
		n := v.Load()
		atomically(func(tx *tm.Tx) {
			if mended {
				n = v.Get(tx)
			}
			v.Set(tx, n+1)
		})
	}
	together(add, add)
	return v.Load() == 2
}

// sideEffect counts in a body, which may run twice.
func sideEffect(mended bool) bool {
	v := tm.NewVar(0)
	var calls atomic.Int32
	add := func() {
		atomically(func(tx *tm.Tx) {
			if !mended {
				calls.Add(1)
			}
			v.Set(tx, v.Get(tx)+1)
		})
		if mended {
			calls.Add(1)
		}
	}
	together(add, add)
	return calls.Load() == 2
}

// loadThenStore elects a leader without a compare-and-swap, between main and one goroutine.
func loadThenStore(mended bool) bool {
	var taken atomic.Bool
	elect := func() bool {
		if mended {
			return taken.CompareAndSwap(false, true)
		}
		if taken.Load() {
			return false
		}
		taken.Store(true)
		return true
	}
	other := make(chan bool)
	go func() { other <- elect() }()
	return elect() != <-other
}

// cacheFill does not look again when it has changed a read lock for a write lock.
func cacheFill(mended bool) bool {
	var mu sync.RWMutex
	cache, fills := map[string]int{}, 0
	get := func() {
		mu.RLock()
		_, known := cache["key"]
		mu.RUnlock()
		if known {
			return
		}
		mu.Lock()
		defer mu.Unlock()
		if _, known = cache["key"]; !known || !mended {
			fills++
			cache["key"] = fills
		}
	}
	together(get, get)
	return fills == 1
}

// tornAudit adds up two accounts outside any transaction.
func tornAudit(mended bool) bool {
	a, b, sum := tm.NewVar(10), tm.NewVar(0), 0
	together(func() {
		atomically(func(tx *tm.Tx) { a.Set(tx, a.Get(tx)-3); b.Set(tx, b.Get(tx)+3) })
	}, func() {
		if sum = a.Load() + b.Load(); mended {
			atomically(func(tx *tm.Tx) { sum = a.Get(tx) + b.Get(tx) })
		}
	})
	return sum == 10
}

// doubleClose closes a channel if it finds it open.
func doubleClose(mended bool) bool {
	done := make(chan struct{})
	var mu sync.Mutex
	stop := func() {
		if mended {
			mu.Lock()
			defer mu.Unlock()
		}
		select {
		case <-done:
		default:
			close(done)
		}
	}
	together(stop, stop, stop)
	return true
}

// lateAdd registers a user of a resource after it has checked that the resource is open.
func lateAdd(mended bool) bool {
	var closed, freed atomic.Bool
	var users atomic.Int32
	ok := true
	together(func() {
		if closed.Load() {
			return
		}
		users.Add(1)
		if !mended || !closed.Load() {
			ok = !freed.Load()
		}
		users.Add(-1)
	}, func() {
		if closed.Store(true); users.Load() == 0 {
			freed.Store(true)
		}
	})
	return ok
}

// fullChannel sends if it has seen room, and so may block for ever.
func fullChannel(mended bool) bool {
	queue := make(chan int, 1)
	offer := func() {
		if mended {
			select {
			case queue <- 1:
			default:
			}
		} else if len(queue) < cap(queue) {
			queue <- 1
		}
	}
	together(offer, offer)
	return true
}
