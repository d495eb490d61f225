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
	"sync"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/run/launch"
)

// The work after which a run is a livelock, unless the user says. The first run
// has no forced aborts, and shows how much the program needs.
const (
	firstRunLimit = 5_000_000_000
	limitFactor   = 200
	leastLimit    = 200_000_000
)

// A Search is one exploration.
type Search struct {
	Job *launch.Job
	// Options are the user's. A seed is the first to try; injections and a limit
	// on work apply to every run.
	Options launch.EmulatorOptions
	Helpers callsite.HelperNames
	Runs    int
	Jobs    int    // runs at once
	Input   string // the file that each run reads, or "" for none
	// Passed, if not nil, hears of each run that passes, one call at a time.
	Passed func(*Outcome)
	// Hastened says that Run has set Options.ClockScale.
	Hastened bool
	// ShrinkTime is the longest that a finding is shrunk for.
	ShrinkTime time.Duration

	first *Outcome              // nil unless run 1 has passed
	files chan *symbols.Process // one for each job, so that runs need not read the program's symbols again
}

// options returns those of the run with a number, counted from 1.
func (s *Search) options(run int, limit uint64) launch.EmulatorOptions {
	options, seed := s.Options, uint64(run)
	if options.Seed != nil {
		seed += *options.Seed - 1
	}
	options.Seed, options.Rough, options.MaxWork = &seed, true, cmp.Or(options.MaxWork, limit)
	if options.Inject == nil && run > 1 {
		options.Inject = injections(seed)
	}
	options.Memory = cmp.Or(options.Memory, memoryOrder(seed))
	return options
}

// Run returns the first run that fails, or nil if none does.
func (s *Search) Run(ctx context.Context) (*Outcome, error) {
	failed, err := s.find(ctx)
	if failed == nil || err != nil || failed.Unrepeatable {
		return failed, err
	}
	if failed, err = s.blame(ctx, failed); err == nil && !failed.Unrepeatable {
		failed, err = s.fewerReorderings(ctx, failed)
	}
	if err != nil || failed.Unrepeatable {
		return failed, err
	}
	return s.explain(ctx, failed)
}

func (s *Search) find(ctx context.Context) (*Outcome, error) {
	s.files = make(chan *symbols.Process, s.Jobs)
	for range s.Jobs {
		s.files <- symbols.NewProcess(nil)
	}
	first, err := s.firstRun(ctx)
	if err != nil || first.Failure != "" {
		return first, err
	}
	s.first = first
	s.passed(first)
	failed, err := s.rest(ctx, roundUp(max(limitFactor*first.Work, leastLimit)))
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

// rest makes the runs after the first.
func (s *Search) rest(ctx context.Context, limit uint64) (failed *Outcome, err error) {
	var (
		mu      sync.Mutex // guards the rest, and the results
		started = 1
		cancels = map[int]context.CancelFunc{} // of the runs in progress
	)
	start := func() (int, context.Context) {
		mu.Lock()
		defer mu.Unlock()
		if started == s.Runs || failed != nil || err != nil {
			return 0, nil
		}
		started++
		ctx, cancel := context.WithCancel(ctx)
		cancels[started] = cancel
		return started, ctx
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
