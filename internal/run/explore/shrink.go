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
	failure string
	crashAt uint64
	message string // the first line of output that a passing run lacks
}

var numbers = regexp.MustCompile(`-?(0x[0-9a-fA-F]+|\d[\d.]*)`)

// shapes returns the lines of some output, without their numbers.
func shapes(output string) []string {
	return strings.Split(numbers.ReplaceAllString(output, "#"), "\n")
}

func (s *Search) symptom(o *Outcome) symptom {
	found := symptom{failure: o.Failure, crashAt: o.crashAt}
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
	options, recorder := failed.Options, schedule.NewRecorder()
	if failed.Livelock {
		options.MaxWork = shortLivelock
		if s.first != nil {
			options.MaxWork += 4 * s.first.Work
		}
		options.MaxWork = min(options.MaxWork, failed.Options.MaxWork)
	}
	recorded, err := s.tryRigged(ctx, failed.Run, options, &rig{direct: func(c *kernel.Config) { c.Recorder = recorder }})
	if err != nil || recorded.Failure != failed.Failure {
		return failed, err
	}
	options.Schedule = recorder.Schedule()
	options.MaxWork = min(failed.Options.MaxWork, 4*recorded.Work)
	if !failed.Livelock {
		options.MaxWork = min(failed.Options.MaxWork, options.MaxWork+spinningRoom)
	}

	shrunk, err := s.shrink(ctx, failed, options)
	if err != nil {
		return nil, err
	}
	told := options
	if shrunk != nil {
		shrunk.Sites, shrunk.Shrunk = failed.Sites, &Shrinking{tally(options.Schedule), tally(shrunk.Options.Schedule)}
		failed, told = shrunk, shrunk.Options
	}
	if failed.Livelock && s.first != nil { // the rest is more of the same
		told.MaxWork = options.MaxWork
	} else {
		told.MaxWork = failed.Options.MaxWork
	}
	failed.Story, err = s.tell(ctx, failed, told)
	return failed, err
}

// shrink returns nil if it finds no schedule that repeats the failure.
func (s *Search) shrink(ctx context.Context, failed *Outcome, options launch.EmulatorOptions) (*Outcome, error) {
	limited, cancel := context.WithTimeout(ctx, s.ShrinkTime)
	defer cancel()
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
		if trial.MaxWork = failed.Options.MaxWork; !trial.Schedule.Weak() {
			trial.Memory, trial.Reorderings = launch.SequentialMemory, nil
		}
		shrunk, err := s.try(ctx, failed.Run, trial)
		if err == nil && s.symptom(shrunk) == want {
			return s.blame(ctx, shrunk)
		} else if err != nil {
			return nil, err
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
