package kernel

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func init() {
	const unchanged = "EPERM unless nothing would change"
	value := func(get func(*Task) int) func(*Task, abi.Args) (uint64, error) {
		return func(t *Task, _ abi.Args) (uint64, error) { return uint64(get(t)), nil }
	}
	hosts := func(get func() int) func(*Task, abi.Args) (uint64, error) {
		return value(func(*Task) int { return get() })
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

		row(24, "getuid", "", hosts(os.Getuid)),
		row(49, "geteuid", "", hosts(os.Geteuid)),
		row(47, "getgid", "", hosts(os.Getgid)),
		row(50, "getegid", "", hosts(os.Getegid)),
		row(165, "getresuid", "xxx", getIDs(unix.Getresuid)),
		row(170, "getresgid", "xxx", getIDs(unix.Getresgid)),
		row(80, "getgroups", "dx", sysGetgroups),
		row(23, "setuid", "d", keepIDs(1, os.Geteuid), unchanged),
		row(46, "setgid", "d", keepIDs(1, os.Getegid), unchanged),
		row(70, "setreuid", "dd", keepIDs(2, os.Geteuid), unchanged),
		row(71, "setregid", "dd", keepIDs(2, os.Getegid), unchanged),
		row(164, "setresuid", "ddd", keepIDs(3, os.Geteuid), unchanged),
		row(169, "setresgid", "ddd", keepIDs(3, os.Getegid), unchanged),
		row(138, "setfsuid", "d", hosts(os.Geteuid), "no effect"),
		row(139, "setfsgid", "d", hosts(os.Getegid), "no effect"),
		row(183, "capget", "xx", sysCapget, "every guest has tmrun's own"),
		row(81, "setgroups", "dx", refuse, "always EPERM"),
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

func getIDs(get func() (int, int, int)) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		actual, effective, saved := get()
		for i, id := range []int{actual, effective, saved} {
			if err := abi.Put(t, a[i], uint32(id)); err != nil {
				return 0, err
			}
		}
		return 0, nil
	}
}

// keepIDs is a call that sets n IDs. All guests share the host process's.
func keepIDs(n int, current func() int) func(*Task, abi.Args) (uint64, error) {
	return func(_ *Task, a abi.Args) (uint64, error) {
		for i := range n {
			if id := a.Int(i); id != -1 && id != current() {
				return 0, unix.EPERM
			}
		}
		return 0, nil
	}
}

func sysGetgroups(t *Task, a abi.Args) (uint64, error) {
	groups, err := unix.Getgroups()
	switch room := a.Int(0); {
	case err != nil || room == 0:
		return uint64(len(groups)), err
	case room < len(groups):
		return 0, unix.EINVAL
	}
	for i, group := range groups {
		if err := abi.Put(t, a[1]+4*uint64(i), uint32(group)); err != nil {
			return 0, err
		}
	}
	return uint64(len(groups)), nil
}

func sysCapget(t *Task, a abi.Args) (uint64, error) {
	header, err := abi.Get[unix.CapUserHeader](t, a[0])
	if err != nil {
		return 0, err
	}
	if header.Version != unix.LINUX_CAPABILITY_VERSION_3 {
		// Which is how a program asks for the version.
		if err = abi.Put(t, a[0], uint32(unix.LINUX_CAPABILITY_VERSION_3)); err == nil && a[1] != 0 {
			err = unix.EINVAL
		}
		return 0, err
	}
	if _, err := t.findTask(int(header.Pid)); err != nil {
		return 0, err
	}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: header.Version}, &sets[0]); err != nil {
		return 0, err
	}
	return 0, abi.PutOptional(t, a[1], sets)
}
