package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	value := func(get func(*Task) int) func(*Task, abi.Args) (uint64, error) {
		return func(t *Task, _ abi.Args) (uint64, error) { return uint64(get(t)), nil }
	}
	defineSyscalls(
		row(20, "getpid", "", value((*Task).PID)),
		row(207, "gettid", "", value((*Task).TID)),
		row(64, "getppid", "", value(func(t *Task) int { return t.process.parentID() })),
		row(65, "getpgrp", "", value(func(t *Task) int { return t.process.group })),
		row(132, "getpgid", "d", withProcess(func(_ *Task, p *Process, _ abi.Args) (uint64, error) { return uint64(p.group), nil })),
		row(147, "getsid", "d", withProcess(func(_ *Task, p *Process, _ abi.Args) (uint64, error) { return uint64(p.session), nil })),
		row(57, "setpgid", "dd", withProcess(sysSetpgid)),
		row(66, "setsid", "", sysSetsid, "the terminal stays the controlling one"),
	)
}

// withProcess finds the process whose ID is the first argument.
func withProcess(call func(*Task, *Process, abi.Args) (uint64, error)) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		p, err := t.findProcess(a.Int(0))
		if err != nil {
			return 0, err
		}
		return call(t, p, a)
	}
}

// groupExists reports whether a process group has members in a session.
func (k *Kernel) groupExists(group, session int) bool {
	for _, p := range k.processes {
		if p.group == group && p.session == session {
			return true
		}
	}
	return false
}

func sysSetpgid(t *Task, p *Process, a abi.Args) (uint64, error) {
	caller, group := t.process, a.Int(1)
	if group == 0 {
		group = p.pid
	}
	switch {
	case group < 0:
		return 0, unix.EINVAL
	case p != caller && p.parent != caller:
		return 0, unix.ESRCH
	case p != caller && p.hasExeced:
		return 0, unix.EACCES
	case p.session != caller.session, p.session == p.pid, group != p.pid && !t.kernel.groupExists(group, p.session):
		return 0, unix.EPERM
	}
	p.group = group
	return 0, nil
}

func sysSetsid(t *Task, _ abi.Args) (uint64, error) {
	p := t.process
	if t.kernel.groupExists(p.pid, p.session) {
		return 0, unix.EPERM
	}
	p.group, p.session = p.pid, p.pid
	return uint64(p.pid), nil
}
