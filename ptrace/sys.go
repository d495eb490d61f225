//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// request makes a ptrace call that takes no address.
func request(op, tid int, data uintptr) error { return poke(op, tid, 0, uint64(data)) }

// poke makes a ptrace call whose data is a number.
func poke(op, tid int, addr, data uint64) error {
	_, _, errno := unix.Syscall6(unix.SYS_PTRACE, uintptr(op), uintptr(tid), uintptr(addr), uintptr(data), 0, 0)
	return requestError(errno)
}

// transfer makes a ptrace call whose data is a pointer.
func transfer(op, tid int, addr uintptr, data unsafe.Pointer) error {
	_, _, errno := unix.Syscall6(unix.SYS_PTRACE, uintptr(op), uintptr(tid), addr, uintptr(data), 0, 0)
	return requestError(errno)
}

// requestError relies on our asking only about threads that we have seen stop.
// Nothing but death takes a thread out of a ptrace stop.
func requestError(errno unix.Errno) error {
	switch errno {
	case 0:
		return nil
	case unix.ESRCH:
		return fmt.Errorf("%w (%w)", ErrExited, errno)
	}
	return errno
}

// unlessExited drops the error of a request to a dying thread, whose end a
// later wait will report.
func unlessExited(err error) error {
	if errors.Is(err, ErrExited) {
		return nil
	}
	return err
}

func transferRegset(op, tid int, note uint32, b []byte) (n int, err error) {
	vector := unix.Iovec{Base: unsafe.SliceData(b), Len: uint64(len(b))}
	if err := transfer(op, tid, uintptr(note), unsafe.Pointer(&vector)); err != nil {
		return 0, err
	}
	return int(vector.Len), nil
}

func eventMessage(tid int) (message int, err error) {
	err = transfer(unix.PTRACE_GETEVENTMSG, tid, 0, unsafe.Pointer(&message))
	return message, err
}

// siginfo is siginfo_t. The union starts with si_addr for a fault, and with
// si_pid and si_uid for a signal that a process sent.
type siginfo struct {
	signal, errno, code, _ int32
	union                  [14]uint64
}

func readSiginfo(tid int) (*siginfo, error) {
	info := new(siginfo)
	return info, transfer(unix.PTRACE_GETSIGINFO, tid, 0, unsafe.Pointer(info))
}

// isFault reports whether the thread's own instruction raised the signal.
func (info *siginfo) isFault() bool {
	switch unix.Signal(info.signal) {
	case unix.SIGSEGV, unix.SIGBUS, unix.SIGILL, unix.SIGFPE, unix.SIGTRAP:
		return info.code > 0
	}
	return false
}

// trapIsQueued reports whether a stopped thread has trapped, and has yet to
// take the SIGTRAP.
func trapIsQueued(tid int) bool {
	var info siginfo
	for args := (struct {
		offset       uint64
		flags, count uint32
	}{count: 1}); ; args.offset++ {
		n, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_PEEKSIGINFO, uintptr(tid),
			uintptr(unsafe.Pointer(&args)), uintptr(unsafe.Pointer(&info)), 0, 0)
		if errno != 0 || n == 0 {
			return false
		}
		if unix.Signal(info.signal) == unix.SIGTRAP && info.isFault() {
			return true
		}
	}
}

func wait(tid, options int) (int, unix.WaitStatus, error) {
	for {
		var status unix.WaitStatus
		got, err := unix.Wait4(tid, &status, options, nil)
		if !errors.Is(err, unix.EINTR) {
			return got, status, os.NewSyscallError("wait4", err)
		}
	}
}

// ownTracees makes wait see what this thread traces, and no ordinary child:
// __WCLONE rules those out, and Linux ignores it for a tracee.
const ownTracees = unix.WCLONE | unix.WNOTHREAD

func eventOf(status unix.WaitStatus) int { return int(status >> 16) }
