package chance

import (
	"cmp"
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// The bounds, in instructions, on the mean length of a turn.
const (
	shortestRoughTurn = 12
	longestRoughTurn  = 10_000
)

// The rough policy stalls processors just after they begin or end a
// transaction or take a lock, as a cache miss or an interrupt might. That holds
// open the windows in which a faulty fallback path goes wrong. In some runs it
// holds them for much longer (hold.go). It gives the processor whims, too (whims.go).
type rough struct {
	random *rand.Rand
	// typical is the running mean length of the transactions that commit.
	typical uint64
	// lastEvent is the machine's count of instructions when turns were last wanted short.
	lastEvent uint64
	alone     bool // only one processor is busy
	last      int
	longest   int // the turn of a processor that is alone

	stallOdds    int // one event in so many
	stalledUntil [MaxCPUs]uint64
	holder       holder
	machine      *power.Machine
	watching     bool // the machine tells it of races
}

func newRough(m *power.Machine, s Counter, longest int, random *rand.Rand) *rough {
	il := &rough{random: random, typical: shortestRoughTurn, longest: longest}
	// Some bugs need two stalls close together, and others a quiet spell.
	il.stallOdds = 2 << (2 * il.random.IntN(3))
	il.holder, il.machine = newHolder(il.random), m
	m.Whims = NewWhims(il.random)
	m.Locked = func(cpu *power.CPU) { il.Disturb(cpu, s.Instructions()) }
	if il.watching = il.holder.raceOdds != 0; il.watching {
		m.WatchRaces(func(cpu *power.CPU, access memory.Access) bool {
			// A run's first instruction goes ahead, so that a single step always makes one.
			return s.InProgress() > 1 && il.racing(cpu, access, s.Instructions())
		})
	}
	return il
}

// Next picks one of the busy processors, by its index, and its budget. now is the
// machine's count of instructions.
func (il *rough) Next(busy []*power.CPU, now uint64) (index, budget int) {
	il.alone = len(busy) == 1
	il.holder.expire(now, il.alone)
	if il.watching && !il.holder.watchesRaces(now) {
		il.watching = false
		il.machine.WatchRaces(nil)
	}
	if il.alone {
		return 0, il.longest
	}
	// Any but the last, so that every turn is a switch, and not a stalled one if there is a choice.
	il.last = (il.last + 1 + il.random.IntN(len(busy)-1)) % len(busy)
	for range busy {
		if cpu := busy[il.last]; il.stalledUntil[cpu.Processor] <= now && !il.holder.holds(cpu) {
			break
		}
		il.last = (il.last + 1) % len(busy)
	}
	if il.holder.holds(busy[il.last]) {
		il.last = (il.last + 1) % len(busy)
	}
	return il.last, il.turn(max(il.typical, (now-il.lastEvent)/16))
}

// turn draws a length around mean. A few are far longer, so that transactions
// which keep failing each other cannot do so for ever.
func (il *rough) turn(mean uint64) int {
	switch draw := il.random.IntN(256); {
	case draw == 0:
		mean *= 256
	case draw < 16:
		mean *= 8
	}
	return 1 + il.random.IntN(2*int(min(max(mean, shortestRoughTurn), longestRoughTurn)))
}

// Forget makes what follows independent of how long the machine has run so far.
func (il *rough) Forget(now uint64) { il.lastEvent = now }

// Observe hears what transactions do.
func (il *rough) Observe(event *power.Event, now uint64) {
	cpu := event.CPU
	switch event.Kind {
	case power.Began:
		il.holder.firstUse = cmp.Or(il.holder.firstUse, now)
	case power.Committed:
		length := min(cpu.Age(), longestRoughTurn)
		il.typical = (7*il.typical + length + 4) / 8
		il.holder.happened(cpu, commitWeight)
	}
	if event.Kind == power.Began || event.Winner == nil {
		il.Disturb(cpu, now)
	}
}

// Disturb shortens the turns, starting with that of the CPU.
func (il *rough) Disturb(cpu *power.CPU, now uint64) {
	il.lastEvent = now
	il.holder.happened(cpu, 1)
	switch {
	case il.alone:
	case il.holder.try(cpu, il.holder.boundaryOdds, now):
		cpu.Limit(il.soon() * il.random.IntN(2))
	case il.random.IntN(il.stallOdds) == 0:
		cpu.Limit(il.soon())
		il.stalledUntil[cpu.Processor] = now + 32<<il.random.IntN(8)
	default:
		cpu.Limit(il.turn(il.typical))
	}
}

// soon draws a length from here to a little past a typical transaction's end, but mostly a short one.
func (il *rough) soon() int {
	return il.random.IntN(1 + (2*int(il.typical)+16)>>il.random.IntN(5))
}
