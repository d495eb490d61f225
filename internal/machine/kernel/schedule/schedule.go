// Package schedule writes down what chance decided in a run, and plays it back.
//
// A [Schedule] says which thread ran for how long, and which choices departed
// from the plainest behaviour. It does not say how they were drawn, so any
// strategy of package chance can be recorded, and a schedule can be edited.
package schedule

import (
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Thread is a task, numbered from 1 in the order of creation.
type Thread int

// Nobody has the turns in which only time passes.
const Nobody Thread = 0

// Idle is the [Slice.Index] of those.
const Idle = -1

// In returns the thread's [Slice.Index], if it can have a slice.
func (t Thread) In(busy []Thread) (index int, ok bool) {
	index = slices.Index(busy, t)
	return index, index != Idle || t == Nobody
}

// A Schedule is the turns of a run, in order. The first is always the start-up,
// which lasts until there is a second thread. Its length depends on the
// environment, so it has only choices.
//
// After the last turn the threads take turns by a [Rota].
type Schedule []Turn

// A Turn is a stretch in which one thread runs.
type Turn struct {
	Thread Thread
	// Length counts instructions, and one more for each time that the thread
	// had to stop: for the kernel, or because its transaction failed.
	Length int
	Ordering
	Choices []Choice
}

// Ordering is how memory behaves during a turn.
type Ordering struct {
	Weak  bool // loads may be stale
	Drain bool // every store so far first reaches every thread
}

// A Choice answers the Nth question of its kind in a turn, counted from 1. Every
// other question gets the answer 0.
type Choice struct {
	Kind   Kind
	Nth    int
	Answer uint64
}

// A Kind is a question that the machine leaves open.
type Kind uint8

// The kinds of question.
const (
	Abort     Kind = iota // is this transaction to fail? See [AbortAnswer].
	Yield                 // does this transaction lose the conflict that it causes?
	Crowd                 // how many lines do the core's other threads take from it?
	PageFault             // does its first touch of a page fail it?
	Stale                 // how many of the newest stores does this load miss?
	Backdate              // how early does this store take effect?

	Kinds = iota
)

// AbortAnswer and Injection convert between an injection and its answer.
func AbortAnswer(i power.Injection) uint64 { return (uint64(i.Reason)+1)<<32 | uint64(i.AfterLines) }

// Injection is the inverse of [AbortAnswer].
func Injection(answer uint64) (i power.Injection, fails bool) {
	return power.Injection{Reason: htm.Reason(answer>>32 - 1), AfterLines: int(uint32(answer))}, answer != 0
}

// MaxSlice is the most instructions that a thread runs before the kernel looks at its timers.
const MaxSlice = 50_000

// A Slice is as much of a turn as the scheduler gives at once.
type Slice struct {
	Index  int // among the busy threads
	Budget int
	Ordering
}

// A Use is what became of a slice.
type Use struct {
	Instructions int
	Stopped      bool // the thread could not have gone on
}

// Length returns what the slice adds to [Turn.Length].
func (u Use) Length() int {
	if u.Stopped {
		return u.Instructions + 1
	}
	return u.Instructions
}

// A Director makes a run's decisions in place of chance.
type Director interface {
	// Next is called for each slice after the start-up. now counts the machine's instructions.
	Next(busy []Thread, now uint64) Slice
	// Used is called after each such slice.
	Used(Use)
	// Choose answers a question that the instruction at pc raises.
	Choose(kind Kind, pc uint64) uint64
}
