package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

// The bounds, in instructions, on the mean length of a turn.
const (
	shortestTurn = 12
	longestTurn  = 10_000
)

// Short turns are paid for from a credit, which each instruction adds to.
const (
	turnPrice = 1 << 15
	// fullCredit is what a run starts with, and the most that it can save up.
	fullCredit = 4096 * turnPrice
	// reserve is the part that is kept for when a thread starts or wakes. Programs
	// then often enter a new phase, which may be over within one long turn.
	reserve, turnsAfterWaking = 1024 * turnPrice, 96
	// turnsInSpell is how many must be affordable before short turns start again by themselves.
	turnsInSpell = 32
	// Each of a run's first conflicts earns a reward, since short turns show how often those happen.
	conflictReward, rewardedConflicts = 8 * turnPrice, 4096
)

// parkingInterval is the mean time between long turns that end in their first transaction.
const parkingInterval = 1 << 16

// plain is the policy of a run that is not rough.
//
// Two transactions only overlap if one is cut short. So while the program runs
// transactions, turns are about as long as those. But such turns are slow, and
// once their credit is spent they come only in spells. Between spells turns are
// long, and some leave a processor standing in a transaction, where that meets all
// that the others do in their turns.
type plain struct {
	random *rand.Rand
	// typical is the running mean length of the transactions that commit.
	typical uint64
	// lastEvent is the machine's count of instructions when turns were last wanted short.
	lastEvent uint64
	last      int
	longest   int // the turn of a processor that is alone

	credit    int64
	spell     int // short turns that may still come from any part of the credit
	conflicts int
	transacts bool // the program has begun a transaction beside another thread
	resting   bool // between spells
	quiet     bool // this turn takes no notice of transactions

	// At the last turn: the machine's count of instructions, and of busy processors.
	lastTurn uint64
	wereBusy int
}

func newPlain(longest int, random *rand.Rand) *plain {
	return &plain{random: random, typical: shortestTurn, longest: longest, credit: fullCredit}
}

func (p *plain) Next(busy []*power.CPU, now uint64) (index, budget int) {
	p.earn(now, len(busy))
	if p.quiet = len(busy) == 1; p.quiet {
		return 0, p.longest
	}
	// Any but the last, so that every turn is a switch.
	p.last = (p.last + 1 + p.random.IntN(len(busy)-1)) % len(busy)
	if p.resting = p.spell == 0; p.resting {
		p.quiet = now-p.lastEvent < p.random.Uint64N(2*parkingInterval)
		return p.last, 1 + p.random.IntN(p.longest)
	}
	mean := max(p.typical, (now-p.lastEvent)/16)
	if mean < longestTurn {
		p.credit -= turnPrice
		p.spell--
	}
	return p.last, p.turn(mean)
}

// earn brings the credit up to date, and starts or prolongs a spell if it allows.
func (p *plain) earn(now uint64, busy int) {
	p.credit = min(p.credit+int64(now-p.lastTurn), fullCredit)
	switch {
	case busy > p.wereBusy && p.credit >= turnsAfterWaking*turnPrice:
		if p.spell = turnsAfterWaking; p.transacts {
			p.lastEvent = now
		}
	case p.credit >= reserve+turnsInSpell*turnPrice:
		p.spell = max(p.spell, turnsInSpell)
	}
	p.lastTurn, p.wereBusy = now, busy
}

// turn draws a length around mean. A few are far longer, so that transactions
// which keep failing each other cannot do so for ever.
func (p *plain) turn(mean uint64) int {
	switch draw := p.random.IntN(256); {
	case draw == 0:
		mean *= 256
	case draw < 16:
		mean *= 8
	}
	return 1 + p.random.IntN(2*int(min(max(mean, shortestTurn), longestTurn)))
}

func (p *plain) Forget(now uint64) { p.lastEvent = now }

// Observe ignores what it would not have heard without an observer.
func (p *plain) Observe(event *power.Event, now uint64) {
	switch {
	case event.Winner != nil && p.conflicts < rewardedConflicts:
		p.conflicts++
		p.credit += conflictReward
	case p.quiet:
	case event.Kind == power.Began:
		p.transacts = true
		p.Disturb(event.CPU, now)
	case event.Kind == power.Committed:
		p.typical = (7*p.typical + min(event.CPU.Age(), longestTurn) + 4) / 8
	}
}

// Disturb shortens the turns, starting with that of the CPU.
func (p *plain) Disturb(cpu *power.CPU, now uint64) {
	if p.quiet {
		return
	}
	if p.lastEvent = now; p.resting { // late in the transaction, when it holds most of its lines
		cpu.Limit(int(p.typical - 1 - p.random.Uint64N(1+p.typical/2)))
	} else {
		cpu.Limit(p.turn(p.typical))
	}
}
