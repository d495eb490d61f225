package tm

import "fmt"

// MaxAttempts is the most attempts that a transaction makes between two sleeps.
const MaxAttempts = maxHardwareAttempts + maxConflicts + 2

// MaxBlocks is the number of locks that a transaction meets before it reserves a Var.
const MaxBlocks = maxBlocks

// Limits on the use of the hardware.
const (
	MaxHardwareAttempts = maxHardwareAttempts
	MaxHardwareRest     = maxHardwareRest
)

// Attempt returns the number of the attempt, from 1. Unlike a count kept by the
// body, it includes those that the hardware has undone.
func (tx *Tx) Attempt() int { return tx.d.attempt }

// Method returns the method of the attempt.
func (tx *Tx) Method() Method { return Method(tx.d.method.String()) }

// HoldsReads reports whether the attempt locks what it reads.
func (tx *Tx) HoldsReads() bool { return tx.d.holdsReads }

// IsChampion reports whether the attempt is the one that cannot fail.
func (tx *Tx) IsChampion() bool { return tx.d.reservation == &champion.reservation }

// Blocked returns the number of goroutines that are asleep until another lets go.
func Blocked() int {
	blockages.Lock()
	defer blockages.Unlock()
	return len(blockages.of)
}

// Leftovers describes what should be zero while no transaction runs.
func Leftovers() string {
	if n, reserved, kept := WaitLinks(), reservations.filter.Load() != 0, anySnapshot(); n > 0 || reserved || kept {
		return fmt.Sprintf("%d links on wait lists; reservations: %t; snapshots: %t", n, reserved, kept)
	}
	return ""
}

// WaitLinks returns the total length of the wait lists.
func WaitLinks() (n int) {
	for i := range waitShards {
		s := &waitShards[i]
		s.Lock()
		for _, l := range s.lists {
			for _, r := range []*ring{l.fresh, l.stale} {
				for k := r.next; k != &r.link; k = k.next {
					n++
				}
			}
		}
		s.Unlock()
	}
	return n
}

// ClockSteps returns how often the clock has been advanced.
func ClockSteps() int { return int(clock.Load() / uint64(versionStep)) }
