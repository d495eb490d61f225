// Package explore runs a program many times on the emulator, each time with
// another interleaving, other forced aborts and other stale loads, until it fails.
//
// A run is decided by its flags alone, so what explore finds, tmrun and tmgdb
// repeat. The runs are numbered, and the first to fail is the one reported,
// however many go on at once.
package explore

import (
	"cmp"
	"context"
	"errors"
	"math"
	"regexp"
	"sync"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/run/launch"
)

// Unless the user says, a run is a livelock once it has done so many times the
// work of the first, and at least so much.
const limitFactor, leastLimit = 200, 200_000_000

func limitAfter(work uint64) uint64 { return roundUp(max(limitFactor*work, leastLimit)) }

// errTimeUp ends the runs that are in progress when the search's time is up.
var errTimeUp = errors.New("no run ended in the time allowed; raise --time")

// A Search is one exploration.
type Search struct {
	Job *launch.Job
	// Options are the user's. A seed is the first to try; injections and a limit
	// on work apply to every run.
	Options launch.EmulatorOptions
	Helpers callsite.HelperNames
	Runs    int // of all shards together, or 0 for no limit
	Shard   Shard
	// Time, if not 0, is how long to look for a failure.
	Time time.Duration
	// Expect, if not nil, must match somewhere in the output of each run.
	Expect *regexp.Regexp
	// Dir, if not "", is the current directory, which the user's shell is not in.
	Dir   string
	Jobs  int    // runs at once
	Input string // the file that each run reads, or "" for none
	// Passed, if not nil, hears of each run that passes, one call at a time.
	Passed func(*Outcome)
	// Found, if not nil, hears of the run that has failed, before that is looked into.
	Found func(*Outcome)
	// Hastened says that Run has set Options.ClockScale.
	Hastened bool
	// ShrinkTime is the longest that a finding is shrunk for.
	ShrinkTime time.Duration

	first *Outcome              // a run that has passed, or nil
	files chan *symbols.Process // one for each job, so that runs need not read the program's symbols again
}

// options returns those of the run with a number, counted from 1.
func (s *Search) options(run int, limit uint64) launch.EmulatorOptions {
	options, seed := s.Options, uint64(run)
	if options.Seed != nil {
		seed += *options.Seed - 1
	}
	options.Seed, options.Rough, options.MaxWork = &seed, true, cmp.Or(options.MaxWork, limit)
	if options.Inject == nil {
		options.Inject = injections(seed)
	}
	options.Memory = cmp.Or(options.Memory, memoryOrder(seed))
	return options
}

// Run returns the first run that fails, or nil if none does. If ctx ends after
// that has been found, it comes back as it was then.
func (s *Search) Run(ctx context.Context) (*Outcome, error) {
	failed, err := s.find(ctx)
	if failed == nil || err != nil || failed.Unrepeatable || failed.Overlong {
		return failed, err
	}
	if s.Found != nil {
		s.Found(failed)
	}
	simpler, err := s.explain(ctx, failed)
	if ctx.Err() != nil {
		return failed, nil
	}
	return simpler, err
}

func (s *Search) find(ctx context.Context) (*Outcome, error) {
	s.files = make(chan *symbols.Process, s.Jobs)
	for range s.Jobs {
		s.files <- symbols.NewProcess(nil)
	}
	timed, timeUp := context.WithCancelCause(ctx)
	defer timeUp(nil)
	budget := time.AfterFunc(cmp.Or(s.Time, math.MaxInt64), func() { timeUp(errTimeUp) })
	defer budget.Stop()
	first, err := s.firstRun(timed)
	if err != nil {
		return nil, cmp.Or(context.Cause(timed), err)
	} else if first.Failure != "" {
		return first, nil
	}
	s.first = first
	s.passed(first)
	failed, err := s.rest(timed, limitAfter(first.Work), budget)
	if errors.Is(err, context.Canceled) && errors.Is(context.Cause(timed), errTimeUp) {
		err = nil
	}
	if failed == nil || err != nil || s.Jobs == 1 || failed.Livelock {
		return failed, err
	}
	// Runs share the host's files, and may have got in each other's way.
	again, err := s.try(ctx, failed.Run, failed.Options)
	if err == nil && again.Failure != failed.Failure {
		failed.Unrepeatable = true
	}
	return failed, err
}

func (s *Search) passed(outcome *Outcome) {
	if s.Passed != nil {
		s.Passed(outcome)
	}
}

// rest makes the runs after the first. A failure stops the budget, so that earlier runs can end.
func (s *Search) rest(ctx context.Context, limit uint64, budget *time.Timer) (failed *Outcome, err error) {
	var (
		mu      sync.Mutex // guards the rest, and the results
		started = 1
		cancels = map[int]context.CancelFunc{} // of the runs in progress
	)
	start := func() (int, context.Context) {
		mu.Lock()
		defer mu.Unlock()
		run := s.Shard.run(started)
		if run > s.Runs && s.Runs != 0 || failed != nil || err != nil {
			return 0, nil
		}
		started++
		ctx, cancel := context.WithCancel(ctx)
		cancels[run] = cancel
		return run, ctx
	}
	finish := func(run int, outcome *Outcome, runErr error) {
		mu.Lock()
		defer mu.Unlock()
		cancels[run]()
		delete(cancels, run)
		switch {
		case failed != nil && failed.Run < run:
		case runErr != nil:
			err = cmp.Or(err, runErr)
		case outcome.Failure == "":
			s.passed(outcome)
		default:
			failed = outcome
			budget.Stop()
			for other, cancel := range cancels {
				if other > run {
					cancel()
				}
			}
		}
	}

	var workers sync.WaitGroup
	for range s.Jobs {
		workers.Go(func() {
			for run, ctx := start(); run != 0; run, ctx = start() {
				outcome, err := s.try(ctx, run, s.options(run, limit))
				finish(run, outcome, err)
			}
		})
	}
	workers.Wait()
	return failed, err
}

// roundUp keeps one digit, so that the limit is short to type.
func roundUp(n uint64) uint64 {
	unit := uint64(1)
	for n/unit >= 10 {
		unit *= 10
	}
	return (n + unit - 1) / unit * unit
}
