package ipc

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Syscalls returns the rows of this package's system calls.
func Syscalls() []abi.Syscall[Task] {
	return []abi.Syscall[Task]{
		abi.Row(117, "ipc", "ddxxxx", sysIPC),
		abi.Row(392, "semtimedop", "dxdx", sysSemtimedop),
		abi.Row(393, "semget", "ddo", sysSemget, limits),
		abi.Row(394, "semctl", "dddx", sysSemctl, controlLimits),
		abi.Row(395, "shmget", "dlo", sysShmget, limits),
		abi.Row(396, "shmctl", "ddx", sysShmctl, controlLimits),
		abi.Row(397, "shmat", "dxx", sysShmat),
		abi.Row(398, "shmdt", "x", sysShmdt, "IPC_STAT does not show when, or by whom"),
		abi.Row(399, "msgget", "do", sysMsgget, limits),
		abi.Row(400, "msgsnd", "dxlx", sysMsgsnd),
		abi.Row(401, "msgrcv", "dxllx", sysMsgrcv, "no MSG_COPY"),
		abi.Row(402, "msgctl", "ddx", sysMsgctl, controlLimits),
	}
}

// sysIPC is the older way in, which glibc still takes.
func sysIPC(t Task, a abi.Args) (uint64, error) {
	const (
		semop, semget, semctl, semtimedop = 1, 2, 3, 4
		msgsnd, msgrcv, msgget, msgctl    = 11, 12, 13, 14
		shmat, shmdt, shmget, shmctl      = 21, 22, 23, 24
	)
	call, version := uint16(a[0]), uint16(a[0]>>16)
	first, second, third, pointer, fifth := a[1], a[2], a[3], a[4], a[5]
	if pointer == 0 && (call == semctl || call == msgrcv && version == 0) {
		return 0, unix.EINVAL
	}
	switch call {
	case semop:
		return sysSemtimedop(t, abi.Args{first, pointer, second})
	case semtimedop:
		return sysSemtimedop(t, abi.Args{first, pointer, second, fifth})
	case semget:
		return sysSemget(t, abi.Args{first, second, third})
	case semctl:
		arg, err := abi.Get[uint64](t, pointer)
		if err != nil {
			return 0, err
		}
		return sysSemctl(t, abi.Args{first, second, third, arg})
	case msgsnd:
		return sysMsgsnd(t, abi.Args{first, pointer, second, third})
	case msgrcv:
		if version == 0 { // the buffer and the type are in memory
			pair, err := abi.Get[[2]uint64](t, pointer)
			if err != nil {
				return 0, err
			}
			pointer, fifth = pair[0], pair[1]
		}
		return sysMsgrcv(t, abi.Args{first, pointer, second, fifth, third})
	case msgget:
		return sysMsgget(t, abi.Args{first, second})
	case msgctl:
		return sysMsgctl(t, abi.Args{first, second, pointer})
	case shmat:
		addr, err := sysShmat(t, abi.Args{first, pointer, second})
		if err != nil {
			return 0, err
		}
		return 0, abi.Put(t, third, addr)
	case shmdt:
		return sysShmdt(t, abi.Args{pointer})
	case shmget:
		return sysShmget(t, abi.Args{first, second, third})
	case shmctl:
		return sysShmctl(t, abi.Args{first, second, pointer})
	}
	return 0, unix.ENOSYS
}
