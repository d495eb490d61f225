// Package abi holds what the parts of the emulated kernel share of the Linux
// interface on ppc64le: the shape of a system call, and access to its caller's
// memory.
//
// Error and signal numbers are the same on ppc64le as on every supported host,
// so they are package unix's.
package abi

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Args are the arguments of a system call, from r3 to r8.
type Args [6]uint64

// Int returns an argument that is a C int. The register's upper half is noise.
func (a Args) Int(i int) int { return int(int32(a[i])) }

// A Syscall is one row of the system-call table. T is the calling task.
type Syscall[T Memory] struct {
	Number int // on ppc64le
	Name   string
	// Format tells a trace how to show each argument, by one letter: d for an
	// int, l for a long, x for hexadecimal, o for octal, s for a string, and b
	// for bytes whose length is the next argument.
	Format string
	// Call returns the result, or an error that is or wraps a [unix.Errno].
	Call func(T, Args) (uint64, error)
	// Limits says how the call falls short of Linux's, if it does.
	Limits string
}

// The errors by which an interrupted call says what is to follow the signal.
// The program never sees them: it gets EINTR, or the call starts again.
const (
	// ERESTARTSYS restarts the call unless a handler without SA_RESTART runs.
	ERESTARTSYS = unix.Errno(512)
	// ERESTARTNOINTR always restarts the call.
	ERESTARTNOINTR = unix.Errno(513)
	// ERESTARTNOHAND restarts the call only if no handler runs.
	ERESTARTNOHAND = unix.Errno(514)
)

// Row makes a row of the table.
func Row[T Memory](number int, name, format string, call func(T, Args) (uint64, error), limits ...string) Syscall[T] {
	entry := Syscall[T]{Number: number, Name: name, Format: format, Call: call}
	if len(limits) > 0 {
		entry.Limits = limits[0]
	}
	return entry
}

// Interrupted turns the EINTR of a wait into the error that says how to restart.
func Interrupted(err error, as unix.Errno) error {
	if errors.Is(err, unix.EINTR) {
		return as
	}
	return err
}

// ErrnoOf returns the number that an error is or wraps, or else EIO.
func ErrnoOf(err error) unix.Errno {
	errno := unix.EIO
	errors.As(err, &errno)
	return errno
}

// StoppedBy returns the status of a stop. code is a signal, with any ptrace event above it.
func StoppedBy(code int) unix.WaitStatus { return unix.WaitStatus(code)<<8 | 0x7f }
