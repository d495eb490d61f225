// Plain-flag hands results from one goroutine to another through a count that it
// writes with a plain store. That is a data race, which works on x86. On POWER the
// reader can see the count before the result.
//
// The argument "mended" fixes it.
package main

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync/atomic"
)

var (
	squares [200]int
	done    uint32
)

func produce(mended bool) {
	for i := range squares {
		squares[i] = (i + 1) * (i + 1)
		if mended {
			atomic.StoreUint32(&done, uint32(i+1))
		} else {
			done = uint32(i + 1)
		}
	}
}

func main() {
	go produce(slices.Contains(os.Args, "mended"))
	missing := 0
	for i := range squares {
		for spins := 1; atomic.LoadUint32(&done) <= uint32(i); spins++ {
			if spins%10_000 == 0 {
				runtime.Gosched()
			}
		}
		if squares[i] == 0 {
			missing++
		}
	}
	fmt.Println(missing, "results were missing")
	if missing > 0 {
		os.Exit(1)
	}
}
