// Package shrink takes switches, forced aborts and stale loads out of a failing
// run's schedule, for as long as the run still fails.
//
// A surveyor turns the schedule into a plan, which can be edited. A follower runs
// each edited plan, and records the schedule that it comes to.
package shrink

import (
	"context"
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
)

// A Trial makes a run, with the given changes to its machine, and reports whether it fails as wanted.
type Trial func(direct func(*kernel.Config)) (fails bool)

// Shrink returns the simplest schedule with which it has seen the trial fail by
// the time that ctx ends. It returns nil if s itself does not fail.
func Shrink(ctx context.Context, s schedule.Schedule, trial Trial) schedule.Schedule {
	sh := &shrinker{ctx: ctx, trial: trial, best: s}
	if !sh.survey() {
		return nil
	}
	for {
		before := cost(sh.best)
		sh.dropWholeKinds()
		sh.dropTail()
		if sh.best.Weak() { // of which few matter, and none survives an edit of its step
			sh.dropChoices()
			sh.shortenWeakness()
		}
		sh.dropSteps()
		sh.dropChoices()
		sh.readSooner()
		sh.hurry()
		if cost(sh.best) == before || ctx.Err() != nil || !sh.survey() {
			return sh.best
		}
	}
}

type shrinker struct {
	ctx   context.Context
	trial Trial
	best  schedule.Schedule
	plan  plan // the latest to fail
}

// cost says how hard a schedule is to understand.
func cost(s schedule.Schedule) int {
	const stale = 3 // so that a plain race is not told as a matter of memory order
	n := len(s)
	for _, t := range s {
		for _, c := range t.Choices {
			if n++; c.Kind == schedule.Stale {
				n += stale
			}
		}
	}
	return n
}

// survey starts afresh from the best schedule, and reports whether that fails.
func (sh *shrinker) survey() bool {
	s := newSurveyor(sh.best)
	fails := sh.trial(func(c *kernel.Config) { c.Director, c.Tracer = s, s.tracer })
	s.endTurn()
	sh.plan = s.plan
	return fails
}

// try adopts a plan if it fails.
func (sh *shrinker) try(p plan) bool {
	if sh.ctx.Err() != nil || p.equal(sh.plan) {
		return false
	}
	f := newFollower(p)
	if !sh.trial(func(c *kernel.Config) { c.Director, c.Recorder, c.Tracer = f, f.recorder, f.tracer }) {
		return false
	}
	sh.plan = f.followed()
	if s := f.recorder.Schedule(); cost(s) <= cost(sh.best) {
		sh.best = s
	}
	return true
}

// dropWholeKinds tries the largest cuts, of which most runs allow several.
func (sh *shrinker) dropWholeKinds() {
	sh.try(sh.plan[:1])
	if sh.best.Weak() && !sh.try(sh.plan.weakOnly(0, 0)) {
		sh.try(sh.plan.withoutChoices(func(_ int, c choice) bool { return c.kind == schedule.Backdate }))
		sh.shortenWeakness()
	}
	for kind := range schedule.Kind(schedule.Kinds) {
		sh.try(sh.plan.withoutChoices(func(_ int, c choice) bool { return c.kind == kind }))
	}
}

// shortenWeakness keeps weak order to as few steps as it can, because those are slow to run.
func (sh *shrinker) shortenWeakness() {
	const fewSteps = 16
	reorders := func(s step) bool { return slices.ContainsFunc(s.choices, choice.reorders) }
	start, end := 0, len(sh.plan)
	for end > 0 && !reorders(sh.plan[end-1]) {
		end--
	}
	// Most often any one of many reorderings will do, so the first tries keep little.
	for length, first := fewSteps, slices.IndexFunc(sh.plan, reorders); first+length < end; length *= 4 {
		if sh.try(sh.plan.weakOnly(first-length, first+length)) {
			start, end = first-length, first+length
		} else if sh.try(sh.plan.weakOnly(end-length, end)) {
			start = end - length
		} else {
			continue
		}
		break
	}
	// One long spell lets steps come together that pauses had kept apart.
	sh.try(sh.plan.edited(func(i int, s *step) {
		s.Ordering = schedule.Ordering{Weak: start <= i && i < end && (s.Weak || s.until != visit{}) && i > 0}
	}))
}

