package explore

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/observe/story"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/internal/run/shrink"
)

const (
	// shortLivelock is the least work that passes for a livelock while one is being shrunk.
	shortLivelock = 1_000_000
	// spinningRoom is the work that an edited run may add, since its threads switch seldom.
	spinningRoom = 20_000_000
)

// A rig changes the machine of a run. Such a run records no sites, and describes nothing.
type rig struct {
	direct func(*kernel.Config)
	attach func(*kernel.Kernel) // or nil
}

// A symptom is what two runs that fail in the same way have in common.
type symptom struct {
	failure  string
	crashAt  uint64
	hopeless bool
	message  string // the first line of output that a passing run lacks
}

var numbers = regexp.MustCompile(`-?(0x[0-9a-fA-F]+|\d[\d.]*)`)

// shapes returns the lines of some output, without their numbers.
func shapes(output string) []string {
	return strings.Split(numbers.ReplaceAllString(output, "#"), "\n")
}

func (s *Search) symptom(o *Outcome) symptom {
	found := symptom{failure: o.Failure, crashAt: o.crashAt, hopeless: o.hopeless}
	// Output that has lost its start, or has been cut off, begins or ends anywhere.
	if s.first == nil || o.Livelock || len(o.Output) >= maxOutput {
		return found
	}
	usual := shapes(s.first.Output)
	for _, line := range shapes(o.Output) {
		if !slices.Contains(usual, line) {
			found.message = line
			break
		}
	}
	return found
}

// explain shrinks a failed run for as long as ShrinkTime allows, and tells its story.
func (s *Search) explain(ctx context.Context, failed *Outcome) (*Outcome, error) {
	if err := s.findPassingRun(ctx, failed); err != nil {
		return nil, err
	}
	limited, cancel := context.WithTimeout(ctx, s.ShrinkTime)
	defer cancel()
	failed, err := s.preferSequential(ctx, failed)
	if err != nil {
		return nil, err
	}
	recorded, err := s.record(ctx, failed)
	if err != nil || failed.Unrepeatable {
		return failed, err
	}
	shrunk, err := s.shrink(ctx, limited, failed, recorded)
	if err != nil {
		return nil, err
	}
	simplest, err := s.blame(ctx, cmp.Or(shrunk, failed))
	if err != nil {
		return nil, err
	}
	told := simplest.Options
	if shrunk != nil {
		simplest.Shrunk = &Shrinking{tally(recorded.Schedule), tally(told.Schedule)}
	} else if told, err = s.record(ctx, simplest); err != nil {
		return nil, err
	}
	if told.MaxWork = failed.Options.MaxWork; failed.Livelock && (s.first != nil || shrunk != nil && failed.hopeless) { // the rest is more of the same
		told.MaxWork = recorded.MaxWork
	}
	simplest.Sites = failed.Sites
	simplest.Story, err = s.tell(ctx, simplest, told)
	return simplest, err
}

// findPassingRun makes the plainest run, if none has passed, to compare the failing ones with.
func (s *Search) findPassingRun(ctx context.Context, failed *Outcome) error {
	if s.first != nil {
		return nil
	}
	options := failed.Options
	options.Schedule, options.Inject, options.MaxWork = schedule.Schedule{{}}, nil, spinningRoom
	if sequential(&options); !failed.Livelock {
		options.MaxWork += 2 * failed.Work
	}
	o, err := s.tryRigged(ctx, failed.Run, options, &rig{direct: func(*kernel.Config) {}})
	if err == nil && o.Failure == "" {
		s.first = o
	}
	return err
}

// preferSequential looks for the same failure on sequentially consistent memory, for
// a part of the time. All that a plain race needed may have been the change in timing,
// and its story is then both shorter and truer without stale loads.
func (s *Search) preferSequential(ctx context.Context, failed *Outcome) (*Outcome, error) {
	const least, most = 12, 48 // tries, of which a failure that was slow to come gets more
	limited, cancel := context.WithTimeout(ctx, s.ShrinkTime/3)
	defer cancel()
	for i := 0; failed.Options.Memory == launch.PowerMemory && !failed.Livelock && i < min(least+3*failed.Run, most); i++ {
		options := s.options(failed.Run+i, failed.Options.MaxWork)
		sequential(&options)
		o, err := s.tryRigged(limited, failed.Run, options, &rig{direct: func(*kernel.Config) {}})
		if err != nil {
			break
		} else if s.symptom(o) == s.symptom(failed) {
			return s.try(ctx, failed.Run, options)
		}
	}
	return failed, ctx.Err()
}

