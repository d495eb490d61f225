package tm

import (
	"math/rand/v2"
	"runtime"
	"sync/atomic"
)

// spin wastes about n cycles, and touches no shared memory.
func spin(n int) {
	var private uint32
	for range n {
		atomic.LoadUint32(&private)
	}
}

// backOff separates transactions that have now conflicted n times in a row.
func backOff(n int) {
	if n > 2 {
		runtime.Gosched() // the other may be waiting for this processor
	}
	if n <= 4 { // long enough for the winner to make good use of its cache
		spin(rand.IntN(4096 << n))
	}
}

// A patience paces one wait: it spins, and then yields, before the goroutine sleeps.
type patience int

const (
	spinRounds  = 16 // enough for a short transaction on another processor to end
	yieldRounds = 4
)

// spin waits a moment, and reports false once spinning has gone on too long.
func (p *patience) spin() bool {
	if *p >= spinRounds {
		return false
	}
	*p++
	spin(16 * int(*p))
	return true
}

// yield lets other goroutines run, and reports false once that has not helped.
func (p *patience) yield() bool {
	if *p >= spinRounds+yieldRounds {
		return false
	}
	*p++
	runtime.Gosched()
	return true
}
