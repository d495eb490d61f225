package emulated

import (
	"bytes"
	"context"
	"slices"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A search finds the last stop before some moment. It plays ever earlier and
// longer stretches of the past forwards, until one has any.
type search struct {
	*Target
	before history.Moment
	only   debug.ThreadID // if not 0, the events of other threads do not count

	found *finding
	// What the instruction in progress has done, which counts if it completes.
	touches []debug.Touch // each with the value before
	touched finding
	event   debug.Events
	ended   *debug.Transaction
}

// A finding is a stop, and its place in the history.
type finding struct {
	debug.Stop
	moment history.Moment
	at     position
	ended  *debug.Transaction // the one that the event concerns
}

// run searches from the moment end back to floor. It returns where it had got to if ctx ended first.
func (s *search) run(ctx context.Context, end, floor history.Moment) (history.Moment, error) {
	const firstSpan, growth, longestSpan = 256, 16, 1 << 40
	attention := s.attention()
	for span := history.Moment(firstSpan); end > floor && s.found == nil; span = min(span*growth, longestSpan) {
		start := max(end-min(span, end), s.recorder.Landmark(end), floor)
		if err := s.replayTo(start); err != nil {
			return 0, err
		}
		s.touches, s.event = nil, 0
		if err := s.player.Play(ctx, end, s, attention); err != nil || s.player.Now() < end {
			s.found = nil
			return end, err
		}
		end = start
	}
	return end, nil
}

// rewind goes backwards until the plan says to stop.
func (t *Target) rewind(ctx context.Context) (*debug.Stop, error) {
	origin, floor := t.now(), max(t.recorder.Start(), history.Moment(t.plan.Until))
	s := &search{Target: t, before: origin}
	reached, err := s.run(ctx, origin, floor)
	if t.forgetStops(); err != nil {
		return nil, err
	}
	f := s.found
	switch {
	case f != nil && f.Kind == debug.HistoryBegins:
		f.moment = origin
	case f != nil:
		t.last[f.Thread] = f.ended
	case reached > floor:
		f = &finding{Stop: debug.Stop{Kind: debug.Interrupted}, moment: reached}
	case floor == history.Moment(t.plan.Until):
		f = &finding{Stop: debug.Stop{Kind: debug.Reached}, moment: floor}
	default:
		f = &finding{Stop: debug.Stop{Kind: debug.HistoryBegins}, moment: floor}
	}
	return &f.Stop, t.show(f.moment)
}

// Recall implements debug.Reversible.
func (t *Target) Recall(ctx context.Context, id debug.ThreadID) (*debug.Transaction, error) {
	if known := t.Transaction(id); known == nil || known.Capacity > 0 {
		return known, nil
	}
	origin, plan := t.now(), t.plan
	t.adopt(&debug.Plan{Catch: debug.Committed | debug.Aborted})
	defer t.adopt(&plan)
	s := &search{Target: t, before: origin + 1, only: id}
	if _, err := s.run(ctx, origin, t.recorder.Start()); err != nil {
		return nil, err
	}
	if s.found != nil {
		t.last[id] = s.found.ended
	}
	err := t.show(origin)
	return t.Transaction(id), err
}

// note makes a stop the latest that has been found, and returns it to be filled in.
// The reasons for stopping before one instruction make one stop.
func (s *search) note(th *history.Thread, moment history.Moment, at position) *finding {
	id := debug.ThreadID(th.CPU.ID)
	if moment >= s.before || th.Foreign() || s.only != 0 && id != s.only {
		return &finding{}
	}
	if f := s.found; f == nil || f.Thread != id || f.at != at || f.Kind != debug.Trapped || f.Event == debug.Aborted {
		s.found = &finding{Stop: debug.Stop{Thread: id, PC: at.pc}, at: at}
	}
	s.found.moment = moment
	return s.found
}

// noteApart is note for something that happens between two instructions.
func (s *search) noteApart(th *history.Thread, stop debug.Stop) *finding {
	f := s.note(th, s.player.Now(), position{})
	f.Stop = stop
	return f
}

func (s *search) Arrived(th *history.Thread, endsTurn bool) {
	c, id := th.CPU, debug.ThreadID(th.CPU.ID)
	if !c.Careful && !s.filter[s.slot(c.PC)] && id != s.plan.Step {
		return
	}
	c.Careful = id == s.plan.Step
	s.noteTouches(th)
	at, breaks := pastThread(th).position(), s.plan.Breakpoints[c.PC]
	stepped := id == s.plan.Step && at != s.stepFrom
	if s.event != 0 || stepped || breaks && !endsTurn && (id != s.stopped || at != s.reported[id]) {
		f := s.note(th, s.player.Now(), at)
		f.AtBreakpoint, f.Stepped = breaks, stepped
		if s.event != 0 {
			f.Event, f.ended, s.event = s.event, s.ended, 0
		}
	}
}

func (s *search) Accessing(th *history.Thread, addr, size uint64, access memory.Access) (watched bool) {
	touched, nearby := s.watching(addr, size, access)
	for _, w := range touched {
		if !slices.ContainsFunc(s.touches, func(touch debug.Touch) bool { return touch.Watch == w }) {
			s.touches = append(s.touches, debug.Touch{Watch: w, Old: s.watched(pastThread(th), w)})
			s.touched.moment, s.touched.at, th.CPU.Careful = s.player.Now(), pastThread(th).position(), true
		}
	}
	return nearby
}

// noteTouches finds the moment before an access. Going backwards, the old value is the one that it left.
func (s *search) noteTouches(th *history.Thread) {
	var touches []debug.Touch
	for _, touch := range s.touches {
		if left := s.watched(pastThread(th), touch.Watch); touch.Watch.Read || !bytes.Equal(left, touch.Old) {
			touches = append(touches, debug.Touch{Watch: touch.Watch, Old: left})
		}
	}
	if s.touches = nil; touches != nil {
		s.note(th, s.touched.moment, s.touched.at).Touched = touches
	}
}

func (s *search) Writing(th *history.Thread, addr uint64, b []byte) {
	touched, _ := s.watching(addr, uint64(len(b)), memory.Write)
	var touches []debug.Touch
	for _, w := range touched {
		before := s.watched(pastThread(th), w)
		left, start := slices.Clone(before), max(addr, w.Addr)
		if copy(left[start-w.Addr:], b[start-addr:]); w.Read || !bytes.Equal(left, before) {
			touches = append(touches, debug.Touch{Watch: w, Old: left})
		}
	}
	if touches != nil {
		s.noteApart(th, debug.Stop{Thread: debug.ThreadID(th.CPU.ID), PC: th.CPU.PC, Touched: touches})
	}
}

func (s *search) Observe(th *history.Thread, event *power.Event) {
	switch caught := s.plan.Catch; {
	case s.only != 0 && s.only != debug.ThreadID(th.CPU.ID):
	case event.Kind == power.Began && caught&debug.Began != 0:
		s.event, s.ended, th.CPU.Careful = debug.Began, nil, true
	case event.Kind == power.Committed && caught&debug.Committed != 0:
		s.event, s.ended, th.CPU.Careful = debug.Committed, s.describeEnd(pastThread(th), event), true
	case event.Kind == power.Failed && caught&debug.Aborted != 0:
		s.noteApart(th, debug.Stop{Thread: debug.ThreadID(th.CPU.ID), PC: event.PC, Event: debug.Aborted}).ended = s.describeEnd(pastThread(th), event)
	}
}

func (s *search) Signaled(th *history.Thread, signal syscall.Signal) {
	if stop := s.signalStop(th, signal); stop != nil && s.only == 0 {
		s.noteApart(th, *stop)
	}
}

func (s *search) Appeared(th *history.Thread) {
	if id := debug.ThreadID(th.CPU.ID); id == s.plan.Step {
		s.noteApart(th, debug.Stop{Kind: debug.HistoryBegins, Thread: id})
	}
}

// Exiting is always the last thing in a history, so it never lies behind.
func (*search) Exiting(*history.Thread, syscall.WaitStatus) {}
