package emulated

import (
	"maps"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A position tells whether a thread has moved.
type position struct {
	pc, retired uint64
	state       htm.State
}

// A lookout decides where a program that runs forwards is to stop. It serves the
// machine and the player alike, so the past stops just where the run did.
type lookout struct {
	plan     debug.Plan
	filter   [1 << 12]bool // the hashes of the breakpoints
	stepFrom position
	news     map[debug.ThreadID]*debug.Stop // to report when the thread next arrives
	// A thread may start several turns at one instruction, and meets its breakpoint only once.
	reported map[debug.ThreadID]position
}

func (l *lookout) adopt(plan *debug.Plan) {
	l.plan = *plan
	clear(l.filter[:])
	for addr := range plan.Breakpoints {
		l.filter[l.slot(addr)] = true
	}
}

func (l *lookout) slot(addr uint64) uint64 { return addr >> 2 % uint64(len(l.filter)) }

func (l *lookout) attention() power.Attention {
	return power.Attention{Breakpoints: slices.Sorted(maps.Keys(l.plan.Breakpoints)), Transactions: l.wantsTransactions()}
}

func (l *lookout) wantsTransactions() bool { return l.plan.Catch&(debug.Began|debug.Committed) != 0 }

// arrived returns what the plan has to say of a thread's arrival, or nil.
func (l *lookout) arrived(th thread, endsTurn bool) *debug.Stop {
	id, at := th.id(), th.position()
	th.cpu.Careful = id == l.plan.Step
	stop, breaks := l.news[id], l.plan.Breakpoints[at.pc]
	stepped := id == l.plan.Step && at != l.stepFrom
	// A breakpoint waits for the thread's turn. Then no other thread can slip
	// past while gdb lifts the breakpoint to step off it.
	if stop == nil && !stepped && (!breaks || endsTurn || at == l.reported[id]) {
		return nil
	}
	stop = l.newsOf(th)
	delete(l.news, id)
	stop.Thread, stop.PC, stop.AtBreakpoint, stop.Stepped = id, at.pc, breaks, stepped
	return stop
}

func (l *lookout) newsOf(th thread) *debug.Stop {
	th.cpu.Careful = true
	if l.news[th.id()] == nil {
		l.news[th.id()] = &debug.Stop{}
	}
	return l.news[th.id()]
}

// watching returns the watches that an access touches, and whether any is in its page.
func (l *lookout) watching(addr, size uint64, access memory.Access) (touched []debug.Watch, nearby bool) {
	for _, w := range l.plan.Watches {
		if memory.PageStart(addr) < memory.PageStart(w.Addr) || memory.PageStart(addr) > w.Addr+w.Size-1 {
			continue
		}
		nearby = true
		if wanted := access == memory.Write && w.Write || access == memory.Read && w.Read; wanted && addr < w.Addr+w.Size && addr+size > w.Addr {
			touched = append(touched, w)
		}
	}
	return touched, nearby
}

// touching notes what some watched ranges held, to report once the instruction is done.
func (t *Target) touching(th thread, watches []debug.Watch) {
	for _, w := range watches {
		if stop := t.newsOf(th); !slices.ContainsFunc(stop.Touched, func(touch debug.Touch) bool { return touch.Watch == w }) {
			stop.Touched = append(stop.Touched, debug.Touch{Watch: w, Old: t.watched(th, w)})
		}
	}
}

func (t *Target) watched(th thread, w debug.Watch) []byte {
	value := make([]byte, w.Size)
	_, _ = t.Memory(th.id(), debug.OwnView).ReadAt(value, int64(w.Addr)) // what is unmapped stays zero
	return value
}

// observed keeps a transaction's end, and returns the stops to make at once. Those
// are at a failure, while its stores are not undone and the other thread is still at its access.
func (t *Target) observed(th thread, event *power.Event) (stops []debug.Stop) {
	id, caught := th.id(), t.plan.Catch
	switch event.Kind {
	case power.Began:
		if caught&debug.Began != 0 {
			t.newsOf(th).Event = debug.Began
		}
	case power.Committed:
		if t.wantsTransactions() {
			t.last[id] = t.describeEnd(th, event)
		}
		if caught&debug.Committed != 0 {
			t.newsOf(th).Event = debug.Committed
		}
	case power.Failed:
		t.last[id] = t.describeEnd(th, event)
		if news := t.news[id]; news != nil && news.Event == debug.Began {
			stops = append(stops, debug.Stop{Thread: id, PC: event.PC, Event: debug.Began})
		}
		if th.cpu.MSR.TS() == htm.Transactional {
			delete(t.news, id) // what the thread had to report will not have happened
		}
		if caught&debug.Aborted != 0 {
			stops = append(stops, debug.Stop{Thread: id, PC: event.PC, Event: debug.Aborted})
		}
	}
	return stops
}
