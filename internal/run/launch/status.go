package launch

import (
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Status is how a program ended.
type Status struct {
	Code   int
	Signal syscall.Signal // what killed it, or 0 if it exited with Code
}

func statusOf(status unix.WaitStatus) Status {
	if status.Signaled() {
		return Status{Signal: status.Signal()}
	}
	return Status{Code: status.ExitStatus()}
}

// Exit ends this process in the same way.
func (s Status) Exit() {
	if s.Signal == 0 {
		os.Exit(s.Code)
	}
	// Errors are ignored: the shell's convention at the end covers them all.
	runtime.LockOSThread()
	_ = unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) // a core of tmrun helps nobody

	// os/signal cannot remove the runtime's handlers. Zeros are SIG_DFL in every
	// architecture's struct sigaction.
	var action [8]uint64
	const sigsetSize = 8
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(s.Signal), uintptr(unsafe.Pointer(&action)), 0, sigsetSize, 0, 0)
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &unix.Sigset_t{}, nil)
	_ = unix.Tgkill(unix.Getpid(), unix.Gettid(), s.Signal)
	os.Exit(128 + int(s.Signal))
}
