package explore

import (
	"context"

	"github.com/powertm/powertm/internal/run/launch"
)

// simplerTries is how many other seeds get the chance to fail with fewer reorderings.
const simplerTries = 32

// blame finds out whether a run that failed under POWER's memory order needed it,
// and if so which reordering. It returns the simplest failure that it comes across.
//
// Runs that differ only in their limit on reorderings are the same until the lower
// limit. So if one fails and the one below it passes, its last reordering matters.
func (s *Search) blame(ctx context.Context, failed *Outcome) (*Outcome, error) {
	var err error
	fails := func(change func(*launch.EmulatorOptions)) bool {
		options := failed.Options
		change(&options)
		var outcome *Outcome
		if err == nil {
			outcome, err = s.try(ctx, failed.Run, options)
		}
		if err != nil || outcome.Failure == "" {
			return false
		}
		failed = outcome
		return true
	}
	limitedTo := func(n uint64) func(*launch.EmulatorOptions) {
		return func(o *launch.EmulatorOptions) { o.Reorderings = &n }
	}
	sequential := func(o *launch.EmulatorOptions) { o.Memory = launch.SequentialMemory }

	if fails(sequential) || failed.Reorderings == 0 || fails(limitedTo(0)) {
		return failed, err
	}
	if !fails(limitedTo(failed.Reorderings)) {
		failed.Unrepeatable = true
		return failed, err
	}
	// Under a limit, only the reorderings that a program could notice are counted.
	for passes, limit := uint64(0), failed.Reorderings; passes+1 < limit; {
		if middle := (passes + limit) / 2; fails(limitedTo(middle)) {
			limit = failed.Reorderings
		} else {
			passes = middle
		}
	}
	if *failed.Options.Reorderings != failed.Reorderings {
		fails(limitedTo(failed.Reorderings))
	}
	// One reordering that is enough by itself is the root of the trouble. And all
	// that a plain race needed may have been the change in timing.
	first := *failed.Options.Seed + 1
	for seed := first; seed < first+simplerTries && failed.Reorderings > 0; seed++ {
		fewer := min(failed.Reorderings-1, 1)
		if fails(func(o *launch.EmulatorOptions) { o.Seed, o.Reorderings = &seed, &fewer }) && fewer > 0 {
			fails(limitedTo(0))
		}
	}
	return failed, err
}

// verdict says which memory model a failure needs.
func (o *Outcome) verdict() string {
	switch {
	case o.Options.Memory != launch.PowerMemory:
		return "It fails on sequentially consistent memory, so barriers alone will not mend it."
	case o.Unrepeatable:
		return "It ran with --memory power."
	case o.Reorderings == 0:
		return "It would fail on sequentially consistent memory too: --memory power only changed its timing."
	}
	return "It needs --memory power. It passes but for one reordering, in which\n" + o.Reordering
}
