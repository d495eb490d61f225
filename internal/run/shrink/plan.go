package shrink

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel/schedule"
)

// A plan is a schedule in a form that survives editing. A schedule counts
// instructions, so taking one turn away moves the end of every later one. A plan
// says where in the code each step ends. Without the earlier steps, a thread gets
// to the same place, perhaps in an earlier round of its loop.
//
// As in a schedule, the first step is the start-up. Plans share their choices, and never change.
type plan []step

type step struct {
	thread schedule.Thread
	// until is the step's last instruction. If that is zero, the step lasts for
	// length. Otherwise length only says how long it is worth waiting for it.
	until   visit
	length  int
	choices []choice
	schedule.Ordering
}

// A visit is the nth time, counted from 1, that a step comes to an instruction.
type visit struct {
	pc  uint64
	nth int
}

type choice struct {
	question
	answer uint64
}

type question struct {
	kind schedule.Kind
	visit
}

// A legacy is what becomes of a step that is taken away, for its thread's next.
type legacy uint8

const (
	// nothing: the next step ends at its first chance.
	nothing legacy = iota
	// itsChoices: the next step makes them too.
	itsChoices
	// itsWork: the next step does what both did, if the thread still takes the same path.
	itsWork
)

// without returns the plan less the steps that drop picks, of which the start-up is never one.
func (p plan) without(left legacy, drop func(i int) bool) plan {
	kept, owed := plan{p[0]}, map[schedule.Thread]step{}
	for i := 1; i < len(p); i++ {
		s := p[i]
		if before, ok := owed[s.thread]; ok {
			s = s.inheriting(before, left)
		}
		if delete(owed, s.thread); drop(i) {
			owed[s.thread] = s
		} else {
			kept = append(kept, s)
		}
	}
	return kept
}

func (s step) inheriting(before step, left legacy) step {
	if s.until != (visit{}) || left == itsWork {
		s.length += before.length
	}
	if left != nothing && len(before.choices) > 0 {
		s.choices, s.Weak = slices.Concat(before.choices, s.choices), s.Weak || before.Weak
	}
	if left == itsWork {
		s.until = visit{}
	}
	return s
}

// edited returns the plan with a change made to each step.
func (p plan) edited(change func(i int, s *step)) plan {
	p = slices.Clone(p)
	for i := range p {
		change(i, &p[i])
	}
	return p
}

// withoutChoices returns the plan less the choices that drop picks. It numbers them from 0.
func (p plan) withoutChoices(drop func(n int, c choice) bool) plan {
	n := -1
	return p.edited(func(_ int, s *step) {
		s.choices = slices.DeleteFunc(slices.Clone(s.choices), func(c choice) bool { n++; return drop(n, c) })
	})
}

// weakOnly returns the plan with sequential memory outside a range of steps.
func (p plan) weakOnly(start, end int) plan {
	return p.edited(func(i int, s *step) {
		if i < start || i >= end {
			s.Ordering, s.choices = schedule.Ordering{}, slices.DeleteFunc(slices.Clone(s.choices), choice.reorders)
		}
	})
}

func (c choice) reorders() bool { return c.kind == schedule.Stale || c.kind == schedule.Backdate }

func (p plan) choices() (n int) {
	for _, s := range p {
		n += len(s.choices)
	}
	return n
}

func (p plan) equal(other plan) bool {
	return slices.EqualFunc(p, other, func(a, b step) bool {
		return a.thread == b.thread && a.until == b.until && a.length == b.length && a.Ordering == b.Ordering && slices.Equal(a.choices, b.choices)
	})
}

// asked counts the questions of one step.
type asked map[question]int

func (a asked) next(kind schedule.Kind, pc uint64) question {
	q := question{kind, visit{pc: pc}}
	a[q]++
	q.nth = a[q]
	return q
}
