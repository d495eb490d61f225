package explore

import "context"

const (
	// shortRun is the work that explore would like a run to take at most.
	shortRun = 200_000_000
	// fastestClock makes half a minute of eight busy threads about that short.
	fastestClock = 1_000_000
	// probe is the number of a run that does not count, and whose sites are not recorded.
	probe = 0
)

// firstRun makes run 1. If the user has not scaled the clock, it first finds out
// whether the program runs for a fixed time, and so gets shorter with a faster clock.
func (s *Search) firstRun(ctx context.Context) (*Outcome, error) {
	full := s.options(1, firstRunLimit)
	if full.ClockScale != 0 || full.MaxWork <= shortRun {
		return s.try(ctx, 1, full)
	}
	trial := full
	trial.MaxWork = shortRun / 10 // within which most programs end, and so need no probe
	outcome, err := s.try(ctx, 1, trial)
	if err != nil || !outcome.Livelock {
		return outcome, err
	}
	trial.MaxWork, trial.Rough = shortRun, false // holds add work that no clock shortens
	for trial.ClockScale = 1; outcome.Livelock && trial.ClockScale <= fastestClock; trial.ClockScale *= 10 {
		if outcome, err = s.try(ctx, probe, trial); err != nil {
			return nil, err
		}
		// A failure may be only the program's own timeout. And one that has
		// had no time for its work has been hurried too much.
		if trial.ClockScale > 1 && outcome.Failure == "" && outcome.Work >= shortRun/100 {
			s.Options.ClockScale, s.Hastened = trial.ClockScale, true
		}
	}
	return s.try(ctx, 1, s.options(1, firstRunLimit))
}
