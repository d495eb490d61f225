// Package record turns what the emulator's processors do into trace events, in
// the terms of the program's source.
package record

import (
	"time"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// A Recorder observes one machine.
type Recorder struct {
	kernel *kernel.Kernel
	queue  queue
	names  names
	// sitesOnly leaves out conflicts and the places of most aborts, which cost the most.
	sitesOnly bool
	sawROT    bool
	software  *software // nil unless it is watched

	threads map[*power.CPU]*thread
	last    *thread
	pruneAt int // the number of threads at which to look for dead ones
}

// A thread is what the recorder knows of one task.
type thread struct {
	cpu   *power.CPU
	task  *kernel.Task
	space *space // nil, or the latest

	// Of its latest attempt.
	site          site
	begun, before walk   // the stack at its tbegin., and at the one before
	began         uint64 // its count of instructions
	touches       touches
	won           []*conflict // those that wait for what it does next

	allocating allocation

	rollbackOnly, movedToROT, committedLast, overlooked bool

	lock      uint64 // that it has taken since it left plain transactions, or 0
	unlocking unlocking
	atomics   []uint64 // the words that the attempt first read with a reservation
	aborted   *aborted // nil unless it has yet to show whether it will retry
}

func newRecorder(k *kernel.Kernel) *Recorder {
	r := &Recorder{kernel: k, threads: map[*power.CPU]*thread{}}
	r.names = names{kernel: k, started: time.Now(), files: symbols.NewProcess(nil), spaces: map[*memory.Space]*space{}, rename: func(*trace.Stack) {}}
	return r
}

// Attach starts to record a machine that has not run yet. Unless the sink wants
// whole stacks, a site's has only the site's own frame.
func Attach(k *kernel.Kernel, sink trace.Sink, wholeStacks bool) *Recorder {
	r := newRecorder(k)
	r.queue.sink, r.names.wholeStacks = sink, wholeStacks
	r.names.rename = func(name *trace.Stack) { r.queue.add(&trace.Event{Kind: trace.Named, Site: name}, nil) }
	k.SetObserver(r)
	return r
}

// AttachToSites is like Attach for a sink that needs only each event's site.
// The symbols that it reads stay in files, for the next run.
func AttachToSites(k *kernel.Kernel, sink trace.Sink, wholeStacks bool, files *symbols.Process) *Recorder {
	r := Attach(k, sink, wholeStacks)
	r.sitesOnly, r.names.files = true, files
	return r
}

// Detach ends the recording, and hands over the events that were held back.
func (r *Recorder) Detach() {
	r.kernel.SetObserver(nil)
	r.names.forget(func(*space) bool { return true })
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
	used := map[*memory.Space]bool{}
	for cpu, t := range r.threads {
		if r.kernel.Task(cpu.ID) != t.task {
			delete(r.threads, cpu)
		} else {
			used[cpu.Space] = true
		}
	}
	r.names.forget(func(s *space) bool { return !used[s.memory] && s.memory.Mapped() == 0 })
	r.pruneAt = 2*len(r.threads) + 64
}

// Observe implements [kernel.Observer].
func (r *Recorder) Observe(event *power.Event) {
	t := r.thread(event.CPU)
	switch event.Kind {
	case power.Began:
		r.began(t, event.PC)
	case power.Suspended:
		r.add(t, r.event(t, trace.Suspend))
	case power.Resumed:
		r.add(t, r.event(t, trace.Resume))
	case power.Committed:
		r.committed(t, event.PC)
	case power.Failed:
		r.failed(t, event)
	}
}

// Hearing of each access makes a transaction many times slower. So a site's first
// attempts are watched for noteReads, and more of them in case there are conflicts
// to explain. Past that, watching starts again at the site's first conflict.
const watchedAttempts, calmAttempts = 16, 10_000

func (r *Recorder) began(t *thread, pc uint64) {
	s := r.space(t)
	t.unlocking = unlocking{}
	t.refollow()
	t.begun, t.before = t.before, t.begun
	t.begun.take(s, t, pc)
	if !r.continues(t, s) {
		t.site = s.siteOf(t.begun.calls)
	}
	t.began, t.rollbackOnly = t.cpu.Retired(), t.cpu.BeganRollbackOnly()
	t.site.attempts++
	r.sawROT = r.sawROT || t.rollbackOnly
	t.touches.clear()
	t.atomics = t.atomics[:0]
	t.overlooked = r.sitesOnly && t.site.attempts > watchedAttempts || !t.site.contended && t.site.attempts > calmAttempts
	t.cpu.Overlook(t.overlooked)
	r.add(t, r.event(t, trace.Begin))
}

func (r *Recorder) add(t *thread, e trace.Event) {
	e.Site = t.site.stack // which may have been settled since
	r.queue.add(&e, t.site.doubt)
}

// settle makes do with what is known of the site of the thread's latest attempt.
func (t *thread) settle() {
	if d := t.site.doubt; d != nil {
		t.site.stack, t.site.doubt = d.resolve(true), nil
	}
}

func (r *Recorder) committed(t *thread, pc uint64) {
	e := r.end(t, trace.Commit)
	if t.site.libraryRetries {
		r.add(t, e)
		return
	}
	how := workingEnd
	if t.didNothing(&e) {
		how = emptyEnd
	}
	e.Empty = r.space(t).learn(t, pc, how) && how == emptyEnd
	if how == workingEnd {
		t.settle()
	}
	if r.add(t, e); e.Empty {
		t.startFollowing(trace.HardwareCause(htm.ReasonExplicit))
	}
}

// didNothing reports whether the attempt that e ends could have done no more than
// look at a lock, and find it held.
func (t *thread) didNothing(e *trace.Event) bool {
	const instructions, lines = 200, 12
	if e.Instructions > instructions || e.Footprint > lines {
		return false
	}
	footprint := t.cpu.Footprint()
	for i := range footprint {
		if l := &footprint[i]; l.Written() && !t.onStack(l.Addr) && !t.space.countsCoverage(&l.Store) {
			return false
		}
	}
	return !t.begun.calls.beganInLibrary()
}

func (r *Recorder) event(t *thread, kind trace.Kind) trace.Event {
	return trace.Event{Kind: kind, Time: r.kernel.Time(), Thread: uint32(t.cpu.ID), Method: trace.HTM, RollbackOnly: t.rollbackOnly, Site: t.site.stack}
}

// end closes the thread's attempt, and returns the event that says so.
func (r *Recorder) end(t *thread, kind trace.Kind) trace.Event {
	t.reviewAttempt(kind)
	t.noteReads()
	t.committedLast = kind == trace.Commit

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
	s, ownDoing := r.space(t), !e.Injected && mayHaveCulprit(t.cpu.TEXASR.Reason())
	if t.site.doubt != nil || ownDoing && !t.site.libraryRetries {
		s.learn(t, event.PC, cutShort)
	}
	if ownDoing { // it has gone as far as it ever will
		t.settle()
		e.At, e.Callee, e.Culprit = s.blame(t, event.PC)
	} else if !r.sitesOnly {
		e.At = s.place(t, event.PC).stack
	}
	if !r.sitesOnly {
		if event.Winner != nil && r.kernel.Task(event.Winner.CPU.ID) != nil {
			c := r.event(t, trace.Conflict)
			c.Time, c.Cause = e.Time, e.Cause
			r.queue.addConflict(c, r.newConflict(t, event), t.site.doubt)
		}
	}
	r.add(t, e)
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
		if r.space(t).atomicAt(a.PC) == reserving {
			t.atomics = append(t.atomics, a.Addr)
		}
	}
}

func (r *Recorder) space(t *thread) *space { return r.names.space(t) }
