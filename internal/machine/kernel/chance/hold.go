package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

const (
	// holdBudget is how many instructions of a run may pass with a processor held.
	holdBudget = 8 << 20
	// watchedWork is how long after the first transaction races are watched,
	// which is slow. It counts a race for raceCost instructions.
	watchedWork, raceCost = 32 << 20, 256
	// commitWeight is how much more a commit tries a hold's patience than other events.
	commitWeight = 16
)

// A holder keeps one processor at a dangerous place until the others have done
// something that matters. A stall is too short for that if threads seldom meet.
type holder struct {
	random *rand.Rand
	// One chance in so many, or 0 for none: a hold where a transaction begins or
	// ends or a lock is taken, and one before a store that races with a transaction.
	boundaryOdds, raceOdds int

	held         *power.CPU
	since, until uint64 // in the machine's instructions
	patience     int    // how many more events of the others it waits for

	spent    uint64 // on holds that have ended
	firstUse uint64 // when transactions began
	races    uint64
}

// newHolder draws the ways of one run. Some have no holds, since those leave
// little room for the bugs that need threads to meet often.
func newHolder(random *rand.Rand) holder {
	h := holder{random: random}
	switch odds := 2 << random.IntN(1+random.IntN(4)); random.IntN(4) {
	case 0:
		h.boundaryOdds = odds
	case 1, 2:
		h.raceOdds = odds
	}
	return h
}

// holds reports whether the CPU must still wait.
func (h *holder) holds(cpu *power.CPU) bool { return cpu == h.held }

// expire ends a hold that has lasted long enough, or has nobody to wait for.
func (h *holder) expire(now uint64, alone bool) {
	if h.held != nil && (alone || h.patience <= 0 || now >= h.until) {
		h.held, h.spent = nil, h.waited(now)
	}
}

// waited returns the instructions that have passed with a processor held.
func (h *holder) waited(now uint64) uint64 {
	if h.held == nil {
		return h.spent
	}
	return h.spent + now - h.since
}

// happened counts an event of a CPU against the hold in progress.
func (h *holder) happened(cpu *power.CPU, weight int) {
	if cpu != h.held {
		h.patience -= weight
	}
}

// try starts a hold, with one chance in odds.
func (h *holder) try(cpu *power.CPU, odds int, now uint64) bool {
	if odds == 0 || h.held != nil || h.spent >= holdBudget || h.random.IntN(odds) != 0 {
		return false
	}
	// The others may be spinning on a lock that it has, so each hold leaves time for more.
	h.held, h.since, h.until = cpu, now, now+(holdBudget-h.spent)/4
	h.patience = 2 << h.random.IntN(6)
	return true
}

// racing is the machine's [power.RaceWatcher].
func (il *rough) racing(cpu *power.CPU, access memory.Access, now uint64) bool {
	h := &il.holder
	h.races++
	h.happened(cpu, 1)
	odds := h.raceOdds
	if access != memory.Write {
		odds *= 2 // most windows close with a store
	}
	return !il.alone && h.try(cpu, odds, now)
}

// watchesRaces reports whether races are worth watching still.
func (h *holder) watchesRaces(now uint64) bool {
	return h.raceOdds != 0 && (h.firstUse == 0 || now-h.firstUse+raceCost*h.races < watchedWork)
}
