package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/futex"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	const sigchld = uint64(unix.SIGCHLD)
	defineSyscalls(
		row(2, "fork", "", func(t *Task, _ abi.Args) (uint64, error) { return t.clone(cloneArgs{flags: sigchld}) }),
		row(189, "vfork", "", func(t *Task, _ abi.Args) (uint64, error) {
			return t.clone(cloneArgs{flags: unix.CLONE_VM | unix.CLONE_VFORK | sigchld})
		}),
		row(120, "clone", "xxxxx", func(t *Task, a abi.Args) (uint64, error) {
			return t.clone(cloneArgs{flags: uint64(uint32(a[0])), stack: a[1], parentTID: a[2], tls: a[3], childTID: a[4]})
		}, "no namespaces"),
		row(282, "unshare", "x", sysUnshare, "no namespaces"),
		row(300, "set_robust_list", "xl", func(t *Task, a abi.Args) (uint64, error) {
			if a[1] != futex.RobustHeadSize {
				return 0, unix.EINVAL
			}
			t.robustList = a[0]
			return 0, nil
		}),
		row(299, "get_robust_list", "dxx", func(t *Task, a abi.Args) (uint64, error) {
			owner, err := t.findTask(a.Int(0))
			if err != nil {
				return 0, err
			}
			if err := abi.Put(t, a[2], uint64(futex.RobustHeadSize)); err != nil {
				return 0, err
			}
			return 0, abi.Put(t, a[1], owner.robustList)
		}),
		row(232, "set_tid_address", "x", func(t *Task, a abi.Args) (uint64, error) {
			t.clearTID = a[0]
			return uint64(t.tid), nil
		}),
	)
}

type cloneArgs struct {
	flags                           uint64
	stack, parentTID, tls, childTID uint64
}

const (
	cloneSignalMask = 0xff
	cloneNamespaces = unix.CLONE_NEWNS | unix.CLONE_NEWCGROUP | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC |
		unix.CLONE_NEWUSER | unix.CLONE_NEWPID | unix.CLONE_NEWNET
)

func (a cloneArgs) has(flag uint64) bool { return a.flags&flag != 0 }

func (a cloneArgs) check() error {
	switch {
	case a.has(cloneNamespaces):
		return unix.EPERM
	case a.has(unix.CLONE_THREAD) && !a.has(unix.CLONE_SIGHAND),
		a.has(unix.CLONE_SIGHAND) && !a.has(unix.CLONE_VM),
		a.has(unix.CLONE_PIDFD) && a.has(unix.CLONE_THREAD|unix.CLONE_PARENT_SETTID):
		return unix.EINVAL
	}
	return nil
}

// maxProcesses limits the live ones. Each soon has a few 64 KiB pages of its own,
// and waiting for a host program takes one of the 10,000 threads that Go allows.
const maxProcesses = 8192

func (t *Task) clone(args cloneArgs) (uint64, error) {
	k := t.kernel
	if err := args.check(); err != nil {
		return 0, err
	}
	if k.population() >= MaxTasks || !args.has(unix.CLONE_THREAD) && len(k.processes)-k.zombies >= maxProcesses {
		return 0, unix.EAGAIN
	}
	// Linux copies the TM state by switching the parent out and in again, so
	// both come back suspended in a transaction that has failed.
	t.cpu.Abort(htm.CauseReschedule)

	if k.clock.repeatable() && k.startingUp() {
		k.synchronize()
	}
	tid, p := k.allocateID(), t.process
	if !args.has(unix.CLONE_THREAD) {
		p = t.forkProcess(tid, args)
	}
	child := k.newTask(p, tid,
		choose(args.has(unix.CLONE_VM), t.mm.share, t.mm.fork),
		choose(args.has(unix.CLONE_FILES), t.files.Share, t.files.Fork),
		choose(args.has(unix.CLONE_FS), t.fs.Share, t.fs.Fork))
	child.inherit(t, args)

	// Linux ignores a bad address for either.
	if args.has(unix.CLONE_CHILD_SETTID) {
		_ = abi.Put(child.mm, args.childTID, int32(tid))
	}
	if args.has(unix.CLONE_PARENT_SETTID) {
		_ = abi.Put(t, args.parentTID, int32(tid))
	}
	k.sched.makeRunnable(child)
	if args.has(unix.CLONE_PIDFD) {
		handle, fd, err := t.newProcessHandle(false)
		if err == nil {
			handle.follow(p)
			err = abi.Put(t, args.parentTID, int32(fd))
		}
		if err != nil {
			p.disown()
			return 0, err
		}
	}
	if t.ptrace.Traced() {
		t.traceClone(child, args)
	} else if args.has(unix.CLONE_VFORK) {
		t.awaitVfork(child)
	}
	return uint64(tid), nil
}

