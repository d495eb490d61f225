package story

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// maxEvents bounds a log. A full one loses its middle, since the switches that
// are left after shrinking tend to come early.
const maxEvents = 300_000

// An event is an access to shared memory, or what else may become a row.
type event struct {
	kind    Kind
	actor   *actor
	at      *place
	attempt *attempt
	planned bool // it happened within the schedule
	times   int

	// Of an access by a library, or by code that was inlined from one.
	callee string
	call   *frame // nil if it was inlined

	span
	variable                *variable
	value, previous, newest uint64
	conditional, outlives   bool

	ending
	// subject is what a call's first argument points to.
	subject *variable
}

func (e *event) isAccess() bool { return e.cell != nil && e.kind != Abort }

// A log is the second viewing of a run.
type log struct {
	*watcher
	cells     map[address]*cell
	variables variables
	events    []event
	// losers are aborts that wait for the access which caused them.
	losers []event
}

func newLog(w *watcher, s *sharing) *log {
	return &log{watcher: w, cells: s.cells, variables: newVariables()}
}

func (l *log) event(kind Kind, a *actor) event {
	return event{kind: kind, actor: a, at: a.line(), attempt: a.attempt, planned: l.planned, times: 1}
}

func (l *log) add(e event) {
	if earlier := l.spinning(&e); earlier != nil {
		earlier.times++
		return
	}
	if len(l.events) == maxEvents {
		l.events, l.partial = slices.Delete(l.events, maxEvents/2, maxEvents*7/8), true
	}
	l.events = append(l.events, e)
}

// spinning returns the event that e repeats, if e is part of a loop that changes nothing.
func (l *log) spinning(e *event) *event {
	const longestLoop = 6
	idle := func(e *event) bool { return e.kind == Read || e.conditional && e.value == e.previous }
	for i := len(l.events) - 1; idle(e) && i >= max(len(l.events)-longestLoop, 0); i-- {
		switch earlier := &l.events[i]; {
		case earlier.actor != e.actor || !idle(earlier):
			return nil
		case earlier.at == e.at && earlier.kind == e.kind && earlier.span == e.span && earlier.value == e.value && earlier.newest == e.newest:
			return earlier
		}
	}
	return nil
}

func number(b []byte) uint64 {
	var word [wordSize]byte
	copy(word[:], b)
	return binary.LittleEndian.Uint64(word[:])
}

func (l *log) accessed(a *actor, x *power.Transfer) {
	if a.at.isGo && inFrame(a, x.Addr) || a.call() != nil && isAllocator(a.callee()) {
		return
	}
	eachWord(x, func(start, end int, touched uint8) {
		at := address{a.space, x.Addr + uint64(start)}
		c := l.cells[address{a.space, at.addr &^ (wordSize - 1)}]
		if c == nil || c.shared()&touched == 0 {
			return
		}
		e := l.event(Read, a)
		if e.variable = l.variables.reach(a, at, end-start); e.variable.hidden {
			return
		}
		e.span, e.callee, e.call = span{c, touched}, a.callee(), a.call()
		e.value, e.previous, e.newest = number(x.Value[start:end]), number(x.Before[start:end]), number(x.After[start:end])
		if x.Kind == memory.Write {
			e.kind, e.conditional, e.outlives = Write, isConditional(a.word), outlivesAbort(a)
		} else if bytes.Equal(x.Value, x.Before) { // the instruction may have gone on to store
			e.newest = e.value
		}
		if e.call != nil && isContainer(e.callee) {
			e.subject = l.variables.reach(a, address{a.space, e.call.argument}, wordSize)
		}
		l.add(e)
	})
	l.flushLosers()
}

func (l *log) flushLosers() {
	for _, e := range l.losers {
		l.add(e)
	}
	l.losers = l.losers[:0]
}

func (l *log) began(a *actor) {
	l.flushLosers()
	l.add(l.event(Begin, a))
}

func (l *log) ended(a *actor, end ending) {
	e := l.event(Commit, a)
	if e.at == nil {
		e.at = a.attempt.start.line()
	}
	if end.aborted {
		e.kind, e.ending = Abort, end
	}
	if w := end.winner; w != nil && w.CPU != a.cpu {
		e.variable = l.variables.at(address{l.space, w.Addr}, int(min(w.Size, wordSize)))
		l.losers = append(l.losers, e)
		return
	}
	l.flushLosers()
	l.add(e)
}

func (l *log) paused(a *actor) {
	if l.flushLosers(); a.line() != nil {
		e := l.event(Switch, a)
		if a.call() != nil {
			e.callee = a.callee()
		}
		l.add(e)
	}
}

// finish says where the run left the actors that it failed by.
func (l *log) finish() {
	l.flushLosers()
	culprit := l.culprit()
	for _, a := range l.order {
		if l.run.Stuck && a.line() != nil && !isExit(a) || !l.run.Stuck && a == culprit {
			e := l.event(End, a)
			if e.at, e.reason = cmp.Or(a.abortedAt, a.line(), a.own), "ends"; a.call() != nil && a.abortedAt == nil {
				e.callee = a.callee()
			}
			if l.run.Stuck {
				e.reason = "is stuck"
			}
			l.add(e)
		}
	}
}

// isExit reports whether an actor's thread has ended.
func isExit(a *actor) bool {
	const exit = 1
	return !a.space.isGo && isSystemCall(a.word) && a.cpu.GPR[0] == exit
}
