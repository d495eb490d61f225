package shrink

import (
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/power"
)

// longestSurveyed is the longest turn whose end is worth finding in the code.
// That takes the interpreter, in every run that has the step.
const longestSurveyed = 4 * schedule.MaxSlice

// A surveyor plays a schedule, and makes the plan that gives the same run.
type surveyor struct {
	*schedule.Player
	schedule schedule.Schedule
	plan     plan

	// Of the turn in progress, which is the plan's last step.
	turn   int
	asked  asked
	path   []stretch
	moved  bool // in this slice
	inside int  // the length spent in the kernel since its last instruction
}

// A stretch is instructions that ran one after the other.
type stretch struct{ first, last uint64 }

func newSurveyor(s schedule.Schedule) *surveyor {
	return &surveyor{Player: schedule.NewPlayer(s), schedule: s, plan: plan{{}}, asked: asked{}}
}

func (s *surveyor) over() bool { return s.turn >= len(s.schedule) }

// Next implements [schedule.Director].
func (s *surveyor) Next(busy []schedule.Thread, now uint64) schedule.Slice {
	slice := s.Player.Next(busy, now)
	if s.turn != s.Turn() {
		s.endTurn()
		if s.turn = s.Turn(); !s.over() {
			t := &s.schedule[s.turn]
			s.plan = append(s.plan, step{thread: t.Thread, length: t.Length, Ordering: t.Ordering})
		}
	}
	return slice
}

func (s *surveyor) endTurn() {
	if len(s.path) > 0 {
		last := &s.plan[len(s.plan)-1]
		last.until.pc = s.path[len(s.path)-1].last
		for _, run := range s.path {
			if run.first <= last.until.pc && last.until.pc <= run.last {
				last.until.nth++
			}
		}
		if s.inside > 0 {
			s.plan = append(s.plan, step{thread: last.thread, length: s.inside, Ordering: schedule.Ordering{Weak: last.Weak}})
		}
	}
	s.path, s.inside = s.path[:0], 0
	clear(s.asked)
}

// Used implements [schedule.Director].
func (s *surveyor) Used(u schedule.Use) {
	if s.Player.Used(u); s.moved {
		s.inside, s.moved = 0, false
	} else {
		s.inside += u.Length()
	}
}

// Choose implements [schedule.Director].
func (s *surveyor) Choose(kind schedule.Kind, pc uint64) uint64 {
	answer := s.Player.Choose(kind, pc)
	if !s.over() {
		if q, last := s.asked.next(kind, pc), &s.plan[len(s.plan)-1]; answer != 0 {
			last.choices = append(last.choices, choice{q, answer})
		}
	}
	return answer
}

func (s *surveyor) tracer(uint64) power.Tracer {
	if s.turn == 0 || s.over() || s.schedule[s.turn].Length > longestSurveyed {
		return nil
	}
	return s
}

// Executing implements [power.Tracer].
func (s *surveyor) Executing(_ *power.CPU, pc uint64, _ uint32) {
	s.moved = true
	if n := len(s.path); n > 0 && s.path[n-1].last+4 == pc {
		s.path[n-1].last = pc
	} else {
		s.path = append(s.path, stretch{pc, pc})
	}
}
