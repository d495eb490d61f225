package story

import (
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/wire"
)

// A step is a row before it is put into words.
type step struct {
	event
	// touches is the memory that it read or wrote.
	touches []touch
	// begin and end are the steps of its attempt, or nil.
	begin, end *step
	resumed    bool // a call goes on, after steps of others
	bare       bool // an abort stands for its begin too
	fallsBack  bool
	reordered  bool // a read was stale, or a write was lost to an earlier one

	index int
	key   bool
}

type touch struct {
	span
	write bool
}

// mostWithoutSpinning is how often a step may be repeated and not be a wait.
const mostWithoutSpinning = 8

// maxTouches bounds what is remembered of one call.
const maxTouches = 32

func (s *step) add(e *event) {
	s.reordered = s.reordered || e.value != e.newest
	t := touch{e.span, e.kind == Write}
	if len(s.touches) < maxTouches && !slices.Contains(s.touches, t) {
		s.touches = append(s.touches, t)
	}
}

func (s *step) writes() bool {
	return slices.ContainsFunc(s.touches, func(t touch) bool { return t.write })
}

// spins reports whether the step is a wait for another actor.
func (s *step) spins() bool { return s.times > mostWithoutSpinning }

// undone reports whether an abort took the step back.
func (s *step) undone() bool { return s.attempt != nil && s.attempt.aborted && !s.outlives }

// A folder makes steps of events.
type folder struct {
	steps  []*step
	latest map[*actor]*step // other than a switch
	calls  map[*actor]*step // the latest call of each
	begins map[*attempt]*step
	// paused holds switches until another actor does something.
	paused []*step
	// undoing says that an actor's runtime is taking its writes back.
	undoing map[*actor]bool
}

func fold(events []event) []*step {
	f := folder{latest: map[*actor]*step{}, calls: map[*actor]*step{}, begins: map[*attempt]*step{}, undoing: map[*actor]bool{}}
	for i := range events {
		switch e := &events[i]; {
		case e.kind == Switch:
			f.pause(e)
		case e.isAccess():
			f.access(e)
		default:
			f.boundary(e)
		}
	}
	steps := withoutRepeats(f.steps)
	for i, s := range steps {
		s.index = i
	}
	findFallbacks(steps)
	return steps
}

func (f *folder) last() *step {
	if len(f.steps) == 0 {
		return nil
	}
	return f.steps[len(f.steps)-1]
}

// continuing returns the last step if it is the actor's, and otherwise nil.
func (f *folder) continuing(a *actor) *step {
	if s := f.last(); s != nil && s.actor == a {
		return s
	}
	return nil
}

// pause notes the first switch since an actor's latest step, unless it was only waiting.
func (f *folder) pause(e *event) {
	latest := f.latest[e.actor]
	if latest != nil && latest == f.last() && !latest.spins() && !slices.ContainsFunc(f.paused, func(s *step) bool { return s.actor == e.actor }) {
		f.paused = append(f.paused, &step{event: *e})
	}
}

func (f *folder) push(e *event) *step {
	for _, s := range f.paused {
		if s.actor != e.actor {
			s.begin = f.begins[s.attempt]
			f.steps = append(f.steps, s)
		}
	}
	s := &step{event: *e, begin: f.begins[e.attempt]}
	f.steps, f.paused, f.latest[e.actor] = append(f.steps, s), f.paused[:0], s
	return s
}

func (f *folder) boundary(e *event) {
	f.undoing[e.actor] = e.kind == Abort && e.attempt.method != wire.HTM
	if s := f.continuing(e.actor); s != nil && s.kind == Begin && e.kind == Abort {
		s.kind, s.ending, s.variable, s.bare = Abort, e.ending, e.variable, true
		return
	}
	if s := f.continuing(e.actor); s != nil && s.kind == Begin && e.kind == Commit { // it has shared nothing
		f.steps = f.steps[:len(f.steps)-1]
		return
	}
	s := f.push(e)
	switch {
	case e.kind == Begin:
		f.begins[e.attempt] = s
	case e.kind != End && s.begin != nil:
		s.begin.end = s
	}
}

