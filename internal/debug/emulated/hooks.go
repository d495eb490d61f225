package emulated

import (
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// hooks is the Target as the machine sees it. Its methods run on the machine's goroutine.
type hooks struct{ *Target }

func (h hooks) pause(how hold, stop debug.Stop) {
	if !h.killing {
		h.held = how
		h.stops <- stop
		<-h.goOn
	}
}

// debugged returns the thread of a CPU, if that is the first process's.
func (h hooks) debugged(c *power.CPU) (thread, bool) {
	task, err := h.task(debug.ThreadID(c.ID))
	if err != nil {
		return thread{}, false
	}
	return liveThread(task), true
}

func (h hooks) Starting(c *power.CPU) (changed bool) {
	if c.Space != h.space {
		if th, ok := h.debugged(c); ok {
			h.startHistory()
			h.recorder.Starting(c)
			c.Careful = true
			return h.arrive(c, &debug.Stop{Kind: debug.Execed, Thread: th.id(), PC: c.PC})
		}
	}
	h.recorder.Starting(c)
	return h.Arrived(c)
}

func (h hooks) Stopping(c *power.CPU) { h.recorder.Stopping(c) }
func (h hooks) Answered(value uint64) { h.recorder.Answered(value) }

func (h hooks) Changed(task *kernel.Task) {
	if h.recorder.Changed(task); task.Exited() {
		id := debug.ThreadID(task.CPU().ID)
		delete(h.last, id)
		delete(h.reported, id)
		delete(h.news, id)
	}
}

func (h hooks) Reordered(_ *power.CPU, addr uint64, found, left []byte) {
	h.recorder.Reordered(addr, found, left)
}

// Arrived is called very often, so its common case is short.
func (h hooks) Arrived(c *power.CPU) (changed bool) {
	if !c.Careful && !h.filter[h.slot(c.PC)] && !h.alert.Load() {
		return false
	}
	for len(h.deferred) > 0 {
		f := h.deferred[0]
		h.deferred = h.deferred[1:]
		f()
	}
	return h.arrive(c, h.reasonToStop(c))
}

func (h hooks) arrive(c *power.CPU, stop *debug.Stop) (changed bool) {
	if stop != nil {
		h.pause(inHook, *stop)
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
	changed, h.wroteMemory = h.wroteMemory, false
	return changed
}

func (h hooks) reasonToStop(c *power.CPU) *debug.Stop {
	c.Careful = false
	var id debug.ThreadID
	if th, ok := h.debugged(c); ok {
		if stop := h.arrived(th, c.Remaining <= 0); stop != nil {
			return stop
		}
		if id = th.id(); h.plan.Step != 0 && h.kernel.Task(int(h.plan.Step)) == nil {
			return &debug.Stop{Kind: debug.ThreadEnded, Thread: id, PC: c.PC}
		}
	}
	if h.interrupted.Load() {
		return &debug.Stop{Kind: debug.Interrupted, Thread: id, PC: c.PC}
	}
	return nil
}

func (h hooks) Accessing(c *power.CPU, addr, size uint64, access memory.Access) (watched bool) {
	shared := h.recorder.Accessing(c, addr, size, access)
	touched, nearby := h.watching(addr, size, access)
	if touched != nil {
		if th, ok := h.debugged(c); ok {
			h.touching(th, touched)
		}
	}
	return shared || nearby
}

func (h hooks) Observe(event *power.Event) {
	if event.Kind == power.Began {
		h.recorder.Began(event.CPU)
	}
	if event.Kind == power.Failed {
		h.recorder.Failed(event, func() { h.report(event) })
	} else if h.wantsTransactions() {
		h.report(event)
	}
}

func (h hooks) report(event *power.Event) {
	if th, ok := h.debugged(event.CPU); ok {
		for _, stop := range h.observed(th, event) {
			h.pause(inObserver, stop)
		}
	}
}

func (h hooks) Signal(task *kernel.Task, signal syscall.Signal) syscall.Signal {
	id := debug.ThreadID(task.CPU().ID)
	h.recorder.Signaled(task, signal)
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

func (h hooks) Exiting(task *kernel.Task, status unix.WaitStatus) {
	h.recorder.Exiting(task, syscall.WaitStatus(status))
	if h.recorder.Close(); h.plan.Catch&debug.Exiting != 0 {
		h.pause(inHook, exitStop(liveThread(task), syscall.WaitStatus(status)))
	}
}

func exitStop(th thread, status syscall.WaitStatus) debug.Stop {
	return debug.Stop{Thread: th.id(), PC: th.cpu.PC, Event: debug.Exiting, Status: status}
}

func (h hooks) Doze() (wake func()) {
	h.dozing <- struct{}{}
	return func() { <-h.dozing }
}
