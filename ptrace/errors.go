//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import "errors"

// Errors that come from a system call also wrap its errno.
var (
	// ErrNoTransaction is Linux's ENODATA: the thread is not in a transaction,
	// and so has no checkpoint.
	ErrNoTransaction = errors.New("the thread is not in a transaction")
	// ErrNoTM is Linux's ENODEV: the processor, the firmware or the kernel has
	// no transactional memory.
	ErrNoTM = errors.New("this machine or its kernel has no transactional memory")
	// ErrNoFailureSummary refuses a TEXASR that lacks htm.TEXASRSummary, for a
	// thread in a transaction. Linux would accept it, and crash when the thread next ran.
	ErrNoFailureSummary = errors.New("in a transaction, a TEXASR without the failure summary would crash the kernel; set htm.TEXASRSummary")
	// ErrNotPOWER means that POWER's registers were asked of another processor.
	ErrNotPOWER = errors.New("the process is not a POWER program")
	// ErrExited means that the thread, or its whole process, has ended.
	ErrExited = errors.New("the thread or process has exited")
	// ErrDetached means that the process is no longer traced.
	ErrDetached = errors.New("the process has been detached")
)
