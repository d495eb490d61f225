package debug

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"github.com/powertm/powertm/htm"
)

// A Moment is a point in a run. Later ones are greater.
type Moment uint64

// A Timeline says which moments of a run can be visited.
type Timeline struct {
	Start, Now, Present Moment
	Forgetful           bool // the run began before Start
	Ended               bool // so the present is just before the exit
	Bytes               int  // that the history takes
}

// A Reversible target keeps its history, and heeds [Plan.Backward]. In the past
// it can be looked at, and run both ways, but not changed.
type Reversible interface {
	Target
	Timeline() Timeline
	// Seek goes to a moment, as if a thread had stopped there. It works after the exit too.
	Seek(Moment, ThreadID) error
	// Recall is like Transaction, but searches the past for the details of one that has ended.
	Recall(context.Context, ThreadID) (*Transaction, error)
}

// Errors of going backwards.
var (
	ErrInPast       = errors.New(`the past cannot be changed; "record goto end" returns to the present`)
	ErrIrreversible = errors.New("only a program on the emulator can go backwards; use --engine emulate, with a program for ppc64le")

	errParkedBack = errors.New(`no thread runs this goroutine now; set a breakpoint in it and use "reverse-continue"`)
)

// An afterlife is what is kept of a run that has ended, so that the user can go back into it.
type afterlife struct {
	target  Reversible
	threads []ThreadID
	current ThreadID
}

// forgetAfterlife frees the history of the last run.
func (s *Session) forgetAfterlife() {
	if s.afterlife.target != nil {
		_ = s.afterlife.target.Kill() // it has ended already
	}
	s.afterlife = afterlife{}
}

// Timeline describes the history of this run, or else of the last.
func (s *Session) Timeline() (Timeline, error) {
	if s.target == nil && s.afterlife.target != nil {
		return s.afterlife.target.Timeline(), nil
	}
	past, err := s.reversible()
	if err != nil {
		return Timeline{}, err
	}
	return past.Timeline(), nil
}

// reversible returns the target. If that has exited, it is brought back as it was just before.
func (s *Session) reversible() (Reversible, error) {
	if last := s.afterlife; s.target == nil && last.target != nil {
		if err := last.target.Seek(last.target.Timeline().Present, 0); err != nil {
			return nil, err
		}
		s.afterlife, s.threads = afterlife{}, last.threads
		s.adopt(last.target)
		if s.isLive(last.current) {
			s.current = last.current
		}
	}
	if s.target == nil {
		return nil, ErrNotRunning
	}
	past, ok := s.target.(Reversible)
	if !ok {
		return nil, ErrIrreversible
	}
	return past, nil
}

// backwards is command for one that goes back.
func (s *Session) backwards(body func(Reversible) (*Report, error)) (*Report, error) {
	past, err := s.reversible()
	if err != nil {
		return nil, err
	}
	return s.command(false, func() (*Report, error) { return body(past) })
}

// ReverseContinue goes back to the last thing that would have stopped the program.
func (s *Session) ReverseContinue(ctx context.Context) (*Report, error) {
	return s.backwards(func(past Reversible) (*Report, error) {
		r, err := s.run(ctx, goal{backward: true})
		if err == nil && len(r.Touched) > 0 {
			r.WillFail, err = s.foresee(ctx, past)
		}
		return r, err
	})
}

// foresee returns the current thread's hardware transaction as it fails, if it goes on to do so.
func (s *Session) foresee(ctx context.Context, past Reversible) (failed *Transaction, err error) {
	thread, timeline := s.current, past.Timeline()
	if t := s.Transaction(thread); t == nil || t.Outcome != Undecided {
		return nil, nil
	}
	plan := &Plan{Catch: Committed | Aborted, Pass: everySignal(), Until: timeline.Present}
	for stop := (Stop{}); stop.Kind == Trapped && stop.Thread != thread && past.Timeline().Now < timeline.Present; {
		if stop, err = past.Resume(ctx, plan); err != nil {
			return nil, err
		}
		if stop.Thread == thread && stop.Event == Aborted {
			failed = s.Transaction(thread)
		}
	}
	return failed, s.seek(past, timeline.Now, thread)
}

// GoTo goes straight to a moment.
func (s *Session) GoTo(to Moment) (*Report, error) {
	return s.backwards(func(past Reversible) (*Report, error) {
		if t := past.Timeline(); to < t.Start || to > t.Present {
			return nil, fmt.Errorf("the history goes from moment %d to %d", t.Start, t.Present)
		}
		return &Report{NewFrame: true}, s.seek(past, to, s.current)
	})
}

func (s *Session) seek(past Reversible, to Moment, thread ThreadID) error {
	s.current = thread
	s.moved()
	clear(s.statements)
	clear(s.software.awaited)
	return past.Seek(to, thread)
}

// Rewind goes back to where the current thread's transaction began, or else its last.
func (s *Session) Rewind(ctx context.Context) (*Report, error) {
	return s.backwards(func(past Reversible) (*Report, error) {
		if s.current.Parked() {
			return nil, errParkedBack
		}
		thread, t, origin := s.current, s.Transaction(s.current), past.Timeline().Now
		g := goal{backward: true, alone: true, deaf: true}
		if s.Software(thread) != nil && (t == nil || !t.State.Active()) {
			g.events, g.reached = Began, s.sameGoroutine()
		} else if t != nil {
			g.places, g.reached = []uint64{t.Begin}, func(r *Report) bool {
				regs, err := s.target.Registers(r.Thread, Running)
				return err == nil && r.Thread == thread && regs.Power.MSR.TS() == htm.NonTransactional
			}
		} else {
			return nil, errors.New("the thread has not been in a transaction")
		}
		r, err := s.run(ctx, g)
		if err == nil && r.Kind == HistoryBegins {
			return nil, errors.Join(errors.New("the history has no earlier beginning of a transaction of this thread"), s.seek(past, origin, thread))
		} else if err == nil && r.Planned() {
			r.Event = Began
		}
		return r, err
	})
}

// Recall is like Transaction, but has the footprint and the conflict wherever the target can find them.
func (s *Session) Recall(ctx context.Context, id ThreadID) (*Transaction, error) {
	if past, ok := s.target.(Reversible); ok && !id.Parked() {
		return past.Recall(ctx, id)
	}
	return s.Transaction(id), nil
}

// completeSoftwareEvent is for a run backwards that has stopped at a probe whose
// event comes a little later. It returns the report if that is before the moment
// limit, and matters. Otherwise it leaves the target where it was.
func (s *Session) completeSoftwareEvent(ctx context.Context, g goal, limit Moment) (*Report, error) {
	past := s.target.(Reversible)
	probed, thread := past.Timeline().Now, s.current
	plan := &Plan{Breakpoints: map[uint64]bool{}, Pass: everySignal(), Until: limit - 1}
	for _, awaited := range s.software.awaited {
		plan.Breakpoints[awaited.addr] = true
	}
	for len(s.software.awaited) > 0 {
		r, err := s.resume(ctx, plan)
		if err != nil {
			return nil, err
		}
		if r.Kind != Trapped {
			break
		}
		if s.judge(r, g) {
			return r, nil
		}
	}
	return nil, s.seek(past, probed, thread)
}

func everySignal() (signals []syscall.Signal) {
	for signal := range syscall.Signal(len(SignalTable{})) {
		signals = append(signals, signal)
	}
	return signals
}
