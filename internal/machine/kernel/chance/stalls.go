package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

// stalls is the cheap way to be rough. Turns are about as long as a transaction,
// and a processor may stall just after it begins or ends one or takes a lock, as
// after a cache miss or an interrupt. That finds the bugs of threads which meet often.
type stalls struct {
	plain     // for the lengths of turns
	odds  int // one event in so many
	until [MaxCPUs]uint64
	alone bool
}

func newStalls(longest int, random *rand.Rand) stalls {
	// Some bugs need two stalls close together, and others a quiet spell.
	return stalls{plain: *newPlain(longest, random), odds: 2 << (2 * random.IntN(3))}
}

func (s *stalls) next(busy []*power.CPU, now uint64) (index, budget int) {
	if s.alone = len(busy) == 1; s.alone {
		return 0, s.longest
	}
	// Any but the last, so that every turn is a switch, and not a stalled one if there is a choice.
	s.last = (s.last + 1 + s.random.IntN(len(busy)-1)) % len(busy)
	for range busy {
		if s.until[busy[s.last].Processor] <= now {
			break
		}
		s.last = (s.last + 1) % len(busy)
	}
	return s.last, s.turn(max(s.typical, (now-s.lastEvent)/16))
}

func (s *stalls) committed(cpu *power.CPU) {
	s.typical = (7*s.typical + min(cpu.Age(), longestTurn) + 4) / 8
}

// disturb shortens the turns, starting with that of the CPU.
func (s *stalls) disturb(cpu *power.CPU, now uint64) {
	switch s.lastEvent = now; {
	case s.alone:
	case s.random.IntN(s.odds) == 0:
		// From here to a little past a typical transaction's end, but mostly soon.
		cpu.Limit(s.random.IntN(1 + (2*int(s.typical)+16)>>s.random.IntN(5)))
		s.until[cpu.Processor] = now + 32<<s.random.IntN(8)
	default:
		cpu.Limit(s.turn(s.typical))
	}
}