// transparent reports whether a library's function only does what the program
// might have written as a load or a store.
func transparent(e *event) bool {
	return e.callee == "" && e.call == nil || strings.Contains(e.callee, "atomic") || isRuntime(e.callee) && !isContainer(e.callee)
}

func (f *folder) access(e *event) {
	_, _, internal := e.variable.part()
	ours := e.variable.known() || e.cell.own
	switch {
	case isThreadCall(e.callee):
	case e.variable.incidental() && e.value == e.newest && (e.cell.rewritten|e.cell.notable)&e.bytes == 0 && !isContainer(e.callee):
		// It is private, or was only handed over, as a closure is.
	case e.cell.late&e.bytes != 0 && e.actor.space.isGo && inGoLibrary(e.variable.name):
	case isRuntime(e.callee) && (f.undoing[e.actor] && e.kind == Write && e.attempt == nil || internal && !isContainer(e.callee)):
	case isContainer(e.callee) && e.call != nil, ours && (internal && e.callee != "" || e.call != nil && !transparent(e)):
		f.called(e)
	case ours:
		f.direct(e)
	}
}

func (f *folder) direct(e *event) {
	if f.undoing[e.actor] = false; isRuntime(e.callee) && e.times <= mostWithoutSpinning {
		e.times = 1 // the runtime has only made sure
	}
	s := f.continuing(e.actor)
	same := s != nil && s.kind == Read && s.variable == e.variable && s.at.source.Line == e.at.source.Line
	switch {
	case same && e.kind == Write && e.conditional:
		s.event, s.kind = *e, Update
	case same && e.kind == Write && isRuntime(e.callee) && s.callee == e.callee && s.call == e.call: // for its undo log
		s.event = *e
	case same && e.kind == Read && e.call != nil && s.call == e.call && s.value == e.value:
	case e.kind == Read && isRuntime(e.callee) && (strings.Contains(e.callee, "commit") || strings.HasSuffix(e.callee, "Atomically")): // a validation
		return
	default:
		s = f.push(e)
	}
	s.add(e)
}

func (f *folder) called(e *event) {
	s := f.calls[e.actor]
	// A call may have been inlined as far as its slow path.
	same := s != nil && s == f.latest[e.actor] && s.at.source.Line == e.at.source.Line &&
		(s.call == e.call && s.callee == e.callee || s.call == nil && e.call != nil && s.variable.start() == e.variable.start())
	if same {
		e.callee = s.callee
	}
	if !same || s != f.continuing(e.actor) {
		s = f.push(e)
		s.kind, s.times, s.resumed, f.calls[e.actor] = Call, 1, same, s
	}
	if e.subject != nil {
		s.variable = e.subject
	} else if !s.variable.known() {
		s.variable = e.variable
	}
	s.add(e)
}

// withoutRepeats counts a step that only does again what the one before it did.
func withoutRepeats(steps []*step) (kept []*step) {
	for _, s := range steps {
		if n := len(kept); n > 0 && repeats(kept[n-1], s) {
			kept[n-1].times += s.times
		} else {
			kept = append(kept, s)
		}
	}
	return kept
}

func repeats(a, b *step) bool {
	if a.kind != b.kind || a.actor != b.actor || a.at != b.at || a.variable != b.variable {
		return false
	}
	return a.bare && b.bare && a.reason == b.reason && a.forced == b.forced ||
		(a.kind == Read || a.kind == Update) && a.attempt == b.attempt && a.value == b.value && a.newest == b.newest && a.previous == b.previous
}

// findFallbacks marks each abort after which its actor writes, or begins by another method, before it tries again.
func findFallbacks(steps []*step) {
	aborted := map[*actor]*step{}
	for _, s := range steps {
		if before := aborted[s.actor]; before != nil && (s.kind == Begin || s.bare || s.writes()) {
			before.fallsBack = s.attempt == nil && before.attempt.method == wire.HTM || s.attempt != nil && s.attempt.method != before.attempt.method
			delete(aborted, s.actor)
		}
		if s.kind == Abort {
			aborted[s.actor] = s
		}
	}
}
