package explore

import (
	"context"

	"github.com/powertm/powertm/internal/run/launch"
)

// A retrial holds on to the latest of some variations of a run that has failed.
type retrial struct {
	search *Search
	ctx    context.Context
	failed *Outcome
	err    error
}

func (r *retrial) fails(change func(*launch.EmulatorOptions)) bool {
	options := r.failed.Options
	change(&options)
	var outcome *Outcome
	if r.err == nil {
		outcome, r.err = r.search.try(r.ctx, r.failed.Run, options)
	}
	if r.err != nil || r.search.symptom(outcome) != r.search.symptom(r.failed) {
		return false
	}
	r.failed = outcome
	return true
}

func limitedTo(n uint64) func(*launch.EmulatorOptions) {
	return func(o *launch.EmulatorOptions) { o.Reorderings = &n }
}

func sequential(o *launch.EmulatorOptions) { o.Memory, o.Reorderings = launch.SequentialMemory, nil }

// blame finds out whether a run that failed under POWER's memory order needed it,
// and if so which reordering. It returns the simplest failure that it comes across.
//
// Runs that differ only in their limit on reorderings are the same until the lower
// limit. So if one fails and the one below it passes, its last reordering matters.
func (s *Search) blame(ctx context.Context, failed *Outcome) (*Outcome, error) {
	r := retrial{search: s, ctx: ctx, failed: failed}
	if failed.Options.Memory != launch.PowerMemory || r.fails(sequential) || failed.Reorderings == 0 || r.fails(limitedTo(0)) {
		return r.failed, r.err
	}
	if !r.fails(limitedTo(failed.Reorderings)) {
		failed.Unrepeatable = true
		return failed, r.err
	}
	// Under a limit, only the reorderings that a program could notice are counted.
	for passes, limit := uint64(0), r.failed.Reorderings; passes+1 < limit; {
		if middle := (passes + limit) / 2; r.fails(limitedTo(middle)) {
			limit = r.failed.Reorderings
		} else {
			passes = middle
		}
	}
	if *r.failed.Options.Reorderings != r.failed.Reorderings {
		r.fails(limitedTo(r.failed.Reorderings))
	}
	return r.failed, r.err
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
