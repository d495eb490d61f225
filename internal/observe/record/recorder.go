// Package record turns what the emulator's processors do into trace events, in
// the terms of the program's source.
package record

import (
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// A Recorder observes one machine.
type Recorder struct {
	kernel *kernel.Kernel
	queue  queue
	names  names
	// sitesOnly leaves out conflicts and the places of aborts, which cost the most.
	sitesOnly bool

	threads map[*power.CPU]*thread
	last    *thread
	pruneAt int // the number of threads at which to look for dead ones
}

// A thread is what the recorder knows of one task.
type thread struct {
	cpu  *power.CPU
	task *kernel.Task

	// Of its latest attempt.
	site    *place
	began   uint64 // its count of instructions
	touches touches
	won     []*conflict // those that wait for what it does next

	allocating allocation

	aborted *aborted // nil unless it has yet to show whether it will retry
}

// Attach starts to record a machine that has not run yet.
func Attach(k *kernel.Kernel, sink trace.Sink) *Recorder {
	r := &Recorder{kernel: k, queue: queue{sink: sink}, threads: map[*power.CPU]*thread{}}
	r.names.files = symbols.NewProcess(nil)
	k.SetObserver(r)
	return r
}

// AttachToSites is like Attach for a sink that needs only each event's site.
// The symbols that it reads stay in files, for the next run.
func AttachToSites(k *kernel.Kernel, sink trace.Sink, files *symbols.Process) *Recorder {
	r := Attach(k, sink)
	r.sitesOnly, r.names.files = true, files
	return r
}

// Detach ends the recording, and hands over the events that were held back.
func (r *Recorder) Detach() {
	r.kernel.SetObserver(nil)
	r.queue.release(0)
}

func (r *Recorder) thread(cpu *power.CPU) *thread {
	if r.last != nil && r.last.cpu == cpu {
		return r.last
	}
	t := r.threads[cpu]
	if t == nil {
		r.prune()
		t = &thread{cpu: cpu, task: r.kernel.Task(cpu.ID)}
		r.threads[cpu] = t
	}
	r.last = t
	return t
}

func (r *Recorder) prune() {
	if len(r.threads) < r.pruneAt {
		return
	}
	for cpu, t := range r.threads {
		if r.kernel.Task(cpu.ID) != t.task {
			delete(r.threads, cpu)
		}
	}
	r.pruneAt = 2*len(r.threads) + 64
}

// Observe implements [kernel.Observer].
func (r *Recorder) Observe(event *power.Event) {
	t := r.thread(event.CPU)
	switch event.Kind {
	case power.Began:
		site := r.space(t).site(t, event.PC)
		r.beginsAgain(t, site)
		t.site, t.began = site, t.cpu.Retired()
		t.touches.clear()
		r.queue.add(r.event(t, trace.Begin))
	case power.Suspended:
		r.queue.add(r.event(t, trace.Suspend))
	case power.Resumed:
		r.queue.add(r.event(t, trace.Resume))
	case power.Committed:
		r.queue.add(r.end(t, trace.Commit))
	case power.Failed:
		r.failed(t, event)
	}
}

func (r *Recorder) event(t *thread, kind trace.Kind) trace.Event {
	return trace.Event{Kind: kind, Time: r.kernel.Time(), Thread: uint32(t.cpu.ID), Method: trace.HTM, RollbackOnly: t.cpu.BeganRollbackOnly(), Site: t.site.stack}
}

// end closes the thread's attempt, and returns the event that says so.
func (r *Recorder) end(t *thread, kind trace.Kind) trace.Event {
	t.reviewAttempt(kind)
	t.noteReads()

	e := r.event(t, kind)
	// The host's time would include the turns of other threads, and our own work.
	e.Instructions = t.cpu.Retired() - t.began
	e.Duration = time.Duration(e.Instructions)
	lines := t.cpu.Footprint()
	e.Footprint = uint32(len(lines))
	for i := range lines {
		if lines[i].Written() {
			e.Written++
		}
	}
	return e
}

func (r *Recorder) failed(t *thread, event *power.Event) {
	e := r.end(t, trace.Abort)
	e.TEXASR, e.Cause = t.cpu.TEXASR, trace.HardwareCause(t.cpu.TEXASR.Reason())
	e.Injected = event.Winner == nil && t.cpu.Injected()
	e.Suspended = t.cpu.MSR.TS() == htm.Suspended
	if !r.sitesOnly {
		e.At = r.space(t).place(t, event.PC).stack
		if event.Winner != nil && r.kernel.Task(event.Winner.CPU.ID) != nil {
			c := r.event(t, trace.Conflict)
			c.Time, c.Cause = e.Time, e.Cause
			r.queue.addConflict(c, r.newConflict(t, event))
		}
	}
	r.queue.add(e)
	t.startFollowing(e.Cause)
}

// Touch implements [kernel.Observer].
func (r *Recorder) Touch(a power.Access) {
	t := r.thread(a.CPU)
	switch {
	case !a.Transactional:
		r.reviewAccess(t, &a)
		r.follow(t, &a)
	case t.touches.mark(&a):
		var at *place
		if !r.sitesOnly {
			at = r.space(t).placeOf(t, &a)
		}
		t.touches.list = append(t.touches.list, newTouch(&a, at))
	}
}

func (r *Recorder) space(t *thread) *space { return r.names.space(t, r.kernel.CodeGeneration()) }
