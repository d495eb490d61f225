package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(1, "exit", "d", func(t *Task, a abi.Args) (uint64, error) {
			t.exit(exitedWith(a[0]))
			return 0, nil
		}),
		row(234, "exit_group", "d", func(t *Task, a abi.Args) (uint64, error) {
			t.exitGroup(exitedWith(a[0]))
			return 0, nil
		}),
	)
}

func exitedWith(code uint64) unix.WaitStatus     { return unix.WaitStatus(uint8(code)) << 8 }
func killedBy(sig signal.Number) unix.WaitStatus { return unix.WaitStatus(sig) }

const continued unix.WaitStatus = 0xffff

// exitGroup ends the task's process. It does not return.
func (t *Task) exitGroup(status unix.WaitStatus) {
	if p := t.process; !p.exiting {
		t.reportEnd(status)
		p.beginExit(status)
	}
	t.exit(status)
}

func (p *Process) beginExit(status unix.WaitStatus) {
	p.exiting, p.status = true, status
	for _, t := range p.tasks {
		t.kill()
	}
}

// kill is SIGKILL.
func (p *Process) kill() {
	if !p.exiting && !p.ended {
		p.beginExit(killedBy(signal.Number(unix.SIGKILL)))
	}
}

// exit ends the task. It does not return.
func (t *Task) exit(status unix.WaitStatus) {
	k, p := t.kernel, t.process
	t.debugExit(status)
	t.traceUnfinished("= ?")
	t.traceExit(status)
	k.chargeCPUTime()
	k.sched.remove(t)
	t.kill() // so that nothing below blocks
	t.leaveAddressSpace()
	t.usage.peakMemory = t.mm.PeakResident()
	t.releaseResources()

	t.exited = true
	t.releaseClaim()
	delete(k.tasks, t.tid)
	p.tasks = lists.Without(p.tasks, t)
	p.usage.add(t.usage)
	if !p.exiting {
		p.status = status
	}
	t.leaveTracing(status)
	switch {
	case len(p.tasks) == 0:
		p.end()
	case len(p.tasks) == 1 && p.tasks[0].waiting.forSiblings:
		p.tasks[0].wake(nil)
	default:
		p.redirectSignals()
	}
	panic(unwindTask{})
}

// leaveAddressSpace tells those who share the task's memory that it is gone.
func (t *Task) leaveAddressSpace() {
	t.kernel.futexes.ReleaseRobust(caller{t}, t.robustList)
	if t.clearTID != 0 && t.mm.users > 1 && abi.Put(t, t.clearTID, int32(0)) == nil {
		t.kernel.futexes.WakeOne(caller{t}, t.clearTID)
	}
	t.clearTID, t.robustList = 0, 0
	t.releaseVforkParent()
}

func (t *Task) releaseResources() {
	t.mm.release()
	t.files.Release()
	t.fs.Release()
	t.mm, t.files, t.fs = nil, nil, nil
}

// end makes a zombie of a process whose last task has exited.
func (p *Process) end() {
	k := p.kernel
	p.ended, p.stopped = true, false
	p.setUnreported(0)
	k.zombies++
	p.stopTimers()
	k.ipc.EndProcess(p.pid)
	for _, handle := range p.handles {
		handle.setReady(true)
	}
	p.orphanChildren()
	if p == k.first {
		k.watchSurvivors()
	}
	p.announceEnd()
}

// announceEnd tells the parent, or reaps a process that nobody will wait for.
func (p *Process) announceEnd() {
	if p.heldByTracers() {
		return
	}
	parent := p.parent
	if parent == nil {
		p.reap()
		return
	}
	action := parent.action(signal.Number(unix.SIGCHLD))
	if p.exitSignal == signal.Number(unix.SIGCHLD) && (action.Handler == signal.Ignore || action.Flags&signal.NoChildWait != 0) {
		p.reap()
	}
	p.notifyParent(parent, p.exitSignal, p.status)
}

// notifyParent signals a change of state, and wakes those who wait for one.
func (p *Process) notifyParent(parent *Process, sig signal.Number, status unix.WaitStatus) {
	ignored := sig == signal.Number(unix.SIGCHLD) && parent.action(sig).Handler == signal.Ignore // even if it is blocked
	if sig.Valid() && !ignored {
		info := signal.Child(sig, p.pid, status)
		info.Fields[signal.ChildUserTime] = inClockTicks(p.totalUsage().cpuTime)
		_ = parent.send(info) // only a full queue refuses
	}
	parent.wakeWaiters()
}

func (p *Process) wakeWaiters() {
	for _, t := range p.tasks {
		if t.waiting.forChild && !t.waiting.killable {
			t.wake(nil)
		}
	}
}

// orphanChildren hands the children to the nearest subreaper, or to nobody.
func (p *Process) orphanChildren() {
	reaper := p.parent
	for reaper != nil && !reaper.subreaper {
		reaper = reaper.parent
	}
	children := p.children
	p.children = nil
	clear(p.changed)
	for _, child := range children {
		child.parent, child.exitSignal = reaper, signal.Number(unix.SIGCHLD)
		if reaper != nil {
			reaper.children = append(reaper.children, child)
			child.setUnreported(child.unreported)
		}
		if child.ended {
			child.announceEnd()
		} else if sig := child.settings.parentDeathSignal; sig != 0 {
			_ = child.send(signal.Sent(sig, signal.FromUser, p.pid)) // only a full queue refuses
		}
	}
}

// reap forgets a zombie.
func (p *Process) reap() {
	delete(p.kernel.processes, p.pid)
	p.kernel.zombies--
	p.leaveParent()
}

func (p *Process) leaveParent() {
	if parent := p.parent; parent != nil {
		parent.children = lists.Without(parent.children, p)
		delete(parent.changed, p.pid)
	}
}
