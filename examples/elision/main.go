// Elision guards a whole histogram with one htm.Mutex. Goroutines that count
// into different buckets still run at the same time, because the lock is only
// taken when a transaction cannot commit.
//
//	tmrun --stats - ./examples/elision
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"sync"

	"github.com/powertm/powertm/htm"
)

const cacheLine = 128

type histogram struct {
	mu      htm.Mutex
	buckets [256]struct {
		_          [cacheLine - 16]byte // keeps each bucket off its neighbour's line, and the lock's
		count, sum int
	}
}

// add reports whether it ran in a transaction.
func (h *histogram) add(value int) (elided bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	bucket := &h.buckets[value%len(h.buckets)]
	bucket.count++
	bucket.sum += value
	return htm.InTransaction()
}

// count reads more lines than a transaction can hold, so it ends up taking the
// lock. Nothing in the code has to know that.
func (h *histogram) count() (n int, elided bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range h.buckets {
		n += h.buckets[i].count
	}
	return n, htm.InTransaction()
}

func main() {
	const workers, samples = 4, 2500
	h := new(histogram)
	elidedBy := make(chan int, workers)
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			elided := 0
			for range samples {
				if h.add(rand.N(1 << 20)) {
					elided++
				}
			}
			elidedBy <- elided
		})
	}
	wg.Wait()

	elided := 0
	for range workers {
		elided += <-elidedBy
	}
	n, countElided := h.count()
	fmt.Println("hardware transactions:", htm.Probe())
	fmt.Printf("add: %d calls, %d elided\n", workers*samples, elided)
	fmt.Printf("count: %d, elided: %t\n", n, countElided)
	if n != workers*samples {
		log.Fatal("samples were lost")
	}
}
