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

// plain is the policy of a run that is not rough.
//
// Long turns are fast, but two transactions only overlap if one is cut short.
// So turns are about as long as the program's transactions while it runs them,
// and grow again when it stops.
type plain struct {
	random *rand.Rand
	// typical is the running mean length of the transactions that commit.
	typical uint64
	// lastEvent is the machine's count of instructions when turns were last wanted short.
	lastEvent uint64
	alone     bool // only one processor is busy
	last      int
	longest   int // the turn of a processor that is alone
}

func (p *plain) Next(busy []*power.CPU, now uint64) (index, budget int) {
	if p.alone = len(busy) == 1; p.alone {
		return 0, p.longest
	}
	// Any but the last, so that every turn is a switch.
	p.last = (p.last + 1 + p.random.IntN(len(busy)-1)) % len(busy)
	return p.last, p.turn(max(p.typical, (now-p.lastEvent)/16))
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

func (p *plain) Observe(event *power.Event, now uint64) {
	switch event.Kind {
	case power.Began:
		p.Disturb(event.CPU, now)
	case power.Committed:
		p.typical = (7*p.typical + min(event.CPU.Age(), longestTurn) + 4) / 8
	}
}

// Disturb shortens the turns, starting with that of the CPU.
func (p *plain) Disturb(cpu *power.CPU, now uint64) {
	if p.lastEvent = now; !p.alone {
		cpu.Limit(p.turn(p.typical))
	}
}
