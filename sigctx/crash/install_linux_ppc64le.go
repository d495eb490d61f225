//go:build !race

package crash

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

var faultSignals = [...]unix.Signal{unix.SIGSEGV, unix.SIGBUS, unix.SIGILL, unix.SIGTRAP, unix.SIGFPE}

// settings are Options made ready for the handler.
type settings struct {
	repair   func(Report) bool
	outputFD int       // -1 if the notifier writes the text
	notifier *notifier // nil if there is nothing to do outside the handler
}

var (
	installMu sync.Mutex
	// installed keeps every settings alive, descriptors included: a handler may
	// still be using one, on a stack that the garbage collector cannot see.
	installed []*settings
	current   atomic.Pointer[settings]

	// chained holds the earlier handlers by signal number, for entry.
	chained [unix.SIGSEGV + 1]uintptr
)

func install(options Options) error {
	installMu.Lock()
	defer installMu.Unlock()
	if !runtimeIsKnown() {
		return fmt.Errorf("crash: the layout of this Go runtime is unknown: %w", errors.ErrUnsupported)
	}
	s, err := newSettings(options)
	if err != nil {
		return fmt.Errorf("crash: %w", err)
	}
	installed = append(installed, s)
	current.Store(s)
	for _, signal := range faultSignals {
		if err := interpose(signal); err != nil {
			return fmt.Errorf("crash: handling %s: %w", unix.SignalName(signal), err)
		}
	}
	return nil
}

func newSettings(options Options) (s *settings, err error) {
	s = &settings{repair: options.Repair, outputFD: unix.Stderr}
	writer := options.Output
	if file, ok := writer.(*os.File); ok {
		writer = nil
		if s.outputFD, err = duplicate(file); err != nil {
			return nil, fmt.Errorf("output file: %w", err)
		}
	} else if writer != nil {
		s.outputFD = -1
	}
	if writer != nil || options.Notify != nil {
		s.notifier, err = startNotifier(writer, options.Notify)
	}
	return s, err
}

func duplicate(file *os.File) (fd int, err error) {
	conn, err := file.SyscallConn()
	if err != nil {
		return -1, err
	}
	controlErr := conn.Control(func(original uintptr) {
		fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, unix.Stderr+1)
	})
	return fd, errors.Join(controlErr, err)
}

// action is the kernel's struct sigaction.
type action struct {
	handler, flags, restorer uintptr
	mask                     uint64
}

// interpose puts entry before the signal's handler, with the same flags and
// mask. Go's are what entry needs: siginfo, the alternate stack, all blocked.
func interpose(signal unix.Signal) error {
	const ignore = 1 // SIG_IGN; SIG_DFL is 0
	var a action
	if err := sigaction(signal, nil, &a); err != nil {
		return err
	}
	// A handler installed since ours may chain to it: going in front again
	// would make a loop.
	if chained[signal] != 0 || a.handler <= ignore {
		return nil
	}
	chained[signal], a.handler = a.handler, entryAddress()
	return sigaction(signal, &a, nil)
}

func sigaction(signal unix.Signal, next, previous *action) error {
	_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(signal),
		uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(previous)), unsafe.Sizeof(next.mask), 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}
