package record

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

// No instruction says "fall back". So after an abort the recorder follows the
// thread until it retries, or does what a retry loop would not. The rules are in
// docs/guides/reports.md.

const (
	// maxStores is how much a retry loop may store outside its own stack.
	maxStores = 4096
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
	r.queue.add(e)
	t.stopFollowing()
}

// beginsAgain is called at a tbegin., while t.site is still the previous one.
func (r *Recorder) beginsAgain(t *thread, site *place) {
	if t.aborted != nil && !sameCalls(t.site.stack, site.stack) {
		r.fellBack(t)
	}
	t.stopFollowing()
}

// sameCalls ignores addresses, since a compiler may peel a retry loop.
func sameCalls(a, b *trace.Stack) bool {
	return a == b || slices.EqualFunc(a.Frames, b.Frames, func(a, b trace.Frame) bool {
		return a.Function == b.Function && a.Line == b.Line
	})
}

// Syscall implements [kernel.Observer].
func (r *Recorder) Syscall(cpu *power.CPU, name string) {
	t := r.threads[cpu]
	if t == nil || t.aborted == nil || cpu.MSR.TS().Active() {
		return
	}
	leaving := name == "exit" || name == "exit_group" || name == "execve" || name == "execveat"
	if leaving || t.retriesItself() && !slices.Contains(waitingCalls, name) {
		r.fellBack(t)
	}
}

// retriesItself reports whether the program's own retry loop may be running, as
// opposed to a library's, or Go's scheduler.
func (t *thread) retriesItself() bool {
	return !t.site.libraryRetries && (!t.site.isGo || t.cpu.GPR[goroutineRegister] == t.aborted.goroutine)
}

// follow looks at an access outside any transaction.
func (r *Recorder) follow(t *thread, a *power.Access) {
	switch {
	case t.aborted == nil || t.cpu.MSR.TS().Active(): // doomed, but still suspended
	case t.site.libraryRetries:
		if r.space(t).ownCode(t, a.PC) {
			r.fellBack(t)
		}
	case a.Kind != memory.Write || !t.retriesItself():
	case r.takesLock(t, a):
		r.fellBack(t)
	case !t.onStack(a.Addr):
		if t.aborted.stores++; t.aborted.stores > maxStores {
			r.fellBack(t)
		}
	}
}

func (t *thread) onStack(addr uint64) bool { return addr-t.cpu.GPR[1]+stackReach < 2*stackReach }

// maxFirstReads is how soon a transaction is expected to look at its lock.
const maxFirstReads = 16

// noteReads remembers what a site's transactions read first, for the attempts
// that abort before they get so far.
func (t *thread) noteReads() {
	reads := &t.site.firstReads
	for _, a := range t.touches.list {
		if len(*reads) == maxFirstReads {
			return
		}
		if !a.write && !t.onStack(a.addr) && !slices.Contains(*reads, a.addr) {
			*reads = append(*reads, a.addr)
		}
	}
}

func (t *thread) hasUsed(addr uint64) bool {
	return slices.Contains(t.site.firstReads, addr) ||
		slices.ContainsFunc(t.touches.list, func(a touch) bool { return addr-a.addr < uint64(a.size) })
}

// takesLock reports whether a store is conditional, and does not just count. An
// atomic addition is a lock, or the work itself, only if transactions use the
// same word.
func (r *Recorder) takesLock(t *thread, a *power.Access) bool {
	var code [3]uint32
	readWords(t.task.Memory(), a.PC-8, code[:])
	if !isStoreConditional(code[2]) || isLoadAndReserve(code[0]) && isAddition(code[1]) && !t.hasUsed(a.Addr) {
		return false
	}
	// The loader locks while it binds a function that the retry loop calls.
	return !r.space(t).inLoader(a.PC)
}
