package explore

import (
	"context"
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/run/launch"
)

// Amounts of work.
const (
	// quickRun is what most programs end within. They need no probe.
	quickRun = 20_000_000
	// shortRun is what explore would like a run to take at most.
	shortRun = 200_000_000
	// firstRunLimit is where the first run is stopped, unless the user says.
	firstRunLimit = 5_000_000_000
	// setUpLimit replaces it for a program in which only one thread is at work there.
	setUpLimit = 50_000_000_000
)

const (
	// fastestClock makes half a minute of eight busy threads a short run.
	fastestClock = 1_000_000
	// probe is the number of a run that does not count, and whose sites are not recorded.
	probe = 0
	// hopeless is how many failed transactions in a row make a livelock plain to see.
	hopeless = 1000
)

// firstRun makes the run that shows how much work the program needs. If that is
// much, it forces no aborts, which could add work without end.
func (s *Search) firstRun(ctx context.Context) (*Outcome, error) {
	run := s.Shard.run(0)
	trial := s.options(run, firstRunLimit)
	trial.MaxWork = min(trial.MaxWork, quickRun)
	outcome, err := s.try(ctx, run, trial)
	if err != nil || !outcome.Livelock {
		if err == nil {
			outcome.Options.MaxWork = s.options(run, leastLimit).MaxWork // for the runs that look into a failure
		}
		return outcome, err
	}
	trial.Inject = s.Options.Inject
	work, err := s.measure(ctx, trial)
	if err != nil {
		return nil, err
	} else if work != 0 {
		return s.try(ctx, run, s.options(run, limitAfter(work)))
	}
	for _, limit := range []uint64{firstRunLimit, setUpLimit} {
		trial = s.options(run, limit)
		trial.Inject = s.Options.Inject
		if outcome, err = s.try(ctx, run, trial); err != nil || !outcome.Livelock || outcome.hopeless {
			return outcome, err
		}
		if outcome.running > 1 || s.Options.MaxWork != 0 {
			break
		}
	}
	outcome.markOverlong()
	return outcome, nil
}

// measure returns the work of a plain run, or 0 if that is not short or fails. If the
// user has not scaled the clock, it finds out whether the program runs for a fixed
// time, and so gets shorter with a faster one.
func (s *Search) measure(ctx context.Context, trial launch.EmulatorOptions) (work uint64, err error) {
	if s.Options.MaxWork != 0 && s.Options.MaxWork <= shortRun {
		return 0, nil
	}
	trial.MaxWork, trial.Rough = shortRun, false // waiting adds work that no clock shortens
	outcome, err := s.try(ctx, probe, trial)
	if err == nil && outcome.Failure == "" {
		return outcome.Work, nil
	}
	for trial.ClockScale = 10; err == nil && outcome.Livelock && s.Options.ClockScale == 0 && trial.ClockScale <= fastestClock; trial.ClockScale *= 10 {
		// A failure may be only the program's own timeout. And one that has
		// had no time for its work has been hurried too much.
		if outcome, err = s.try(ctx, probe, trial); err == nil && outcome.Failure == "" && outcome.Work >= shortRun/100 {
			s.Options.ClockScale, s.Hastened = trial.ClockScale, true
			return outcome.Work, nil
		}
	}
	return 0, err
}

// survey notes what the threads of a run that would not end were doing.
func (o *Outcome) survey(tasks []kernel.StuckTask) {
	for _, t := range tasks {
		if t.Activity == kernel.Running {
			o.running++
			o.hopeless = o.hopeless || t.Failures.Count >= hopeless
		}
	}
}

// markOverlong rewords a run that has passed its limit with nothing to compare it with.
func (o *Outcome) markOverlong() {
	o.Overlong, o.Failure = true, fmt.Sprintf("is longer than the limit of %.3g instructions", float64(o.Options.MaxWork))
	last := &o.Notes[len(o.Notes)-1]
	_, threads, _ := strings.Cut(*last, "\n")
	*last = "No run has ended yet. If the program needs more, raise --max-instructions.\nIf not, here is where its threads are stuck:\n" + threads
}
