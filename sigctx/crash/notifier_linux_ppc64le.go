//go:build !race

package crash

import (
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	notifyTimeout = 2 * time.Second
	notifyPoll    = 2 * time.Millisecond
)

// A notifier carries faults from the signal handler to a goroutine. A fault is
// smaller than PIPE_BUF, so those of different threads do not mix.
type notifier struct {
	fd      int // the write end of the pipe
	pending atomic.Int32
}

func startNotifier(output io.Writer, notify func(Report)) (*notifier, error) {
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return nil, os.NewSyscallError("pipe2", err)
	}
	n := &notifier{fd: pipe[1]}
	go n.serve(os.NewFile(uintptr(pipe[0]), "faults"), output, notify)
	return n, nil
}

func (n *notifier) serve(faults io.Reader, output io.Writer, notify func(Report)) {
	for {
		var f fault
		if _, err := io.ReadFull(faults, f.bytes()); err != nil {
			return
		}
		report := f.report()
		if output != nil {
			if _, err := io.WriteString(output, report.String()); err != nil {
				f.print(unix.Stderr)
			}
		}
		if notify != nil {
			notify(report)
		}
		n.pending.Add(-1)
	}
}

// deliver runs in the signal handler. It reports whether f was dealt with in time.
func (n *notifier) deliver(f *fault) bool {
	n.pending.Add(1)
	if !writeAll(n.fd, f.bytes()) {
		n.pending.Add(-1)
		return false
	}
	pause := syscall.NsecToTimespec(int64(notifyPoll))
	for range notifyTimeout / notifyPoll {
		if n.pending.Load() == 0 {
			return true
		}
		_, _, _ = syscall.RawSyscall(syscall.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&pause)), 0, 0)
	}
	return false
}

func (f *fault) bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(f)), unsafe.Sizeof(*f)) }
