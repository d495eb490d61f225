package files

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A Task is the caller of a system call: all that this package needs from the
// rest of the kernel.
//
// One task runs at a time. Others run only while it is in Wait.
type Task interface {
	abi.Memory
	// Writable returns how many of the n bytes at addr CopyOut would accept,
	// without touching them.
	Writable(addr uint64, n int) int

	Files() *Table
	FS() *FS
	// PID returns the caller's process ID, as the guest knows it.
	PID() int
	// TID returns the caller's thread ID.
	TID() int
	// Threads returns the thread IDs of the caller's process, in order.
	Threads() []int
	// Group returns the IDs of the caller's process group and session.
	Group() (pgid, sid int)
	// InHostSession reports whether the caller is still in the session that the
	// emulator started in, whose terminal is the host's.
	InHostSession() bool
	// Process returns a task of the guest process with that ID, if one lives.
	Process(pid int) (Task, bool)
	// Rlimit returns the soft limit on a resource, such as unix.RLIMIT_NOFILE.
	Rlimit(resource int) uint64

	// Now returns the guest's monotonic time, which need not be the host's.
	Now() time.Duration
	// Deadline returns Now plus a timeout, or in a restarted call what it first returned.
	Deadline(timeout time.Duration) time.Duration
	// ReadClock returns the time on any clock, or EINVAL.
	ReadClock(clock abi.Clock) (time.Duration, error)
	// At has the scheduler call f, between tasks, once Now reaches when.
	At(when time.Duration, f func()) (cancel func())

	// Wait blocks the task. It returns nil when a descriptor may be ready,
	// ETIMEDOUT at the deadline, and EINTR if a signal is to be delivered.
	Wait(w Wait) error

	// Raise sends a signal to the task, as a write to a broken pipe does.
	Raise(sig unix.Signal)
	// SignalGroup sends a signal to a process group, as a terminal does. It
	// works even after the task has exited.
	SignalGroup(pgid int, sig unix.Signal)
	// SetTemporaryMask installs the sigset_t at addr, of the given size, until
	// the call returns, as ppoll does. It does nothing if addr is 0.
	SetTemporaryMask(addr, size uint64) error

	// Virtual looks up a clean absolute path among the files that describe the
	// emulated machine, such as /proc/cpuinfo and /proc/self/maps.
	Virtual(path string) (VirtualFile, bool)
	// Random fills buf with what /dev/urandom would give.
	Random(buf []byte)
}

// A Wait is what a blocked task waits for.
type Wait struct {
	FDs      []unix.PollFd // host descriptors, which stay open until Wait returns
	Deadline time.Duration // or abi.Forever
	// Outside reports whether something other than a guest could make a
	// descriptor ready, so that the wait cannot be part of a deadlock. That may
	// change during the wait, as when a socket joins an epoll.
	Outside func() bool
}

// A VirtualFile is a snapshot of a file that only guests see.
type VirtualFile struct {
	Data  []byte
	Store func(written []byte) // if not nil, the file can be written
	Link  string               // if not empty, the file is a symbolic link to this host path
}
