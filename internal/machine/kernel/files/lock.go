package files

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A locker holds one table's POSIX record locks on one file.
//
// The host takes all guests for one process, whose locks never conflict. So each
// table opens the file again, and takes open-file-description locks there. Those
// exclude each other, and the POSIX locks of programs on the host.
type locker struct {
	host  int
	table *Table
	pid   int
}

// lockerFor returns the caller's locker for f, which it makes if need be.
func lockerFor(t Task, f *file) (*locker, error) {
	tb := t.Files()
	if l := tb.lockers[f.inode]; l != nil {
		return l, nil
	}
	host, err := f.reopen()
	if err != nil {
		return nil, unix.ENOLCK
	}
	l := &locker{host: host, table: tb, pid: t.PID()}
	if tb.lockers == nil {
		tb.lockers = map[inode]*locker{}
	}
	tb.lockers[f.inode] = l
	tb.machine.lockers[f.inode] = append(tb.machine.lockers[f.inode], l)
	return l, nil
}

// reopen returns a new description of f's file with as much access as it can
// get, or failing that f's own.
func (f *file) reopen() (int, error) {
	if f.mode == unix.S_IFREG || f.mode == unix.S_IFDIR {
		for _, access := range []int{unix.O_RDWR, f.flags() & unix.O_ACCMODE} {
			if host, err := hostPath(hostLink(f.host)).open(access|unix.O_NONBLOCK, 0); err == nil {
				return host, nil
			}
		}
	}
	return duplicate(f.host)
}

// unlock drops the table's record locks on f's file, as closing any descriptor
// for it does.
func (tb *Table) unlock(f *file) {
	l := tb.lockers[f.inode]
	if l == nil {
		return
	}
	// Closing is not enough while a host child, between fork and exec, has a copy.
	_ = unix.FcntlFlock(uintptr(l.host), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_UNLCK})
	unix.Close(l.host)
	delete(tb.lockers, f.inode)
	all := tb.machine.lockers
	if all[f.inode] = slices.DeleteFunc(all[f.inode], func(other *locker) bool { return other == l }); len(all[f.inode]) == 0 {
		delete(all, f.inode)
	}
}

// holds reports whether a lock that F_OFD_GETLK described is one of l's.
func (l *locker) holds(lock *unix.Flock_t) bool {
	info, _ := os.ReadFile("/proc/self/fdinfo/" + strconv.Itoa(l.host))
	extent := fmt.Sprintf(" %d EOF\n", lock.Start)
	if lock.Len != 0 {
		extent = fmt.Sprintf(" %d %d\n", lock.Start, lock.Start+lock.Len-1)
	}
	for line := range strings.Lines(string(info)) {
		if strings.Contains(line, "OFDLCK") && strings.HasSuffix(line, extent) {
			return true
		}
	}
	return false
}

// findConflict does F_GETLK through a host descriptor for f's file. It also
// returns the table that holds the conflicting lock, if a guest's does.
func (m *machine) findConflict(f *file, host int, lock *unix.Flock_t) (*Table, error) {
	if err := unix.FcntlFlock(uintptr(host), unix.F_OFD_GETLK, lock); err != nil {
		return nil, err
	}
	if lock.Type != unix.F_UNLCK && lock.Pid == -1 {
		for _, l := range m.lockers[f.inode] {
			if l.host != host && l.holds(lock) {
				lock.Pid = int32(l.pid)
				return l.table, nil
			}
		}
	}
	return nil, nil
}

// guestFlock is struct flock.
type guestFlock struct {
	Type, Whence int16
	_            int32
	Start, Len   int64
	PID          int32
	_            int32
}

// recordLock does the locking commands of fcntl on f, which is descriptor fd.
func (f *file) recordLock(t Task, fd, command int, addr uint64) error {
	g, err := abi.Get[guestFlock](t, addr)
	if err != nil {
		return err
	}
	lock := unix.Flock_t{Type: g.Type, Whence: g.Whence, Start: g.Start, Len: g.Len, Pid: g.PID}
	if lock.Whence == unix.SEEK_CUR { // a locker has another offset
		offset, _ := unix.Seek(f.host, 0, unix.SEEK_CUR)
		lock.Whence, lock.Start = unix.SEEK_SET, lock.Start+max(offset, 0)
	}
	setOwn := func() error { return unix.FcntlFlock(uintptr(f.host), unix.F_OFD_SETLK, &lock) }
	switch command {
	case unix.F_OFD_SETLK:
		return setOwn()
	case unix.F_OFD_SETLKW:
		return persist(t, abi.Forever, nil, setOwn)
	case unix.F_SETLK, unix.F_SETLKW:
		lock.Pid = 0
		return f.setPOSIXLock(t, fd, lock, command == unix.F_SETLKW)
	}
	if lock.Type == unix.F_UNLCK { // Linux 6.1 refuses it, unlike later hosts
		return unix.EINVAL
	}
	host := f.host
	if command == unix.F_GETLK {
		l, err := lockerFor(t, f)
		if err != nil {
			return err
		}
		host, lock.Pid = l.host, 0
	}
	if _, err := t.Files().machine.findConflict(f, host, &lock); err != nil {
		return err
	}
	if g.Type = lock.Type; lock.Type != unix.F_UNLCK {
		g.Whence, g.Start, g.Len, g.PID = lock.Whence, lock.Start, lock.Len, lock.Pid
	}
	return abi.Put(t, addr, g)
}

func (f *file) setPOSIXLock(t Task, fd int, lock unix.Flock_t, wait bool) error {
	if lock.Type == unix.F_RDLCK && !f.allows(unix.O_RDONLY) || lock.Type == unix.F_WRLCK && !f.allows(unix.O_WRONLY) {
		return unix.EBADF
	}
	tb := t.Files()
	defer func() { tb.awaited = nil }()
	attempt := func() error {
		if now, _ := tb.get(fd); now != f {
			return unix.EBADF // another thread closed it, so nothing would drop the lock
		}
		l, err := lockerFor(t, f)
		if err != nil {
			return err
		}
		if err = unix.FcntlFlock(uintptr(l.host), unix.F_OFD_SETLK, &lock); wait && errors.Is(err, unix.EAGAIN) {
			conflict := lock
			tb.awaited, _ = tb.machine.findConflict(f, l.host, &conflict)
			if tb.deadlocked() {
				return unix.EDEADLK
			}
		}
		return err
	}
	if !wait {
		return attempt()
	}
	return persist(t, abi.Forever, nil, attempt)
}

// deadlocked reports whether the owners that tb waits for lead back to it. Like
// Linux, it looks only so far.
func (tb *Table) deadlocked() bool {
	const maxChain = 10
	owner := tb.awaited
	for range maxChain {
		if owner == nil || owner == tb {
			break
		}
		owner = owner.awaited
	}
	return owner == tb
}

func sysFlock(t Task, f *file, a abi.Args) (uint64, error) {
	attempt := func() error { return unix.Flock(f.host, a.Int(1)|unix.LOCK_NB) }
	if a[1]&unix.LOCK_NB != 0 {
		return 0, attempt()
	}
	return 0, persist(t, abi.Forever, nil, attempt)
}
