package record

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/trace"
)

// No instruction says "fall back". So after an abort the recorder follows the
// thread until it retries, or does what a retry loop would not. The rules are in
// docs/guides/reports.md.

const (
	// A retry loop may store to so many words outside its own stack, so many times
	// in all. One that counts its turns while it waits comes back to the same few.
	maxWords, maxStores                      = 512, 1 << 18
	maxAccessesBeforeROT, maxFunctionWithROT = 64, 16 << 10
	maxAccessesUnderLock                     = 4096
	// stackReach is how far from the stack pointer memory is taken for the stack.
	stackReach = 4096
	// goroutineRegister holds the current goroutine in Go code.
	goroutineRegister = 30
)

// waitingCalls are the system calls that a retry loop may make.
var waitingCalls = []string{
	"sched_yield", "futex", "nanosleep", "clock_nanosleep", "pselect6", "ppoll", "poll", "_newselect",
	"clock_gettime", "gettimeofday", "getpid", "gettid", "getcpu", "tgkill", "rt_sigreturn", "sigreturn", "rt_sigprocmask",
}

// aborted is what is kept of an abort while its thread is followed.
type aborted struct {
	cause     trace.Cause
	goroutine uint64
	stores    int
	words     map[uint64]bool
	// grace is how many more accesses it may make, now that it has a lock, before
	// it must have begun a ROT. Some programs run those under a lock.
	grace int
}

func (t *thread) startFollowing(cause trace.Cause) {
	t.aborted = &aborted{cause: cause, goroutine: t.cpu.GPR[goroutineRegister]}
	t.refollow()
}

func (t *thread) stopFollowing() {
	t.aborted = nil
	t.refollow()
}

func (r *Recorder) fellBack(t *thread) {
	e := r.event(t, trace.Fallback)
	e.Method, e.Cause = trace.OtherMethod, t.aborted.cause
	r.add(t, e)
	t.stopFollowing()
}

// continues is called at a tbegin., while t.site is still the previous one. It
// reports whether the new attempt belongs to that site, wherever it may be made.
func (r *Recorder) continues(t *thread, s *space) bool {
	moved, lock := t.movedToROT, t.lock
	if t.movedToROT, t.lock = false, 0; t.aborted == nil {
		return false
	}
	defer t.stopFollowing()
	switch how := s.compare(t.before.calls, t.begun.calls); {
	case how != unrelated && t.cpu.BeganRollbackOnly() && (moved || !t.rollbackOnly):
		t.movedToROT, t.lock = true, lock
		return true
	case how == repeated && t.aborted.grace == 0 && (t.before.frames[0].code != t.begun.frames[0].code || !s.inCountedLoop(t.begun.frames[0].code)):
		return true
	}
	r.fellBack(t)
	return false
}

// Syscall implements [kernel.Observer].
func (r *Recorder) Syscall(cpu *power.CPU, name string) {
	leaving := name == "exit" || name == "exit_group" || name == "execve" || name == "execveat"
	if s := r.names.spaces[cpu.Space]; s != nil && (leaving || name == "unlink" || name == "unlinkat") {
		s.nameTheUnnamed()
	}
	t := r.threads[cpu]
	switch {
	case t == nil || cpu.MSR.TS().Active() || slices.Contains(waitingCalls, name):
	case t.aborted != nil && (leaving || t.retriesItself()):
		r.fellBack(t)
	case t.aborted == nil && t.site.doubt != nil && t.committedLast:
		t.settle() // it has gone on to other things, perhaps for good
		r.queue.release(maxHeld)
	}
}

// retriesItself reports whether the program's own retry loop may be running, as
// opposed to a library's, or Go's scheduler.
func (t *thread) retriesItself() bool {
	return !t.site.libraryRetries && (!t.site.isGo || t.cpu.GPR[goroutineRegister] == t.aborted.goroutine)
}

