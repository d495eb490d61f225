// Package semaphore has a transactional counting semaphore. A transaction can
// acquire from several at once, or take a job only together with a permit to run
// it, and holds nothing while it waits.
package semaphore

import (
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
)

// A Semaphore has a fixed number of permits. Make one with [New].
//
// Whoever finds enough permits takes them, so a stream of small requests can keep
// a large one waiting.
type Semaphore struct {
	size int
	held tm.Var[int]
}

// New returns a semaphore with size permits, all available. It panics if size is
// negative.
func New(size int) *Semaphore {
	check(size)
	return &Semaphore{size: size}
}

// Acquire takes n permits. If fewer are available it calls tx.Retry. It panics if
// the semaphore does not have that many in all.
func (s *Semaphore) Acquire(tx *tm.Tx, n int) {
	if n > s.size {
		panic(fmt.Sprintf("semaphore: Acquire of %d would wait for ever, since there are %d in all: make one with more, with semaphore.New", n, s.size))
	}
	if !s.TryAcquire(tx, n) {
		tx.Retry()
	}
}

// TryAcquire takes n permits, or reports false and takes none.
func (s *Semaphore) TryAcquire(tx *tm.Tx, n int) bool {
	check(n)
	held := s.held.Get(tx)
	if n > s.size-held {
		return false
	}
	s.held.Set(tx, held+n)
	return true
}

// Release gives back n permits. It panics if fewer are held.
func (s *Semaphore) Release(tx *tm.Tx, n int) {
	check(n)
	held := s.held.Get(tx)
	if n > held {
		panic(fmt.Sprintf("semaphore: Release of %d with only %d held: release only what was acquired", n, held))
	}
	s.held.Set(tx, held-n)
}

// Available returns the number of permits that are not held.
func (s *Semaphore) Available(tx *tm.Tx) int { return s.size - s.held.Get(tx) }

func check(n int) {
	if n < 0 {
		panic(fmt.Sprintf("semaphore: %d permits: the number must not be negative", n))
	}
}