// dropTail looks for the step after which the damage is done.
func (sh *shrinker) dropTail() {
	for passes := 1; passes+1+len(sh.plan)/32 < len(sh.plan); {
		if middle := (passes + len(sh.plan)) / 2; !sh.try(sh.plan[:middle]) {
			passes = middle
		}
	}
}

// byHalves offers ever smaller ranges of a list to drop, which shortens the list if it returns true.
func (sh *shrinker) byHalves(length func() int, drop func(start, end int) bool) {
	for width := length(); width > 0 && sh.ctx.Err() == nil; {
		width = (min(width, length()) + 1) / 2
		for start := 0; start < length() && sh.ctx.Err() == nil; {
			if before := length(); !drop(start, min(start+width, before)) || length() >= before {
				start += width
			}
		}
		if width == 1 {
			return
		}
	}
}

func (sh *shrinker) dropSteps() {
	sh.byHalves(func() int { return len(sh.plan) - 1 }, func(start, end int) bool {
		p := sh.plan
		start, end = start+1, end+1 // past the start-up
		all := func(i int) bool { return start <= i && i < end }
		// A thread that keeps its last step of the range stands where it did after it.
		last := map[schedule.Thread]int{}
		for i := start; i < end; i++ {
			last[p[i].thread] = i
		}
		earlier := func(i int) bool { return all(i) && i != last[p[i].thread] }
		if end-start == 1 {
			earlier = all
		}
		candidates := []plan{p.without(nothing, all), p.without(nothing, earlier), p.without(itsChoices, earlier), p.without(itsWork, earlier)}
		return slices.ContainsFunc(slices.CompactFunc(candidates, plan.equal), sh.try)
	})
}

func (sh *shrinker) dropChoices() {
	sh.byHalves(func() int { return sh.plan.choices() }, func(start, end int) bool {
		return sh.try(sh.plan.withoutChoices(func(n int, _ choice) bool { return start <= n && n < end }))
	})
}

// readSooner tries to replace a stale load by one that runs before the store that it missed.
func (sh *shrinker) readSooner() {
	const most, farthest = 4, 3 // loads in a plan, and steps that one moves
	for tries, i := 0, 1; i < len(sh.plan) && tries < most; i++ {
		p := sh.plan
		for j, c := range p[i].choices {
			if c.kind != schedule.Stale || tries == most {
				continue
			}
			tries++
			early := step{thread: p[i].thread, until: visit{c.pc, 1}, length: p[i].length, choices: p[i].choices[:j], Ordering: p[i].Ordering}
			rest := p[i]
			rest.choices = rest.choices[j+1:]
			for to := i - 1; to >= max(i-farthest, 1); to-- {
				if sh.try(slices.Concat(p[:to], plan{early}, p[to:i], plan{rest}, p[i+1:])) {
					sh.dropWholeKinds()
					return
				}
			}
		}
	}
}

// hurry makes things happen at their first chance, and not in a later round of a loop.
func (sh *shrinker) hurry() {
	for i := 0; i < len(sh.plan) && sh.ctx.Err() == nil; i++ {
		for _, change := range []func(*step){hurryBoth, hurryEnd, hurryChoices} {
			if i < len(sh.plan) {
				p := slices.Clone(sh.plan)
				change(&p[i])
				sh.try(p)
			}
		}
	}
}

func hurryBoth(s *step) {
	hurryEnd(s)
	hurryChoices(s)
}

func hurryEnd(s *step) { s.until.nth = min(s.until.nth, 1) }

func hurryChoices(s *step) {
	again := asked{}
	s.choices = slices.Clone(s.choices)
	for i, c := range s.choices {
		s.choices[i].question = again.next(c.kind, c.pc)
	}
}
