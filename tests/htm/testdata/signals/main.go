// Signals has a signal arrive in a transaction that has changed r30, where Go
// keeps the running goroutine. Its argument says how.
package main

import (
	"fmt"
	"io"
	"iter"
	"os"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/powertm/powertm/htm"
)

// borrowR30 spins with a number in r30, as the C code of the vDSO may.
func borrowR30()

var (
	mu      htm.Mutex
	nowhere *int
	sum     int
)

func squares(yield func(int) bool) {
	for yield(sum) {
		for i := range 2000 {
			sum += i * i
		}
	}
}

// interrupt runs fn in transactions until signals have failed twenty.
func interrupt(fn func()) {
	if err := pprof.StartCPUProfile(io.Discard); err != nil {
		panic(err)
	}
	for signals := 0; signals < 20; {
		if failure, _ := htm.Try(fn); failure.Cause()&^htm.CausePersistent == htm.CauseSignal {
			signals++
		}
	}
}

func main() {
	switch os.Args[1] {
	case "iterator":
		next, _ := iter.Pull(squares)
		next()
		interrupt(func() { next() })
	case "system stack": // to which Callers switches
		interrupt(func() {
			for range 20 {
				sum += runtime.Callers(0, make([]uintptr, 1))
			}
		})
	case "clock":
		interrupt(func() {
			for range 100 {
				sum += time.Now().Nanosecond()
			}
		})
	case "borrowed register":
		interrupt(borrowR30)
	case "fault in an iterator":
		next, _ := iter.Pull(func(yield func(int) bool) { yield(0); yield(*nowhere) })
		next()
		defer func() { _ = recover().(runtime.Error); fmt.Println("survived") }()
		mu.Lock()
		next()
		os.Exit(1)
	}
	fmt.Println("survived")
}
