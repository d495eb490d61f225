package explore

import (
	"math/rand/v2"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/run/launch"
)

// The aborts that any transaction may meet on real hardware, whatever it does.
var (
	transient = []htm.Reason{
		htm.ReasonTransactionConflict, htm.ReasonNonTransactionalConflict, htm.ReasonReschedule,
		htm.ReasonSignal, htm.ReasonTLBInvalidate, htm.ReasonFacilityUnavailable,
	}
	persistent = []htm.Reason{htm.ReasonFootprintOverflow, htm.ReasonImplementationSpecific, htm.ReasonSyscall, htm.ReasonDisallowed}
)

// injections chooses the aborts to force in the run with a seed.
//
// Most runs mix commits with fallbacks, which is where atomicity breaks, and the
// first few are the likeliest kinds. Some
// fail every transaction, which a program must survive. Those use a persistent
// reason, since a program may well retry the others for ever.
func injections(seed uint64) launch.Injections {
	random := rand.New(rand.NewPCG(seed, 0x9e3779b97f4a7c15))
	pick := func(reasons []htm.Reason) chance.Fault {
		return chance.Fault{Reason: reasons[random.IntN(len(reasons))]}
	}
	rate := func(rates ...float64) float64 { return rates[random.IntN(len(rates))] }
	switch seed % 8 {
	case 2:
		return nil
	case 4:
		return launch.Injections{pick(persistent): 1}
	case 5: // which lets a program get as far as its rollback-only transactions and suspensions
		return launch.Injections{{Target: chance.Plain, Reason: pick(persistent).Reason}: 0.5, {Target: chance.Suspended, Reason: htm.ReasonTransactionConflict}: 0.3}
	case 6:
		return launch.Injections{pick(transient): rate(0.3, 0.6, 0.9)}
	case 7:
		return launch.Injections{pick(persistent): rate(0.02, 0.1, 0.3, 0.8)}
	case 0:
		return launch.Injections{pick(transient): rate(0.2, 0.5), pick(persistent): rate(0.05, 0.2, 0.4)}
	default:
		return launch.Injections{pick(persistent): 0.5}
	}
}

// memoryOrder chooses the memory model of the run with a seed. Sequential runs
// are quicker, and what they find is simpler.
func memoryOrder(seed uint64) launch.Memory {
	if seed%3 == 1 {
		return launch.SequentialMemory
	}
	return launch.PowerMemory
}
