package kernel

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/power"
)

// The bounds, in instructions, on the mean length of a turn.
const (
	shortestTurn = 12
	longestTurn  = 10_000
)

// An interleaver decides which processor runs next, and for how long.
//
// Long turns are fast, but two transactions only overlap if one is cut short.
// So turns are about as long as the program's transactions while it runs them,
// and grow again when it stops.
type interleaver struct {
	random *rand.Rand
	// typical is the running mean length of the transactions that commit.
	typical   uint64
	lastBegin uint64 // the machine's count of instructions at the latest tbegin.
	began     [MaxCPUs]uint64
	alone     bool // only one processor is busy
	last      int
}

func (il *interleaver) init(seed uint64) {
	source := seeded(seed, streamInterleaving)
	il.random = rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
	il.typical = shortestTurn
}

// next picks a task and its budget. now is the machine's count of instructions.
func (il *interleaver) next(busy []*Task, now uint64) (*Task, int) {
	if il.alone = len(busy) == 1; il.alone {
		return busy[0], tickInterval
	}
	// Any but the last, so that every turn is a switch.
	il.last = (il.last + 1 + il.random.IntN(len(busy)-1)) % len(busy)
	return busy[il.last], il.turn(max(il.typical, (now-il.lastBegin)/16))
}

// turn draws a length around mean. A few are far longer, so that transactions
// which keep failing each other cannot do so for ever.
func (il *interleaver) turn(mean uint64) int {
	switch draw := il.random.IntN(256); {
	case draw == 0:
		mean *= 256
	case draw < 16:
		mean *= 8
	}
	return 1 + il.random.IntN(2*int(min(max(mean, shortestTurn), longestTurn)))
}

func (il *interleaver) observe(event *power.Event, now uint64) {
	cpu := event.CPU
	switch event.Kind {
	case power.Began:
		il.lastBegin, il.began[cpu.Processor] = now, cpu.Retired()
		if !il.alone {
			cpu.Limit(il.turn(il.typical))
		}
	case power.Committed:
		length := min(cpu.Retired()-il.began[cpu.Processor], longestTurn)
		il.typical = (7*il.typical + length + 4) / 8
	}
}
