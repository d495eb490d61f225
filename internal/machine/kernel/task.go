package kernel

import (
	"fmt"
	"iter"
	"runtime/debug"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/host"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/ptrace"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/kernel/timers"
	"github.com/powertm/powertm/internal/machine/power"
)

// firstGuestID is above any ID that Linux gives a host process, so kill can
// tell the two kinds apart.
const firstGuestID = 5_000_000

// machineIDs is how far apart the IDs of two machines start.
const machineIDs = 10_000

// Ordinal counts a machine's first 10,000 tasks from 1, in the order of their birth.
// It reports false for an ID of the host's, which only the first task can have.
func Ordinal(id int) (n int, ok bool) {
	if id < firstGuestID {
		return 1, false
	}
	return (id-firstGuestID)%machineIDs + 1, true
}

// A Task is one guest thread.
type Task struct {
	kernel  *Kernel
	process *Process
	tid     int
	name    string
	cpu     *power.CPU
	math    arch.Math

	credentials *host.Credentials
	assumed     bool // the host's thread has them, in place of its own

	// These are nil once the task has exited.
	mm    *addressSpace
	files *files.Table
	fs    *files.FS

	// The scheduler's.
	affinity  processorSet
	priority  priority
	sliceUsed uint64
	usage     usage
	inUser    bool       // it has run user code since it was last in the kernel
	unordered bool       // this visit to the kernel has had no barrier
	inKernel  bool       // its coroutine is in the middle of something
	trap      power.Trap // what its coroutine is to deal with
	exited    bool

	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool

	blocked   bool
	waiting   wait               // what for, while blocked
	ticket    host.Ticket[*Task] // while blocked on descriptors
	wakeError error
	timeout   *timers.Timer

	entry arch.Entry
	// restartDeadline is the deadline of the call in progress, or of the one about to restart.
	restartDeadline time.Duration
	traced          string // the system call in progress, until the trace has shown it
	remapping       bool   // in a system call that changes mappings

	signals  taskSignals
	failures FailureStreak
	ptrace   ptrace.Thread
	creator  int // the thread that forked it

	clearTID   uint64 // the futex to clear and wake at exit
	robustList uint64
	vforkDone  func() // lets the parent go on, at exec or exit
}

func (k *Kernel) allocateID() int {
	const lastID = 1<<28 - 1 // a CPU clock's ID has room for no more
	for {
		id := k.nextID
		if k.nextID++; k.nextID > lastID {
			k.nextID = firstGuestID
		}
		if k.tasks[id] == nil && k.processes[id] == nil {
			return id
		}
	}
}

// newTask adds a thread to a process, and takes over the references to mm,
// table and fs. The thread does not run until it is made runnable.
func (k *Kernel) newTask(p *Process, tid int, mm *addressSpace, table *files.Table, fs *files.FS) *Task {
	t := &Task{kernel: k, process: p, tid: tid, mm: mm, files: table, fs: fs, cpu: k.machine.NewCPU(mm.Space)}
	t.cpu.ID, t.ptrace = tid, ptrace.NewThread(traceable{t})
	t.signals.stack.Flags, t.credentials = signal.StackDisabled, host.Own()
	k.tasks[tid] = t
	p.tasks = append(p.tasks, t)
	t.changed()
	return t
}

// allTasks lists the tasks in the same order in every run.
func (k *Kernel) allTasks() []*Task { return lists.ByID(k.tasks) }

// findTask returns the thread with an ID, where 0 means the caller.
func (t *Task) findTask(tid int) (*Task, error) {
	if tid == 0 {
		return t, nil
	}
	if found := t.kernel.tasks[tid]; found != nil {
		return found, nil
	}
	return nil, unix.ESRCH
}

// unwindTask is what a task's coroutine panics with when the task is no more.
type unwindTask struct{}

// kernelLoop is the task's coroutine. Each pass is one entry to the kernel.
func (t *Task) kernelLoop(yield func(struct{}) bool) {
	debug.SetPanicOnFault(true) // see power.HostFault
	defer func() {
		if cause := recover(); cause != nil && cause != (unwindTask{}) {
			panic(fmt.Sprintf("%v\n\n%s", cause, debug.Stack())) // iter.Pull would lose this stack
		}
	}()
	t.yield = yield
	t.assumeCredentials()
	defer t.resignCredentials()
	for {
		t.inKernel = true
		t.enterKernel()
		trap := t.trap
		t.trap = power.Trap{}
		t.handleTrap(trap)
		t.ptrace.FinishStep(trap)
		t.handleSignals()
		t.inKernel = false
		t.leaveTurn()
	}
}

// runKernel runs the task's coroutine until it blocks or is back in user mode.
func (t *Task) runKernel() {
	// Only now, since a coroutine stays bound to the thread of a parent that has assumed credentials.
	if t.resume == nil {
		t.resume, t.stop = iter.Pull(t.kernelLoop)
	}
	t.changed()
	t.resume()
	t.changed()
}

// leaveTurn returns to the scheduler.
func (t *Task) leaveTurn() {
	t.resignCredentials()
	if !t.yield(struct{}{}) {
		panic(unwindTask{})
	}
	t.assumeCredentials()
}

// enterKernel marks the interrupt that takes a task out of user code.
func (t *Task) enterKernel() {
	if t.inUser {
		t.inUser = false
		t.cpu.Settle()
		t.orderEntry()
		t.entry = arch.Entry{Vector: arch.Decrementer}
	}
}

// hasWork reports whether the task must enter the kernel before it runs on.
func (t *Task) hasWork() bool {
	return t.signalPending() || t.process.host != nil || t.ptrace.Stepped()
}

// abandon frees a task of a machine that will not run again.
func (t *Task) abandon() {
	t.kernel.sched.current = t
	t.kernel.machine.Switch(t.cpu)
	if t.stop != nil {
		t.stop()
	}
	t.kernel.sched.remove(t)
	t.releaseResources()
	delete(t.kernel.tasks, t.tid)
}

// PID returns the ID of the task's process.
func (t *Task) PID() int { return t.process.pid }

// TID returns the ID of the task.
func (t *Task) TID() int { return t.tid }

func (t *Task) context() arch.Context {
	return arch.Context{CPU: t.cpu, Entry: &t.entry, Math: &t.math, HasTM: t.kernel.config.Model.TM != power.NoTM}
}
