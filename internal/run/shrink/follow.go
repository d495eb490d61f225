package shrink

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/power"
)

// slack is how many more instructions than twice its length a step waits for its end.
const slack = 2000

// A follower directs a run by a plan, as nearly as it can, and records the schedule that results.
type follower struct {
	plan     plan
	recorder *schedule.Recorder
	taken    []bool // by step: whether it ran
	rota     schedule.Rota

	newest  schedule.Thread
	waiting bool // for the step's thread to be created
	// patience is how much longer steps may wait for that, in all.
	patience int

	// Of the step in progress.
	step    int
	left    int // of its length
	until   visit
	asked   asked
	answers map[question]uint64
}

func newFollower(p plan) *follower {
	f := &follower{
		plan: p, recorder: schedule.NewRecorder(), taken: make([]bool, len(p)),
		asked: asked{}, answers: map[question]uint64{}, patience: 100 * schedule.MaxSlice,
	}
	f.enter(0)
	f.taken[0] = true
	return f
}

func (f *follower) enter(i int) {
	f.step, f.until = i, visit{}
	clear(f.asked)
	clear(f.answers)
	if i == len(f.plan) {
		f.recorder.Stop()
		s := f.recorder.Schedule()
		f.rota.Pass(s[len(s)-1].Thread) // as a player of that will
		return
	}
	s := &f.plan[i]
	if f.left, f.until = s.length, s.until; s.until != (visit{}) {
		f.left = 2*s.length + slack
	}
	for _, c := range s.choices {
		f.answers[c.question] = c.answer
	}
}

// Next implements [schedule.Director].
func (f *follower) Next(busy []schedule.Thread, now uint64) schedule.Slice {
	f.newest, f.waiting = max(f.newest, slices.Max(busy)), false
	for ; f.step < len(f.plan); f.enter(f.step + 1) {
		s, begun := &f.plan[f.step], f.taken[f.step]
		switch i, able := s.thread.In(busy); {
		case begun && f.left <= 0:
		case able:
			f.taken[f.step] = true
			f.rota.Pass(s.thread)
			return schedule.Slice{Index: i, Budget: min(f.left, schedule.MaxSlice), Ordering: schedule.Ordering{Weak: s.Weak, Drain: s.Drain && !begun}}
		case s.thread > f.newest && f.patience > 0:
			f.waiting = true
			return f.rota.Next(busy, now)
		}
	}
	return f.rota.Next(busy, now)
}

// Used implements [schedule.Director].
func (f *follower) Used(u schedule.Use) {
	if f.waiting {
		f.patience -= u.Length()
	} else {
		f.left -= u.Length()
	}
}

// Choose implements [schedule.Director].
func (f *follower) Choose(kind schedule.Kind, pc uint64) uint64 {
	if f.waiting || len(f.answers) == 0 {
		return 0
	}
	return f.answers[f.asked.next(kind, pc)]
}

func (f *follower) tracer(uint64) power.Tracer {
	if f.waiting || f.until == (visit{}) {
		return nil
	}
	return f
}

// Executing implements [power.Tracer].
func (f *follower) Executing(c *power.CPU, pc uint64, _ uint32) {
	if pc == f.until.pc {
		if f.until.nth--; f.until.nth == 0 {
			f.left = 0
			c.Limit(0)
		}
	}
}

// followed returns the plan without the steps that had no effect.
func (f *follower) followed() (p plan) {
	for i, s := range f.plan {
		if f.taken[i] {
			p = append(p, s)
		}
	}
	return p
}
