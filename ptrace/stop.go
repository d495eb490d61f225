//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"fmt"
	"syscall"
)

// A Reason says why a process stopped.
type Reason uint8

// The reasons for a Stop.
const (
	Breakpoint   Reason = iota + 1 // the thread is at a breakpoint, and has not executed its instruction
	Stepped                        // the thread has made the step that it was asked for
	Signaled                       // a signal is about to be delivered; see Thread.SetSignal
	Interrupted                    // the context was cancelled
	Exec                           // the process runs a new program, with one thread and no breakpoints
	ThreadExited                   // the thread that was stepping has ended, and others remain
	Exited                         // the process has ended
)

var reasonNames = [...]string{
	Breakpoint: "breakpoint", Stepped: "stepped", Signaled: "signal", Interrupted: "interrupted",
	Exec: "exec", ThreadExited: "thread exited", Exited: "exited",
}

// String describes r in a word or two.
func (r Reason) String() string {
	if r == 0 || int(r) >= len(reasonNames) {
		return fmt.Sprintf("Reason(%d)", uint8(r))
	}
	return reasonNames[r]
}

// A Stop is an event in a traced process.
type Stop struct {
	Reason Reason
	Thread *Thread // nil for Exited
	PC     uint64  // where Thread is, if it is alive

	// For Signaled.
	Signal  syscall.Signal
	Code    int    // si_code, which is above zero if the kernel raised the signal
	Address uint64 // si_addr, if an instruction faulted

	// For Exited.
	Status syscall.WaitStatus
}

// String describes s, as in "thread 7: breakpoint at 0x10000a2c".
func (s Stop) String() string {
	switch {
	case s.Reason == Exited && s.Status.Signaled():
		return fmt.Sprintf("killed by signal %d (%v)", s.Status.Signal(), s.Status.Signal())
	case s.Reason == Exited:
		return fmt.Sprintf("exited with status %d", s.Status.ExitStatus())
	case s.Thread == nil:
		return s.Reason.String()
	case s.Reason == ThreadExited:
		return fmt.Sprintf("thread %d: exited", s.Thread.id)
	case s.Reason == Signaled:
		return fmt.Sprintf("thread %d: signal %d (%v) at %#x", s.Thread.id, s.Signal, s.Signal, s.PC)
	}
	return fmt.Sprintf("thread %d: %v at %#x", s.Thread.id, s.Reason, s.PC)
}
