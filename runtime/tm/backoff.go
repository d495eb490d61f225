package tm

import (
	"math/rand/v2"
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
	if n <= 4 { // long enough for the winner to make good use of its cache
		spin(rand.IntN(4096 << n))
	}
}

// A patience paces the spin before a goroutine sleeps. It never yields, which could put the
// goroutine behind others that run for 10 ms each.
type patience int

const (
	spinRounds = 16 // enough for a short transaction on another processor to end

	// For an attempt with much to lose: enough for the holder to abort.
	greatPatience patience = -4 * spinRounds
)

// spin waits a moment, and reports false once spinning has gone on too long.
func (p *patience) spin() bool {
	if *p >= spinRounds {
		return false
	}
	*p++
	spin(16 * min(max(int(*p), -int(*p)), spinRounds))
	return true
}