// disown undoes the making of a process that has not yet run.
func (p *Process) disown() {
	p.leaveParent()
	p.parent = nil
	p.kill()
}

// population counts live tasks and zombies.
func (k *Kernel) population() int { return len(k.tasks) + k.zombies }

func choose[T any](share bool, shared, copied func() T) T {
	if share {
		return shared()
	}
	return copied()
}

func (t *Task) forkProcess(pid int, args cloneArgs) *Process {
	from, p := t.process, t.kernel.newProcess(pid)
	p.group, p.session, p.limits, p.settings = from.group, from.session, from.limits, from.settings
	p.settings.parentDeathSignal = 0
	if p.actions = from.actions; !args.has(unix.CLONE_SIGHAND) {
		p.actions = new(*from.actions)
	}
	p.parent, p.exitSignal = from, signal.Number(args.flags&cloneSignalMask)
	if args.has(unix.CLONE_PARENT) {
		p.parent, p.exitSignal = from.parent, from.exitSignal
	}
	if p.parent != nil {
		p.parent.children = append(p.parent.children, p)
	}
	return p
}

// inherit sets a new task up to return from its parent's clone.
func (t *Task) inherit(parent *Task, args cloneArgs) {
	t.name, t.math, t.entry = parent.name, parent.math, parent.entry
	t.affinity, t.priority, t.credentials = parent.affinity, parent.priority, parent.credentials
	t.signals.blocked, t.creator = parent.signals.blocked, parent.tid
	if !args.has(unix.CLONE_VM) || args.has(unix.CLONE_VFORK) {
		t.signals.stack = parent.signals.stack
	}
	if args.has(unix.CLONE_CHILD_CLEARTID) {
		t.clearTID = args.childTID
	}

	cpu, from := t.cpu, parent.cpu
	cpu.Registers, cpu.PC = from.Registers, from.PC
	cpu.TEXASR, cpu.TFHAR, cpu.TFIAR = from.TEXASR, from.TFHAR, from.TFIAR
	if checkpoint := from.Checkpoint(); checkpoint != nil {
		cpu.Recheckpoint(checkpoint, from.MSR.TS())
	}
	if args.stack != 0 {
		cpu.GPR[1] = args.stack
	}
	if args.has(unix.CLONE_SETTLS) {
		cpu.GPR[13] = args.tls
	}
	t.setResult(0, nil)
}

func (t *Task) awaitVfork(child *Task) {
	child.vforkDone = func() { t.wake(nil) }
	_ = t.block(wait{forChild: true, killable: true}, abi.Forever) // only death ends it early
	child.vforkDone = nil
}

func (t *Task) releaseVforkParent() {
	if t.vforkDone != nil {
		t.vforkDone()
		t.vforkDone = nil
	}
}

func sysUnshare(t *Task, a abi.Args) (uint64, error) {
	switch flags := a[0]; {
	case flags&cloneNamespaces != 0:
		return 0, unix.EPERM
	case flags&^(unix.CLONE_FILES|unix.CLONE_FS|unix.CLONE_SYSVSEM) != 0:
		return 0, unix.EINVAL
	}
	if a[0]&unix.CLONE_FILES != 0 {
		t.files = t.files.Unshare()
	}
	if shared := t.fs; a[0]&unix.CLONE_FS != 0 {
		t.fs = shared.Fork()
		shared.Release()
	}
	return 0, nil
}
