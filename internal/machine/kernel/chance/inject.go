package chance

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Target is the kind of transaction that a failure is forced on.
type Target uint8

// The targets.
const (
	EveryKind Target = iota
	Plain            // those that are not rollback-only
	RollbackOnly
	Suspended // any, but only once it has suspended itself
)

// Includes reports whether a transaction that has just begun may be of the kind.
func (t Target) Includes(rollbackOnly bool) bool {
	return (t != Plain || !rollbackOnly) && (t != RollbackOnly || rollbackOnly)
}

// A Fault is a failure to force, and on what.
type Fault struct {
	Target Target
	Reason htm.Reason
}

// Faults returns those that have a rate, in a fixed order.
func Faults(rates map[Fault]float64) []Fault {
	return slices.SortedFunc(maps.Keys(rates), func(a, b Fault) int {
		return cmp.Or(cmp.Compare(a.Target, b.Target), cmp.Compare(a.Reason, b.Reason))
	})
}

// lopsidedStart is how many transactions may fail or not by their thread.
const lopsidedStart = 32

// Injector returns what picks the transactions that are to fail, or nil.
//
// A fallback path goes wrong when it meets a transaction. So in most rough runs,
// the first failures all fall on some of the threads, and the others are spared.
// thread identifies the current one, and is nil unless the run is rough.
func Injector(rates map[Fault]float64, seed uint64, thread func() int) func(rollbackOnly bool) (power.Injection, bool) {
	if len(rates) == 0 {
		return nil
	}
	random, faults := rand.New(seeded(seed, streamInjection)), Faults(rates)
	lopsided, lots, lot := 0, map[int]float64{}, 0.0
	if thread != nil && random.IntN(4) != 0 {
		lopsided, lot = lopsidedStart, random.Float64()
	}
	return func(rollbackOnly bool) (power.Injection, bool) {
		draw := random.Float64()
		if lopsided > 0 {
			lopsided--
			if _, drawn := lots[thread()]; !drawn {
				lot = math.Mod(lot+0.5+draw/16, 1) // as far from the last thread's as can be
				lots[thread()] = lot
			}
			draw = lots[thread()]
		}
		for _, f := range faults {
			if !f.Target.Includes(rollbackOnly) {
				continue
			}
			if draw -= rates[f]; draw < 0 && f.Target == Suspended {
				return power.Injection{Reason: f.Reason, AfterLines: power.WhenSuspended}, true
			} else if draw < 0 {
				// Anywhere from the first access to the commit, but mostly early.
				return power.Injection{Reason: f.Reason, AfterLines: random.IntN(1 << random.IntN(7))}, true
			}
		}
		return power.Injection{}, false
	}
}
