package hostexec

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Each pointer here goes straight to a system call, and points to a structure that
// has the layout of its namesake in linux/seccomp.h.

type seccompNotif struct {
	id         uint64
	pid, flags uint32
	nr         int32
	arch       uint32
	ip         uint64
	args       [6]uint64
}

type seccompNotifResp struct {
	id    uint64
	val   int64
	errno int32
	flags uint32
}

type seccompNotifAddfd struct {
	id                              uint64
	flags, srcfd, newfd, newfdFlags uint32
}

// A listener is the descriptor on which a filter's calls wait.
type listener int

// A call is an execve or execveat that waits for an answer.
type call struct {
	id               uint64
	tid              int
	number           int
	next             uint64 // the address of the instruction after it
	dirfd            int
	path, argv, envp uint64
}

// installFilter makes every exec of the calling thread, and of the processes that it
// starts, wait for the listener.
func installFilter() (listener, error) {
	const (
		load    = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		ifEqual = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		answer  = unix.BPF_RET | unix.BPF_K

		numberOffset, archOffset = 0, 4 // in struct seccomp_data
	)
	filter := []unix.SockFilter{
		{Code: load, K: archOffset},
		{Code: ifEqual, K: auditArch, Jf: 3},
		{Code: load, K: numberOffset},
		{Code: ifEqual, K: unix.SYS_EXECVE, Jt: 2},
		{Code: ifEqual, K: unix.SYS_EXECVEAT, Jt: 1},
		{Code: answer, K: unix.SECCOMP_RET_ALLOW},
		{Code: answer, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	if !kernelIsAtLeast(5, 9) { // an older one might take the filter, and then refuse our answers
		return 0, unix.ENOSYS
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	// The filter is no sandbox, so it need not cost the program speculation.
	flags := uintptr(unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV)
	for locked := false; ; {
		fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
		switch {
		case errno == 0:
			// Since Linux 6.6, a caller can hand its processor straight to the keeper.
			_ = unix.IoctlSetInt(int(fd), unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP)
			return listener(fd), nil
		case errno == unix.EINVAL && flags&unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV != 0: // before Linux 5.19
			flags &^= unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
		case errno == unix.EACCES && !locked && unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == nil: // all but root must
			locked = true
		default:
			return 0, errno
		}
	}
}

func (l listener) ioctl(request uintptr, argument unsafe.Pointer) (int, error) {
	for {
		result, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(l), request, uintptr(argument))
		if errno == 0 {
			return int(result), nil
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}

// receive passes the calls on, for as long as the process lives.
func (l listener) receive(calls chan<- call) {
	for {
		var n seccompNotif
		if _, err := l.ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&n)); errors.Is(err, unix.ENOENT) {
			continue // the caller has stopped waiting
		} else if err != nil {
			return
		}
		c, args := call{id: n.id, tid: int(n.pid), number: int(n.nr), next: n.ip, dirfd: unix.AT_FDCWD}, n.args[:]
		if c.number == unix.SYS_EXECVEAT {
			c.dirfd, args = int(int32(args[0])), args[1:]
		}
		c.path, c.argv, c.envp = args[0], args[1], args[2]
		calls <- c
	}
}

// proceed lets Linux make the call. As with refuse, the caller may have gone.
func (l listener) proceed(c call) {
	_, _ = l.ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&seccompNotifResp{id: c.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}))
}

func (l listener) refuse(c call, errno unix.Errno) {
	_, _ = l.ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&seccompNotifResp{id: c.id, errno: -int32(errno)}))
}

// give copies a descriptor into the caller, and returns its number there.
func (l listener) give(c call, fd int, flags uint32) (int, error) {
	return l.ioctl(unix.SECCOMP_IOCTL_NOTIF_ADDFD, unsafe.Pointer(&seccompNotifAddfd{id: c.id, srcfd: uint32(fd), newfdFlags: flags}))
}

// signalMask gets or sets the mask of a thread in a ptrace stop.
func signalMask(request, tid int, mask *uint64) error {
	if _, _, errno := unix.Syscall6(unix.SYS_PTRACE, uintptr(request), uintptr(tid), unsafe.Sizeof(*mask), uintptr(unsafe.Pointer(mask)), 0, 0); errno != 0 {
		return errno
	}
	return nil
}
