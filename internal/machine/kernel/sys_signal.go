package kernel

import (
	"cmp"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(173, "rt_sigaction", "dxxl", sysSigaction),
		row(174, "rt_sigprocmask", "dxxl", sysSigprocmask),
		row(175, "rt_sigpending", "xl", func(t *Task, a abi.Args) (uint64, error) {
			if a[1] != signal.SetSize {
				return 0, unix.EINVAL
			}
			return 0, abi.Put(t, a[0], t.pendingSignals()&t.signals.blocked)
		}),
		row(176, "rt_sigtimedwait", "xxxl", sysSigtimedwait),
		row(178, "rt_sigsuspend", "xl", func(t *Task, a abi.Args) (uint64, error) {
			if a[0] == 0 {
				return 0, unix.EFAULT
			}
			if err := t.SetTemporaryMask(a[0], a[1]); err != nil {
				return 0, err
			}
			return sysPause(t, a)
		}),
		row(29, "pause", "", sysPause),
		row(172, "rt_sigreturn", "", sysSigreturn, "the byte order cannot be changed"),
		row(185, "sigaltstack", "xx", sysSigaltstack),

		row(37, "kill", "dd", sysKill, "a process group holds only guests and the programs that they started"),
		row(208, "tkill", "dd", func(t *Task, a abi.Args) (uint64, error) {
			return 0, t.signalThread(0, a.Int(0), signal.Sent(signal.Number(a[1]), signal.FromTkill, t.process.pid))
		}),
		row(250, "tgkill", "ddd", func(t *Task, a abi.Args) (uint64, error) {
			return 0, t.signalThread(cmp.Or(a.Int(0), -1), a.Int(1), signal.Sent(signal.Number(a[2]), signal.FromTkill, t.process.pid))
		}),
		row(177, "rt_sigqueueinfo", "ddx", func(t *Task, a abi.Args) (uint64, error) {
			info, err := t.queuedSignal(a.Int(0), signal.Number(a[1]), a[2])
			if err != nil {
				return 0, err
			}
			return 0, t.signalProcess(a.Int(0), info)
		}),
		row(322, "rt_tgsigqueueinfo", "dddx", func(t *Task, a abi.Args) (uint64, error) {
			info, err := t.queuedSignal(a.Int(1), signal.Number(a[2]), a[3])
			if err != nil {
				return 0, err
			}
			return 0, t.signalThread(cmp.Or(a.Int(0), -1), a.Int(1), info)
		}),
	)
}

func sysSigaction(t *Task, a abi.Args) (uint64, error) {
	sig := signal.Number(a[0])
	if a[3] != signal.SetSize || !sig.Valid() || a[1] != 0 && signal.Unblockable.Has(sig) {
		return 0, unix.EINVAL
	}
	old := *t.process.action(sig)
	if a[1] != 0 {
		action, err := abi.Get[signal.Action](t, a[1])
		if err != nil {
			return 0, err
		}
		action.Mask &^= signal.Unblockable
		action.Flags &= signal.KnownFlags
		*t.process.action(sig) = action
		if action.Ignores(sig) {
			t.process.discard(sig.Set())
		} else if heed := t.kernel.config.Heed; heed != nil && old.Handler == signal.Ignore {
			heed(unix.Signal(sig))
		}
	}
	return 0, abi.PutOptional(t, a[2], old)
}

func (t *Task) getSigset(addr, size uint64) (signal.Set, error) {
	if size != signal.SetSize {
		return 0, unix.EINVAL
	}
	set, err := abi.Get[signal.Set](t, addr)
	return set &^ signal.Unblockable, err
}

func sysSigprocmask(t *Task, a abi.Args) (uint64, error) {
	old := t.signals.blocked
	if a[1] != 0 || a[3] != signal.SetSize {
		set, err := t.getSigset(a[1], a[3])
		if err != nil {
			return 0, err
		}
		switch a.Int(0) {
		case unix.SIG_BLOCK:
			t.setBlocked(old | set)
		case unix.SIG_UNBLOCK:
			t.setBlocked(old &^ set)
		case unix.SIG_SETMASK:
			t.setBlocked(set)
		default:
			return 0, unix.EINVAL
		}
	}
	return 0, abi.PutOptional(t, a[2], old)
}

