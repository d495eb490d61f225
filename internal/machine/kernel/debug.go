package kernel

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/host"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

// A Debugger is called from within [Kernel.Run], and stops the whole machine by
// not returning. No task can tell, so a seed gives the same run as without it.
//
// While a call is held up, one other goroutine may use the methods in this file.
type Debugger interface {
	power.Debugger
	Observe(*power.Event)
	// Signal is called before a task takes a signal, and returns the one that
	// it is to take, or 0 for none. Its transaction is still as it was.
	Signal(t *Task, sig unix.Signal) unix.Signal
	// Changed says that the kernel is changing a task's registers, or has. The task may be new, or gone.
	Changed(t *Task)
	// Answered is given each time and each random number that an instruction reads.
	Answered(value uint64)
	// Exiting is called before the first process ends, while its threads and memory are still there.
	Exiting(t *Task, status unix.WaitStatus)
	// Doze is called before the machine waits for the host, and wake after.
	// The machine is as good as stopped in between.
	Doze() (wake func())
}

// Debug attaches a debugger, or with nil removes it.
func (k *Kernel) Debug(d Debugger) {
	k.debugger, k.outside.debugger = d, d
	k.machine.Debug(d)
}

// changed tells the debugger so.
func (t *Task) changed() {
	if d := t.kernel.debugger; d != nil {
		d.Changed(t)
	}
}

// answer passes a value on its way to an instruction.
func (k *Kernel) answer(value uint64) uint64 {
	if k.debugger != nil {
		k.debugger.Answered(value)
	}
	return value
}

// debugExit is called as each task begins to exit.
func (t *Task) debugExit(status unix.WaitStatus) {
	k, p := t.kernel, t.process
	if p.exiting {
		status = p.status
	}
	if k.debugger != nil && p == k.first && !k.exitAnnounced && (p.exiting || len(p.tasks) == 1) {
		k.exitAnnounced = true
		k.debugger.Exiting(t, status)
	}
}

// debugSignal lets the debugger replace a signal, and reports whether one is left.
func (t *Task) debugSignal(info *signal.Info) bool {
	if d := t.kernel.debugger; d != nil {
		if sig := signal.Number(d.Signal(t, unix.Signal(info.Signal))); sig != info.Signal {
			*info = signal.Sent(sig, signal.FromUser, t.process.pid)
		}
	}
	return info.Signal != 0
}

// doze is host.Poll, during which the debugger may take the machine.
func (o *outside) doze(fds []unix.PollFd, timeout time.Duration) {
	if o.debugger != nil && timeout != 0 {
		defer o.debugger.Doze()()
	}
	host.Poll(fds, timeout)
}

// Rouse ends a wait for the host, so that a task that the debugger has woken can run.
func (k *Kernel) Rouse() { k.outside.Post(func() {}) }

// StopClock makes the guests' clocks stand still until restart is called.
func (k *Kernel) StopClock() (restart func()) {
	stopped := time.Now()
	return func() {
		if !k.clock.repeatable() {
			k.clock.origin = k.clock.origin.Add(time.Since(stopped))
		}
	}
}

// FlushOutput passes on what a rough run has written, so that it comes before what the debugger says.
func (k *Kernel) FlushOutput() { k.streams.Flush() }

// KillAll sends SIGKILL to every process, and to the host programs that some stand for.
func (k *Kernel) KillAll() {
	for _, p := range k.allProcesses() {
		_ = p.send(signal.Sent(signal.Number(unix.SIGKILL), signal.FromUser, 0)) // only a full queue refuses
	}
	k.Rouse()
}

// Model returns the kind of processor.
func (k *Kernel) Model() power.Model { return k.config.Model }

// Machine returns the processor.
func (k *Kernel) Machine() *power.Machine { return k.machine }

// Current returns the task whose turn it is, or nil.
func (k *Kernel) Current() *Task { return k.sched.current }

// FirstTasks returns the threads of the first process, the oldest first.
func (k *Kernel) FirstTasks() []*Task {
	return slices.DeleteFunc(slices.Clone(k.first.tasks), func(t *Task) bool { return t.mm == nil })
}

// Task returns the thread with an ID, or nil.
func (k *Kernel) Task(tid int) *Task {
	if t := k.tasks[tid]; t != nil && t.mm != nil {
		return t
	}
	return nil
}

// CPU returns the task's processor state.
func (t *Task) CPU() *power.CPU { return t.cpu }

// Exited reports whether the task has ended.
func (t *Task) Exited() bool { return t.exited }

// Name returns the task's name, as /proc/pid/comm does.
func (t *Task) Name() string { return t.name }

// Image returns the host path of the task's program, and its auxiliary vector.
func (t *Task) Image() (path string, auxv []byte) { return t.mm.executable, t.mm.auxv }

// Mappings returns the files and other named regions in the task's address space.
func (t *Task) Mappings() (mappings []Mapping) {
	for _, r := range t.mm.Regions() {
		if r.Name != "" {
			mappings = append(mappings, Mapping{Start: r.Start, End: r.End, Offset: r.Offset, Path: r.Name})
		}
	}
	return mappings
}

// PeekRegisters returns registers of the task, which are its CPU's or those of its
// checkpoint, as ptrace would but without disturbing a transaction.
func (t *Task) PeekRegisters(from *power.Registers, pc uint64) regset.Registers {
	return t.context().Export(from, pc)
}

// Context returns what it takes to export the task's registers.
func (t *Task) Context() arch.Context { return t.context() }

// Jump makes the task go on from pc. A system call that it is in is not restarted.
func (t *Task) Jump(pc uint64) {
	t.cpu.PC, t.entry.Restart = pc&^3, arch.RestartNever
}

// Catches reports whether the task's process has a handler for sig.
func (t *Task) Catches(sig unix.Signal) bool { return t.process.action(signal.Number(sig)).Catches() }
