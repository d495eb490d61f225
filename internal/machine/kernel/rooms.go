package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/ipc"
	"github.com/powertm/powertm/internal/machine/kernel/ptrace"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	defineSyscalls(adopt(ipc.Syscalls(), func(t *Task) ipc.Task { return caller{t} })...)
	defineSyscalls(adopt(ptrace.Syscalls(), func(t *Task) ptrace.Task { return traceable{t} })...)
	defineSyscalls(row(221, "futex", "xddxxx", func(t *Task, a abi.Args) (uint64, error) { return t.kernel.futexes.Call(caller{t}, a) },
		"no requeueing to PI futexes, and none shared with host processes"))
}

// adopt makes the system calls of another package the kernel's. view gives a
// task the interface that the package asks for.
func adopt[T abi.Memory](rows []abi.Syscall[T], view func(*Task) T) (adopted []syscallEntry) {
	for _, r := range rows {
		adopted = append(adopted, row(r.Number, r.Name, r.Format, func(t *Task, a abi.Args) (uint64, error) { return r.Call(view(t), a) }, r.Limits))
	}
	return adopted
}

// A caller is a task as an [ipc.Task] and a [futex.Task].
type caller struct{ *Task }

func (c caller) Namespace() *ipc.Namespace { return c.kernel.ipc }
func (c caller) UnixSeconds() int64        { return c.kernel.unixSeconds() }
func (c caller) Exists(tid int) bool       { return c.kernel.tasks[tid] != nil }
func (c caller) Space() *memory.Space      { return c.mm.Space }
func (c caller) Asleep() bool              { return c.blocked }
func (c caller) Wake()                     { c.wake(nil) }

func (c caller) Sleep(deadline time.Duration) error { return c.block(wait{}, deadline) }

func (c caller) SleepOn(addr uint64, deadline time.Duration) error {
	return c.block(wait{futex: addr}, deadline)
}

func (c caller) AbsoluteDeadline(addr uint64, realtime bool) (time.Duration, error) {
	return c.absoluteDeadline(addr, realtime)
}

func (c caller) Place(addr, size uint64, replace bool) (uint64, error) {
	switch {
	case addr == 0:
		return c.place(0, size, 0)
	case replace:
		return c.place(addr, size, mapFixed)
	}
	return c.place(addr, size, mapFixedNoReplace)
}

func (c caller) Unmap(start, end uint64) error {
	c.remapping = true
	defer func() { c.remapping = false }()
	return c.mm.Unmap(start, end)
}

// A traceable is a task as a [ptrace.Task].
type traceable struct{ *Task }

func taskOf(thread *ptrace.Thread) *Task { return thread.Task().(traceable).Task }

func (t traceable) Thread() *ptrace.Thread  { return &t.ptrace }
func (t traceable) Context() arch.Context   { return t.context() }
func (t traceable) Killed() bool            { return t.killed() }
func (t traceable) KillProcess()            { t.process.kill() }
func (t traceable) Interrupt()              { t.interrupt() }
func (t traceable) Force(info signal.Info)  { t.force(info) }
func (t traceable) Notify(info signal.Info) { t.hearOfTracee(info) }
func (t traceable) Mask() signal.Set        { return t.lastingMask() }

func (t traceable) Send(info signal.Info) { _ = t.send(info) } // lost if the queue is full, as on Linux

func (t traceable) Find(tid int) (ptrace.Task, bool) {
	found := t.kernel.tasks[tid]
	return traceable{found}, found != nil
}

func (t traceable) Parent() (ptrace.Task, bool) {
	parent := t.process.parent
	if parent == nil || len(parent.tasks) == 0 {
		return nil, false
	}
	if creator := t.kernel.tasks[t.creator]; creator != nil && creator.process == parent {
		return traceable{creator}, true
	}
	return traceable{parent.tasks[0]}, true
}

// Inspectable is Linux's check of access. All guests have the same credentials.
func (t traceable) Inspectable() bool {
	return t.process.host == nil && (t.process.settings.dumpable || unix.Geteuid() == 0)
}

func (t traceable) Stop() {
	_ = t.block(wait{stopped: true, killable: true}, abi.Forever) // the caller looks again
}

func (t traceable) Continue() {
	if t.waiting.stopped {
		t.wake(nil)
	}
}

func (t traceable) Pending(shared bool) []signal.Info {
	if shared {
		return t.process.pending.All()
	}
	return t.signals.pending.All()
}

func (t traceable) SetMask(mask signal.Set) {
	t.signals.hasSaved = false
	t.setBlocked(mask)
}

func (t traceable) HoldMemory() (abi.Memory, func()) { return t.mm.share(), t.mm.release }

func (t traceable) Peek(addr uint64, buf []byte) error {
	return orEFAULT(guarded(t.mm.ForceRead, addr, buf))
}
func (t traceable) Poke(addr uint64, buf []byte) error {
	return orEFAULT(guarded(t.mm.ForceWrite, addr, buf))
}