// SetTemporaryMask installs a signal mask until the system call returns.
func (t *Task) SetTemporaryMask(addr, size uint64) error {
	if addr == 0 {
		return nil
	}
	set, err := t.getSigset(addr, size)
	if err == nil {
		t.signals.saved, t.signals.hasSaved = t.takeSavedMask(), true
		t.setBlocked(set)
	}
	return err
}

func sysPause(t *Task, _ abi.Args) (uint64, error) {
	_ = t.block(wait{forSignal: true}, abi.Forever) // only a signal ends it
	return 0, abi.ERESTARTNOHAND
}

func sysSigtimedwait(t *Task, a abi.Args) (uint64, error) {
	set, err := t.getSigset(a[0], a[3])
	if err != nil {
		return 0, err
	}
	deadline, err := abi.RelativeDeadline(t, a[2])
	if err != nil {
		return 0, err
	}
	t.signals.awaited = set
	defer func() { t.signals.awaited = 0 }()
	for {
		if info, ok := t.dequeue(set); ok {
			return uint64(info.Signal), abi.PutOptional(t, a[1], info)
		}
		switch {
		case errors.Is(err, unix.ETIMEDOUT):
			return 0, unix.EAGAIN
		case err != nil && t.signalPending():
			return 0, err
		}
		err = t.block(wait{forSignal: true}, deadline)
	}
}

func sysKill(t *Task, a abi.Args) (uint64, error) {
	pid, info := a.Int(0), signal.Sent(signal.Number(a[1]), signal.FromUser, t.process.pid)
	if pid > 0 || !info.Signal.Sendable() {
		return 0, t.signalProcess(pid, info)
	}
	group, err := cmp.Or(-pid, t.process.group), error(unix.ESRCH)
	for _, p := range t.kernel.allProcesses() {
		if pid == -1 && p != t.process || pid != -1 && p.group == group {
			err = t.signalProcess(p.pid, info)
		}
	}
	return 0, err
}

func (t *Task) signalProcess(pid int, info signal.Info) error {
	if !info.Signal.Sendable() {
		return unix.EINVAL
	}
	p, err := t.findProcess(pid)
	switch {
	case pid <= 0:
		return unix.ESRCH
	case pid == 1 && t.kernel.config.Repeatable:
		return nil // the parent that such a run makes up, and not the host's init
	case err != nil && pid < firstGuestID && pid != t.kernel.first.pid:
		return unix.Kill(pid, unix.Signal(info.Signal)) // a host process
	case err != nil || info.Signal == 0:
		return err
	}
	return p.send(info)
}

// signalThread signals a thread, which must belong to pid unless that is 0.
func (t *Task) signalThread(pid, tid int, info signal.Info) error {
	if pid < 0 || tid <= 0 || !info.Signal.Sendable() {
		return unix.EINVAL
	}
	target := t.kernel.tasks[tid]
	switch {
	case target == nil || pid != 0 && target.process.pid != pid:
		return unix.ESRCH
	case info.Signal == 0:
		return nil
	}
	return target.send(info)
}

// queuedSignal reads a siginfo_t, which may pose as the kernel's only to the sender itself.
func (t *Task) queuedSignal(target int, sig signal.Number, addr uint64) (signal.Info, error) {
	info, err := abi.Get[signal.Info](t, addr)
	if err == nil && (info.Code >= 0 || info.Code == signal.FromTkill) && target != t.tid {
		err = unix.EPERM
	}
	info.Signal = sig
	return info, err
}

func (t *Task) setSignalStack(stack signal.Stack) error {
	switch mode := stack.Flags &^ signal.StackAutoDisarm; {
	case t.signals.stack.SeenFrom(t.cpu.GPR[1]).Flags&signal.StackInUse != 0:
		return unix.EPERM
	case mode == signal.StackDisabled:
		stack.Base, stack.Size = 0, 0
	case mode != 0 && mode != signal.StackInUse:
		return unix.EINVAL
	case stack.Size < signal.MinStackSize:
		return unix.ENOMEM
	}
	stack.Flags &^= signal.StackInUse
	t.signals.stack = stack
	return nil
}

func sysSigaltstack(t *Task, a abi.Args) (uint64, error) {
	old := t.signals.stack.SeenFrom(t.cpu.GPR[1])
	if a[0] != 0 {
		stack, err := abi.Get[signal.Stack](t, a[0])
		if err != nil {
			return 0, err
		}
		if err := t.setSignalStack(stack); err != nil {
			return 0, err
		}
	}
	return 0, abi.PutOptional(t, a[1], old)
}
