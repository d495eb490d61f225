package files

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// maxDescriptors bounds a table whatever RLIMIT_NOFILE says, as fs.nr_open does.
const maxDescriptors = 1 << 20

// A Table maps a guest's descriptor numbers to files. As on Linux, it is also
// the owner of POSIX record locks.
type Table struct {
	machine *machine
	refs    int
	slots   []slot
	lowest  int // no slot below it is free
	lockers map[inode]*locker
	awaited *Table // the owner of the record lock that a task here waits for
}

type slot struct {
	file    *file // nil if the slot is free
	cloexec bool
}

// NewTable returns the table of a machine's first process. It duplicates the
// host descriptors in inherited, whose keys are the guest's numbers for them.
func NewTable(inherited map[int]int) (*Table, error) {
	m := &machine{lockers: map[inode][]*locker{}, terminals: map[uint32]*terminal{}}
	table := &Table{machine: m, refs: 1}
	for fd, host := range inherited {
		if err := table.inherit(fd, host); err != nil {
			table.Release()
			return nil, fmt.Errorf("inheriting descriptor %d: %w", fd, err)
		}
	}
	return table, nil
}

func (tb *Table) inherit(fd, host int) error {
	if fd < 0 || fd >= maxDescriptors {
		return unix.EBADF
	}
	host, err := duplicate(host)
	if err != nil {
		return err
	}
	f, err := adopt(host)
	if err != nil {
		return err
	}
	f.expose()
	tb.set(fd, f, false)
	return nil
}

// Share adds a reference to the table, as CLONE_FILES does.
func (tb *Table) Share() *Table {
	tb.refs++
	return tb
}

// Fork returns a copy of the table, which holds no record locks.
func (tb *Table) Fork() *Table {
	for _, f := range tb.all {
		f.hold()
	}
	return &Table{machine: tb.machine, refs: 1, slots: slices.Clone(tb.slots), lowest: tb.lowest}
}

// Unshare trades a reference for one to a table that no other task uses, as exec
// does. That is tb itself, with its record locks, if it was not shared.
func (tb *Table) Unshare() *Table {
	if tb.refs == 1 {
		return tb
	}
	tb.refs--
	return tb.Fork()
}

// Release drops a reference. The last one closes every descriptor.
func (tb *Table) Release() {
	if tb.refs--; tb.refs > 0 {
		return
	}
	for fd := range tb.all {
		_ = tb.close(fd)
	}
}

// CloseOnExec closes the descriptors that have FD_CLOEXEC.
func (tb *Table) CloseOnExec() {
	for fd := range tb.all {
		if tb.slots[fd].cloexec {
			_ = tb.close(fd)
		}
	}
}

// HostFD lends the host descriptor behind fd, until the task next waits.
func (tb *Table) HostFD(fd int) (int, error) {
	f, err := tb.get(fd)
	if err != nil {
		return -1, err
	}
	return f.host, nil
}

// Export lends the host descriptors that a host program would inherit, by their
// guest numbers. From then on, waiting for them is never taken for a deadlock.
func (tb *Table) Export() map[int]int {
	exported := map[int]int{}
	for fd, f := range tb.all {
		if !tb.slots[fd].cloexec {
			f.expose()
			exported[fd] = f.host
		}
	}
	return exported
}

// Path returns what /proc/self/fd shows for fd, or "" if it is not open.
func (tb *Table) Path(fd int) string {
	f, err := tb.get(fd)
	if err != nil {
		return ""
	}
	return f.path()
}

// all iterates over the open descriptors in order.
func (tb *Table) all(yield func(int, *file) bool) {
	for fd, s := range tb.slots {
		if s.file != nil && !yield(fd, s.file) {
			return
		}
	}
}

func (tb *Table) get(fd int) (*file, error) {
	if fd < 0 || fd >= len(tb.slots) || tb.slots[fd].file == nil {
		return nil, unix.EBADF
	}
	return tb.slots[fd].file, nil
}

// set closes whatever fd was, and gives it the caller's reference to f.
func (tb *Table) set(fd int, f *file, cloexec bool) {
	_ = tb.close(fd)
	if missing := fd + 1 - len(tb.slots); missing > 0 {
		tb.slots = append(tb.slots, make([]slot, missing)...)
	}
	tb.slots[fd] = slot{f, cloexec}
}

func (tb *Table) close(fd int) error {
	f, err := tb.get(fd)
	if err != nil {
		return err
	}
	tb.slots[fd] = slot{}
	tb.lowest = min(tb.lowest, fd)
	tb.unlock(f)
	return f.release()
}

// descriptorLimit returns the lowest number that the task may not use.
func descriptorLimit(t Task) int {
	return int(min(t.Rlimit(unix.RLIMIT_NOFILE), maxDescriptors))
}

// freeDescriptor returns the lowest free number that is at least from.
func freeDescriptor(t Task, from int) (int, error) {
	tb := t.Files()
	next := func(fd int) int {
		for fd < len(tb.slots) && tb.slots[fd].file != nil {
			fd++
		}
		return fd
	}
	tb.lowest = next(tb.lowest)
	fd := next(max(from, tb.lowest))
	if fd >= descriptorLimit(t) {
		return 0, unix.EMFILE
	}
	return fd, nil
}

// install gives f the lowest free number. It takes the caller's reference, even
// if it fails.
func install(t Task, f *file, cloexec bool) (uint64, error) {
	return installFrom(t, f, 0, cloexec)
}

func installFrom(t Task, f *file, from int, cloexec bool) (uint64, error) {
	fd, err := freeDescriptor(t, from)
	if err != nil {
		f.drop()
		return 0, err
	}
	t.Files().set(fd, f, cloexec)
	return uint64(fd), nil
}

// installHost adopts and installs a new host descriptor.
func installHost(t Task, host int, cloexec bool) (uint64, error) {
	f, err := adopt(host)
	if err != nil {
		return 0, err
	}
	return install(t, f, cloexec)
}
