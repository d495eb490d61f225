// Package ptrace lets guests trace each other.
//
// Each task has a [Thread], which is its part in tracing on either side. This
// file has the ties between a tracer and its tracees. stop.go has the tracee's
// side, which the kernel calls at each place where Linux would stop. request.go,
// registers.go and memory.go have the tracer's. What becomes of a tracee that has
// exited is the kernel's affair, like that of any other zombie.
package ptrace

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

// A Task is a thread of a guest: all that this package needs from the rest of the
// kernel. Others run only while one is in Stop, or waits for a page.
type Task interface {
	abi.Memory
	Thread() *Thread
	TID() int
	PID() int
	// Find returns the task with an ID, if one lives.
	Find(tid int) (Task, bool)
	// Parent returns the task that PTRACE_TRACEME would make its tracer.
	Parent() (Task, bool)
	// Inspectable reports whether another process may look into this one.
	Inspectable() bool

	Context() arch.Context
	// Peek and Poke reach memory whatever its protection.
	Peek(addr uint64, buf []byte) error
	Poke(addr uint64, buf []byte) error
	// HoldMemory returns the address space, which lasts until release is called.
	HoldMemory() (m abi.Memory, release func())

	// Stop blocks the task until Continue, SIGCONT or SIGKILL.
	Stop()
	Continue()
	// Interrupt ends any wait that a signal would.
	Interrupt()
	Killed() bool
	KillProcess()
	// CannotRecheckpoint brings the machine down, as the task's TEXASR would Linux.
	CannotRecheckpoint()

	Send(signal.Info)
	// Force sends a signal that can be neither blocked nor ignored.
	Force(signal.Info)
	// Notify tells a tracer of a change in a tracee, by SIGCHLD and by wait.
	Notify(signal.Info)
	// Pending returns the task's own pending signals, or those of its process.
	Pending(shared bool) []signal.Info
	Mask() signal.Set
	SetMask(signal.Set)
}

// Syscalls returns the rows of this package's system calls.
func Syscalls() []abi.Syscall[Task] {
	const limits = "only the memory of guests"
	return []abi.Syscall[Task]{
		abi.Row(26, "ptrace", "ddxx", sysPtrace,
			"only guests can be traced; no hardware watchpoints, PTRACE_SYSEMU or PTRACE_GET_SYSCALL_INFO"),
		abi.Row(351, "process_vm_readv", "dxdxdx", func(t Task, a abi.Args) (uint64, error) { return copyBetween(t, a, false) }, limits),
		abi.Row(352, "process_vm_writev", "dxdxdx", func(t Task, a abi.Args) (uint64, error) { return copyBetween(t, a, true) }, limits),
	}
}

// A Thread is a task's part in tracing, on either side.
type Thread struct {
	task    Task
	tracees []*Thread // those that have exited too, until wait has told of them
	traceeState
}

// traceeState is zero in a thread that is not traced.
type traceeState struct {
	tracer  *Thread
	seized  bool
	options uint64
	knownAs int // its ID before any exec changed that

	stop       *stop           // nil unless it is in one
	unreported unix.WaitStatus // of that stop until wait returns it, or of its exit
	message    uint64          // for PTRACE_GETEVENTMSG

	interrupted   bool // it owes a PTRACE_EVENT_STOP
	pastGroupStop bool // it has reported the stop of its process, and may run regardless
	stepping      bool
	stepped       bool // it has run for a step, and the kernel has yet to see the result
	tracingCalls  bool
}

const knownOptions = unix.PTRACE_O_TRACESYSGOOD | unix.PTRACE_O_TRACEFORK | unix.PTRACE_O_TRACEVFORK |
	unix.PTRACE_O_TRACECLONE | unix.PTRACE_O_TRACEEXEC | unix.PTRACE_O_TRACEVFORKDONE |
	unix.PTRACE_O_TRACEEXIT | unix.PTRACE_O_TRACESECCOMP | unix.PTRACE_O_EXITKILL

// NewThread returns the part of a task that neither traces nor is traced.
func NewThread(task Task) Thread { return Thread{task: task} }

// Task returns the task whose part this is.
func (t *Thread) Task() Task { return t.task }

// Traced reports whether the thread has a tracer.
func (t *Thread) Traced() bool { return t.tracer != nil }

// Tracer returns nil for a thread that has none.
func (t *Thread) Tracer() *Thread { return t.tracer }

// Tracees returns the threads that this one traces, the oldest first.
func (t *Thread) Tracees() []*Thread { return t.tracees }

// DiesWithTracer reports whether PTRACE_O_EXITKILL is set.
func (t *Thread) DiesWithTracer() bool { return t.options&unix.PTRACE_O_EXITKILL != 0 }

func sysPtrace(t Task, a abi.Args) (uint64, error) {
	request, addr, data := a[0], a[2], a[3]
	if request == unix.PTRACE_TRACEME {
		parent, ok := t.Parent()
		if !ok || t.Thread().Traced() {
			return 0, unix.EPERM
		}
		parent.Thread().link(t.Thread(), false, 0)
		return 0, nil
	}
	target, ok := t.Find(a.Int(1))
	if !ok {
		return 0, unix.ESRCH
	}
	tracer, tracee := t.Thread(), target.Thread()
	switch {
	case request == unix.PTRACE_ATTACH:
		return 0, tracer.attach(tracee, false, 0)
	case request == unix.PTRACE_SEIZE:
		if addr != 0 || data&^knownOptions != 0 {
			return 0, unix.EIO
		}
		return 0, tracer.attach(tracee, true, data)
	case tracee.tracer != tracer:
		return 0, unix.ESRCH
	case request == unix.PTRACE_KILL:
		target.KillProcess()
		return 0, nil
	case request == unix.PTRACE_INTERRUPT:
		if !tracee.seized {
			return 0, unix.EIO
		}
		tracee.requestEventStop()
		return 0, nil
	case tracee.stop == nil || tracee.stop.listening || target.Killed():
		return 0, unix.ESRCH
	}
	return serve(t, tracee, request, addr, data)
}

func (t *Thread) attach(tracee *Thread, seize bool, options uint64) error {
	if tracee.task.PID() == t.task.PID() || tracee.Traced() || !tracee.task.Inspectable() {
		return unix.EPERM
	}
	t.link(tracee, seize, options)
	if !seize {
		tracee.task.Send(signal.Info{Signal: signal.Number(unix.SIGSTOP), Code: signal.FromKernel})
	}
	tracee.task.Continue() // to turn a stop by job control into one that we can see
	return nil
}

func (t *Thread) link(tracee *Thread, seized bool, options uint64) {
	tracee.traceeState = traceeState{tracer: t, seized: seized, options: options, knownAs: tracee.task.TID()}
	t.tracees = append(t.tracees, tracee)
}

// Detach ends the tracing of a thread, which may have exited.
func (t *Thread) Detach() {
	t.tracer.tracees = lists.Without(t.tracer.tracees, t)
	t.leaveStop()
	t.traceeState = traceeState{}
}

// Unreported returns the stop or the exit that the tracer's wait has yet to return, if any.
func (t *Thread) Unreported() unix.WaitStatus { return t.unreported }

// StopReported is called when wait has returned a stop.
func (t *Thread) StopReported() { t.unreported, t.stop.signal = 0, 0 }

// Exited keeps the status of a thread for its tracer's wait.
func (t *Thread) Exited(status unix.WaitStatus) { t.unreported = status }
