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
//
// A rough interleaver also stalls processors just after they begin or end a
// transaction or take a lock, as a cache miss or an interrupt might. That holds
// open the windows in which a faulty fallback path goes wrong.
type interleaver struct {
	random *rand.Rand
	// typical is the running mean length of the transactions that commit.
	typical uint64
	// lastEvent is the machine's count of instructions when turns were last wanted short.
	lastEvent uint64
	began     [MaxCPUs]uint64
	alone     bool // only one processor is busy
	last      int

	stallOdds    int // one event in so many; 0 unless it is rough
	stalledUntil [MaxCPUs]uint64
}

func (il *interleaver) init(seed uint64, rough bool) {
	source := seeded(seed, streamInterleaving)
	il.random = rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
	il.typical = shortestTurn
	if rough {
		// Some bugs need two stalls close together, and others a quiet spell.
		il.stallOdds = 2 << (2 * il.random.IntN(3))
	}
}

// next picks a task and its budget. now is the machine's count of instructions.
func (il *interleaver) next(busy []*Task, now uint64) (*Task, int) {
	if il.alone = len(busy) == 1; il.alone {
		return busy[0], tickInterval
	}
	// Any but the last, so that every turn is a switch, and not a stalled one if there is a choice.
	il.last = (il.last + 1 + il.random.IntN(len(busy)-1)) % len(busy)
	for range busy {
		if il.stalledUntil[busy[il.last].cpu.Processor] <= now {
			break
		}
		il.last = (il.last + 1) % len(busy)
	}
	return busy[il.last], il.turn(max(il.typical, (now-il.lastEvent)/16))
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
		il.began[cpu.Processor] = cpu.Retired()
	case power.Committed:
		length := min(cpu.Retired()-il.began[cpu.Processor], longestTurn)
		il.typical = (7*il.typical + length + 4) / 8
	}
	if event.Kind == power.Began || il.stallOdds != 0 && event.Winner == nil {
		il.disturb(cpu, now)
	}
}

// disturb shortens the turns, starting with that of the CPU.
func (il *interleaver) disturb(cpu *power.CPU, now uint64) {
	il.lastEvent = now
	switch {
	case il.alone:
	case il.stallOdds != 0 && il.random.IntN(il.stallOdds) == 0:
		// Anywhere from here to a little past a typical transaction's end, but mostly soon.
		cpu.Limit(il.random.IntN(1 + (2*int(il.typical)+16)>>il.random.IntN(5)))
		il.stalledUntil[cpu.Processor] = now + 32<<il.random.IntN(8)
	default:
		cpu.Limit(il.turn(il.typical))
	}
}
