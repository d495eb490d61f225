package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// The lengths of things, in instructions.
const (
	// shortestSpell is the credit that it takes to start.
	shortestSpell = 1 << 15
	// lingering is how long a processor that is left alone may still read stale data.
	lingering = 1 << 12
	// staleness bounds the age of stale data, as time does on the hardware.
	staleness = 1 << 17
)

// A Reorderer decides when memory is weakly ordered. Such code runs tens of
// times more slowly, so it is kept for spells in which several processors are
// busy and, once credit runs low, in which they share data. Between spells memory
// is sequentially consistent, which POWER always allows.
type Reorderer struct {
	History *weak.Memory
	machine *power.Machine
	turns   *Interleaver
	random  *rand.Rand

	// So many instructions must run at full speed to earn one that is weakly ordered.
	// They can be saved up as far as fullCredit.
	price, fullCredit int64

	on        bool
	credit    int64
	now       uint64 // the machine's count of instructions at the last turn
	company   uint64 // when several processors were last busy
	drained   uint64
	meetings  uint64 // the history's count then
	restUntil uint64
}

// NewReorderer prepares weak ordering for a run. A rough one spends more time on it.
func NewReorderer(m *power.Machine, turns *Interleaver, seed uint64, rough bool) *Reorderer {
	source := seeded(seed, streamReordering)
	random := rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
	r := &Reorderer{History: weak.New(random), machine: m, turns: turns, random: random, price: 20, fullCredit: 20 << 20}
	if rough {
		r.price, r.fullCredit = 8, 32<<20
	}
	r.credit = r.fullCredit
	// Some bugs need several stale loads together, and others a fresh one among them.
	r.History.Daring = [...]int{4, 8, 12, 14}[random.IntN(4)]
	return r
}

// Turn is called before each turn, and returns its budget.
func (r *Reorderer) Turn(now uint64, busy, budget int) int {
	passed := int64(now - r.now)
	if rough := r.turns.rough; rough != nil && rough.meets && rough.meeting.solo() {
		busy = 1
	}
	if r.now = now; busy > 1 {
		r.company = now
	}
	if !r.on {
		r.credit = min(r.credit+passed, r.fullCredit)
		if busy > 1 && r.credit >= shortestSpell*r.price && now >= r.restUntil {
			r.on, r.drained, r.meetings = true, now, r.History.Meetings
			r.machine.Weaken(r.History)
		}
		return budget
	}
	r.credit -= passed * r.price
	idle := false
	if now-r.drained >= staleness {
		idle = r.meetings == r.History.Meetings && r.credit < r.fullCredit/2
		r.drained, r.meetings = now, r.History.Meetings
		r.machine.Drain()
	}
	if idle || r.credit <= 0 || now-r.company >= lingering {
		r.on = false
		r.machine.Weaken(nil)
		if busy > 1 {
			r.restUntil = now + r.random.Uint64N(2*staleness*uint64(r.price))
		}
	} else if busy == 1 {
		return min(budget, lingering)
	}
	return budget
}
