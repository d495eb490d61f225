package emulated

import (
	"slices"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// hooks is the Target as the machine sees it. Its methods run on the machine's goroutine.
type hooks struct{ *Target }

// A position tells whether a thread has moved.
type position struct {
	pc, retired uint64
	state       htm.State
}

func positionOf(c *power.CPU) position { return position{c.PC, c.Retired(), c.MSR.TS()} }

func (h hooks) pause(how hold, stop debug.Stop) {
	h.held = how
	h.stops <- stop
	<-h.goOn
}

func (h hooks) debugs(c *power.CPU) bool {
	_, err := h.task(debug.ThreadID(c.ID))
	return err == nil
}

// Arrived is called before every instruction, so its common case is short.
func (h hooks) Arrived(c *power.CPU) (wroteMemory bool) {
	if c.Space == h.space && !h.filter[h.slot(c.PC)] && !h.alert.Load() {
		return false
	}
	h.doDeferred()
	if stop, ok := h.reasonToStop(c); ok && !h.killing {
		h.pause(inHook, stop)
	}
	if h.killing {
		c.Limit(0)
		return true
	}
	// An interruption may come at any moment, so the flag is cleared first.
	h.alert.Store(false)
	if h.plan.Step != 0 || len(h.news) > 0 || h.interrupted.Load() {
		h.alert.Store(true)
	}
	wroteMemory, h.wroteMemory = h.wroteMemory, false
	return wroteMemory
}

func (h hooks) doDeferred() {
	for len(h.deferred) > 0 {
		f := h.deferred[0]
		h.deferred = h.deferred[1:]
		f()
	}
}

func (h hooks) reasonToStop(c *power.CPU) (debug.Stop, bool) {
	id := debug.ThreadID(c.ID)
	if !h.debugs(c) {
		id = 0
	} else if c.Space != h.space {
		h.space = c.Space
		clear(h.news)
		return debug.Stop{Kind: debug.Execed, Thread: id, PC: c.PC}, true
	} else if stop := h.trap(id, c); stop != nil {
		return *stop, true
	}
	if h.plan.Step != 0 && h.kernel.Task(int(h.plan.Step)) == nil && id != 0 {
		return debug.Stop{Kind: debug.ThreadEnded, Thread: id, PC: c.PC}, true
	}
	return debug.Stop{Kind: debug.Interrupted, Thread: id, PC: c.PC}, h.interrupted.Load()
}

// trap returns what the plan has to say of a thread's arrival, or nil.
func (h hooks) trap(id debug.ThreadID, c *power.CPU) *debug.Stop {
	stop, breaks := h.news[id], h.plan.Breakpoints[c.PC]
	stepped := id == h.plan.Step && positionOf(c) != h.stepFrom
	// A breakpoint waits for the thread's turn. Then no other thread can slip
	// past while gdb lifts the breakpoint to step off it.
	if stop == nil && !stepped && (!breaks || c.Postpone()) {
		return nil
	}
	stop = h.newsOf(id)
	delete(h.news, id)
	stop.Thread, stop.PC, stop.AtBreakpoint, stop.Stepped = id, c.PC, breaks, stepped
	return stop
}

func (h hooks) newsOf(id debug.ThreadID) *debug.Stop {
	if h.news[id] == nil {
		h.news[id] = &debug.Stop{}
	}
	h.alert.Store(true)
	return h.news[id]
}

// Accessing notes what a watched range held, to report once the instruction is done.
func (h hooks) Accessing(c *power.CPU, addr, size uint64, access memory.Access) (watched bool) {
	for _, w := range h.plan.Watches {
		if memory.PageStart(addr) < memory.PageStart(w.Addr) || memory.PageStart(addr) > w.Addr+w.Size-1 {
			continue
		}
		watched = true
		wanted := access == memory.Write && w.Write || access == memory.Read && w.Read
		if !wanted || addr >= w.Addr+w.Size || addr+size <= w.Addr || !h.debugs(c) {
			continue
		}
		stop := h.newsOf(debug.ThreadID(c.ID))
		if !slices.ContainsFunc(stop.Touched, func(t debug.Touch) bool { return t.Watch == w }) {
			old := make([]byte, w.Size)
			_, _ = h.Memory(debug.ThreadID(c.ID), debug.OwnView).ReadAt(old, int64(w.Addr)) // what is unmapped stays zero
			stop.Touched = append(stop.Touched, debug.Touch{Watch: w, Old: old})
		}
	}
	return watched
}

// Observe keeps each transaction's end. It stops at a failure at once, while
// the stores are not undone and the other thread is still at its access.
func (h hooks) Observe(event *power.Event) {
	c, id := event.CPU, debug.ThreadID(event.CPU.ID)
	if !h.debugs(c) || h.killing {
		return
	}
	switch event.Kind {
	case power.Began:
		if h.plan.Catch&debug.Began != 0 {
			h.newsOf(id).Event = debug.Began
		}
	case power.Committed:
		h.last[id] = h.describe(c, debug.Succeeded)
		h.last[id].TEXASR = c.TEXASR.WithLevel(0)
		if h.plan.Catch&debug.Committed != 0 {
			h.newsOf(id).Event = debug.Committed
		}
	case power.Failed:
		failed := h.describe(c, debug.Failed)
		failed.FailedAt, failed.Conflict = event.PC, h.conflictOf(event)
		h.last[id] = failed
		// What the thread had to report will not have happened.
		began := h.news[id] != nil && h.news[id].Event == debug.Began
		if c.MSR.TS() == htm.Transactional {
			delete(h.news, id)
		}
		if began {
			h.pause(inObserver, debug.Stop{Thread: id, PC: event.PC, Event: debug.Began})
		}
		if h.plan.Catch&debug.Aborted != 0 {
			h.pause(inObserver, debug.Stop{Thread: id, PC: event.PC, Event: debug.Aborted})
		}
	}
}

func (h hooks) Signal(task *kernel.Task, signal syscall.Signal) syscall.Signal {
	id := debug.ThreadID(task.CPU().ID)
	if h.raised[id] == signal {
		delete(h.raised, id)
		return signal
	}
	if task.PID() != h.pid || h.killing || slices.Contains(h.plan.Pass, signal) {
		return signal
	}
	h.signaled, h.signal = id, signal
	h.pause(inHook, debug.Stop{Kind: debug.Signaled, Thread: id, PC: task.CPU().PC, Signal: signal})
	h.signaled = 0
	// The user has seen the program stop. To stop it again would stop the debugger too.
	if jobControl := h.signal >= syscall.SIGSTOP && h.signal <= syscall.SIGTTOU; h.killing || jobControl && !task.Catches(h.signal) {
		return 0
	}
	return h.signal
}

func (h hooks) Doze() (wake func()) {
	h.dozing <- struct{}{}
	return func() { <-h.dozing }
}
