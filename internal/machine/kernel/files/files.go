// Package files is the part of the emulated kernel that deals in descriptors
// and paths: files, pipes, sockets, terminals, poll and epoll.
//
// Every guest descriptor stands on a host descriptor, so the host's Linux keeps
// the offsets, buffers and readiness. This package translates numbers and
// layouts, and keeps what the host would keep once for all guests because they
// share its process: descriptor tables, working directories, umasks, the owners
// of record locks and the foreground of terminals.
//
// No call may block the host, since that would stop every guest. A call is tried
// in a way that cannot block, and [Task.Wait] passes the time between tries.
//
// There are no locks: one task runs at a time. Anything may change during a
// Wait, though, so a call that waits holds a reference to its files.
package files

import (
	"errors"
	"strconv"

	"golang.org/x/sys/unix"
)

// A machine is what all the descriptor tables of one emulated Linux share.
type machine struct {
	lockers   map[inode][]*locker
	terminals map[uint32]*terminal // by device number
	console   *terminal            // the host's controlling terminal, once a guest has asked about it
}

// An inode identifies a file on the host.
type inode struct{ dev, ino uint64 }

// uninterrupted repeats a host call that a signal to the emulator cut short.
func uninterrupted[T any](call func() (T, error)) (T, error) {
	for {
		if value, err := call(); !errors.Is(err, unix.EINTR) {
			return value, err
		}
	}
}

// result turns what a host call returned into what a guest's does.
func result[N int | int64](n N, err error) (uint64, error) {
	if err != nil {
		return 0, err
	}
	return uint64(n), nil
}

// progress is the result of a transfer: an error counts only if nothing moved.
func progress(done int, err error) (uint64, error) {
	if done > 0 {
		return uint64(done), nil
	}
	return 0, err
}

// hostLink returns a path by which the host reaches one of its descriptors.
func hostLink(host int) string { return "/proc/self/fd/" + strconv.Itoa(host) }

// duplicate copies a host descriptor, clear of the standard streams.
func duplicate(host int) (int, error) {
	return unix.FcntlInt(uintptr(host), unix.F_DUPFD_CLOEXEC, 3)
}
