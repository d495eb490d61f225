// Values and goroutines of Go, for a debugger to show.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/runtime/tm"
)

type shape interface{ area() int }

type rect struct{ w, h int }

func (r rect) area() int { return r.w * r.h }

type account struct {
	*rect
	balance *tm.Var[int]
	tags    tm.Var[map[string]bool]
}

type ring struct{ next any }

var (
	hits   atomic.Int64
	done   atomic.Bool
	newest atomic.Pointer[rect]
)

func worker(id int, jobs chan int, ready *sync.WaitGroup, results chan<- int) {
	ready.Done()
	job := <-jobs       // receive
	results <- id * job // send
}

func withdraw(from *account, n int) error {
	return tm.Atomically(func(tx *tm.Tx) error {
		have := from.balance.Get(tx)
		if have < n {
			return errors.New("poor")
		}
		from.balance.Set(tx, have-n) // set
		return nil
	})
}

//go:noinline
func poke(r *rect) {
	r.h = 1 // fault
}

func overflow(n int) int {
	return overflow(n+1) + 1 // overflow
}

func crash() {
	debug.SetTraceback("crash")
	if os.Args[1] == "overflow" {
		debug.SetMaxStack(1 << 14)
		overflow(0)
	}
	var mu htm.Mutex
	mu.Lock()
	poke(nil) // poke
}

//go:noinline
func look(...any) {}

func main() {
	a := &account{rect: &rect{2, 3}, balance: tm.NewVar(1000)}
	a.tags.Store(map[string]bool{"new": true})
	small, many, none := map[string]int{"b": 2, "a": 1}, map[int]string{}, map[string]int(nil)
	for i := range 3000 {
		many[i] = "n"
	}
	delete(many, 1)
	many[2999] = "last"
	wide, byRect, byAny := map[rect][20]int{{1, 2}: {7}}, rect{1, 2}, map[any]int{"x": 1, 2: 2, rect{1, 2}: 3}
	var sh shape = rect{4, 5}
	var fine, end, errno error = nil, io.EOF, syscall.ENOENT
	err := withdraw(a, 5000)
	wrapped := fmt.Errorf("paying: %w", err)
	loop := &ring{}
	loop.next = loop
	things := []any{1, "two", nil, []byte("3"), small, struct{ p *rect }{}, reflect.New(reflect.ArrayOf(77, reflect.TypeOf(sh))).Elem().Interface()}
	queue, callback := make(chan string, 2), withdraw
	queue <- "gone"
	queue <- "first"
	<-queue
	queue <- "second"
	hits.Store(3)
	done.Store(true)
	newest.Store(a.rect)

	jobs, results := make(chan int), make(chan int)
	var ready sync.WaitGroup
	for id := range 3 {
		ready.Add(1)
		go worker(id+1, jobs, &ready, results)
	}
	ready.Wait()
	if len(os.Args) > 1 {
		crash() // crash
	}
	look(small, many, none, wide, byRect, byAny, sh, fine, end, errno, wrapped, loop, things, queue, callback) // look
	later := withdraw(a, 1)
	sum := 0
	for range 3 {
		jobs <- 10
		sum += <-results
	}
	fmt.Println(sum, later, a.balance.Load()) // end
}
