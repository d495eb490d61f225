//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import "errors"

// Errors that come from a system call also wrap its errno.
var (
	// ErrNoTransaction is Linux's ENODATA: the thread is not in a transaction,
	// and so has no checkpoint.
	ErrNoTransaction = errors.New("the thread is not in a transaction")
	// ErrNoTM is Linux's ENODEV: the processor or the kernel has no
	// transactional memory.
	ErrNoTM = errors.New("this machine has no transactional memory")
	// ErrNotPOWER means that POWER's registers were asked of another processor.
	ErrNotPOWER = errors.New("the process is not a POWER program")
	// ErrExited means that the thread, or its whole process, has ended.
	ErrExited = errors.New("the thread or process has exited")
	// ErrDetached means that the process is no longer traced.
	ErrDetached = errors.New("the process has been detached")
)