// follow looks at an access outside any transaction.
func (r *Recorder) follow(t *thread, a *power.Access) {
	if t.unlocking.patience > 0 {
		r.awaitUnlock(t, a)
	}
	switch {
	case t.aborted == nil || t.cpu.MSR.TS().Active(): // doomed, but still suspended
	case t.site.libraryRetries:
		if r.space(t).ownCode(t, a.PC) {
			r.fellBack(t)
		}
	case t.lock != 0 && a.Kind == memory.Write && a.Addr == t.lock, t.aborted.grace == 1:
		r.fellBack(t)
	case t.aborted.grace > 0:
		t.aborted.grace--
	case a.Kind != memory.Write || !t.retriesItself():
	case r.takesLock(t, a):
		if t.site.doubt != nil {
			t.unlocking = unlocking{a.Addr, maxAccessesUnderLock}
		}
		if t.lock, t.aborted.grace = a.Addr, maxAccessesBeforeROT; t.rollbackOnly || !r.mayUseROTs(t) {
			r.fellBack(t)
		}
	case !t.onStack(a.Addr) && t.aborted.storesTooMuch(a.Addr):
		r.fellBack(t)
	}
}

// An unlocking is awaited while a site is in doubt. The fallback path ends where it
// lets go of its lock, which shows the helpers even if every attempt fails at once.
type unlocking struct {
	lock     uint64
	patience int // in accesses
}

func (r *Recorder) awaitUnlock(t *thread, a *power.Access) {
	if t.unlocking.patience--; a.Kind == memory.Write && a.Addr == t.unlocking.lock {
		t.unlocking.patience = 0
		r.space(t).learn(t, a.PC, cutShort)
	}
	t.refollow()
}

// mayUseROTs reports whether the run has had any, or there is one beside the thread's last tbegin.
func (r *Recorder) mayUseROTs(t *thread) bool {
	begin := t.begun.frames[0].code
	return r.sawROT || begin.nearROT.get(func() bool {
		_, words := r.space(t).function(begin.pc, maxFunctionWithROT)
		return slices.ContainsFunc(words, func(word uint32) bool { return word&isa.FieldTMFlag != 0 && is(word, "tbegin.") })
	})
}

func (a *aborted) storesTooMuch(addr uint64) bool {
	const few = 16 // not worth a map
	if a.stores++; a.stores > few {
		if a.words == nil {
			a.words = map[uint64]bool{}
		}
		a.words[addr&^7] = true
	}
	return len(a.words) > maxWords || a.stores > maxStores
}

func (t *thread) onStack(addr uint64) bool { return addr-t.cpu.GPR[1]+stackReach < 2*stackReach }

// maxFirstReads is how soon a transaction is expected to look at its lock.
const maxFirstReads = 16

// noteReads remembers what a site's transactions read first, for the attempts
// that abort before they get so far.
func (t *thread) noteReads() {
	if t.site.attempts > watchedAttempts && len(t.site.firstReads) > 0 {
		return
	}
	reads := &t.site.firstReads
	for _, a := range t.touches.list {
		if len(*reads) == maxFirstReads {
			return
		}
		if !a.write && !t.onStack(a.addr) && !slices.Contains(t.atomics, a.addr) && !slices.Contains(*reads, a.addr) {
			*reads = append(*reads, a.addr)
		}
	}
}

func (t *thread) hasUsed(addr uint64) bool {
	return slices.Contains(t.site.firstReads, addr) || !slices.Contains(t.atomics, addr) &&
		slices.ContainsFunc(t.touches.list, func(a touch) bool { return addr-a.addr < uint64(a.size) })
}

// takesLock reports whether a store is conditional, and does not just count. An
// atomic addition is a lock, or the work itself, only if transactions use the same
// word, and not with such an addition: that is how coverage is counted everywhere.
func (r *Recorder) takesLock(t *thread, a *power.Access) bool {
	s := r.space(t)
	switch s.atomicAt(a.PC) {
	case notAtomic, reserving:
		return false
	case atomicAddition:
		return t.hasUsed(a.Addr)
	}
	// The loader locks while it binds a function that the retry loop calls.
	return !s.inLoader(a.PC)
}