// record returns options that repeat a run by its schedule, with a limit on work
// that suits runs like it. It notes whether the run can be repeated at all.
func (s *Search) record(ctx context.Context, failed *Outcome) (launch.EmulatorOptions, error) {
	options, recorder := failed.Options, schedule.NewRecorder()
	if failed.Livelock {
		options.MaxWork = min(options.MaxWork, shortLivelock+4*cmp.Or(s.first, &Outcome{}).Work)
	}
	again, err := s.tryRigged(ctx, failed.Run, options, &rig{direct: func(c *kernel.Config) { c.Recorder = recorder }})
	if err != nil {
		return options, err
	}
	failed.Unrepeatable = failed.Unrepeatable || again.Failure != failed.Failure
	if options.Schedule, options.MaxWork = recorder.Schedule(), 4*again.Work; !failed.Livelock {
		options.MaxWork += spinningRoom
	}
	options.MaxWork = min(options.MaxWork, failed.Options.MaxWork)
	return options, nil
}

// shrink returns nil if it finds no schedule that repeats the failure.
// It makes its tries until limited ends.
func (s *Search) shrink(ctx, limited context.Context, failed *Outcome, options launch.EmulatorOptions) (*Outcome, error) {
	want := s.symptom(failed)
	// The schedule has the forced aborts, unless they must go on for ever or reach a nested guest.
	for _, inject := range slices.CompactFunc([]launch.Injections{nil, options.Inject}, func(a, b launch.Injections) bool { return len(a) == len(b) }) {
		trial := options
		trial.Inject, trial.Schedule = inject, nil
		trial.Schedule = shrink.Shrink(limited, options.Schedule, func(direct func(*kernel.Config)) bool {
			o, err := s.tryRigged(limited, failed.Run, trial, &rig{direct: direct})
			return err == nil && s.symptom(o) == want
		})
		if trial.Schedule == nil {
			continue
		}
		// Only the whole limit shows that other livelocks are more than slowness.
		if trial.MaxWork = failed.Options.MaxWork; failed.hopeless {
			trial.MaxWork = min(trial.MaxWork, roundUp(max(options.MaxWork, quickRun)))
		}
		if !trial.Schedule.Weak() {
			sequential(&trial)
		}
		shrunk, err := s.try(ctx, failed.Run, trial)
		if err != nil || s.symptom(shrunk) == want {
			return shrunk, err
		}
	}
	return nil, ctx.Err()
}

// tell returns nil if the options do not repeat the failure.
func (s *Search) tell(ctx context.Context, failed *Outcome, options launch.EmulatorOptions) (*story.Story, error) {
	repeats := true
	run := story.Run{Schedule: options.Schedule, Work: cmp.Or(min(failed.Work, options.MaxWork), failed.Work), Stuck: failed.stuck}
	run.Repeat = func(direct func(*kernel.Config), attach func(*kernel.Kernel)) error {
		o, err := s.tryRigged(ctx, failed.Run, options, &rig{direct, attach})
		repeats = repeats && err == nil && o.Failure == failed.Failure
		return err
	}
	files := <-s.files
	s.files <- files // which a rigged run leaves alone
	told, err := story.Tell(&run, files)
	if !repeats {
		return nil, err
	}
	return told, err
}

// A Shrinking says what a run had before it was shrunk, and after.
type Shrinking struct{ Before, After Tally }

// A Tally counts what a schedule asks for.
type Tally struct{ Switches, Aborts, StaleReads int }

func tally(s schedule.Schedule) (t Tally) {
	for i, turn := range s {
		if i > 1 && turn.Thread != s[i-1].Thread || i > 0 && i == len(s)-1 {
			t.Switches++
		}
		for _, c := range turn.Choices {
			switch c.Kind {
			case schedule.Abort:
				t.Aborts++
			case schedule.Stale:
				t.StaleReads++
			default:
			}
		}
	}
	return t
}
