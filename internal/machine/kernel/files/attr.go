package files

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func sysFchmod(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.Fchmod(f.host, uint32(a[1]))
}

func sysFchmodat2(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], lookupFor(a.Int(3))|modify, func(l location) error {
		return unix.Fchmodat(l.dir, l.path, uint32(a[2]), a.Int(3))
	})
}

func sysFchown(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.Fchown(f.host, a.Int(1), a.Int(2))
}

func sysFchownat(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], lookupFor(a.Int(4))|modify, func(l location) error {
		return unix.Fchownat(l.dir, l.path, a.Int(2), a.Int(3), a.Int(4))
	})
}

// mayGrow applies the guest's RLIMIT_FSIZE to a change of size.
func mayGrow(t Task, l location, size int64) error {
	if size > 0 && uint64(size) > t.Rlimit(unix.RLIMIT_FSIZE) {
		if st, err := l.stat(unix.AT_EMPTY_PATH); err == nil && st.Size < size {
			return tooBig(t)
		}
	}
	return nil
}

func sysTruncate(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, unix.AT_FDCWD, a[0], follow|modify, func(l location) error {
		if err := mayGrow(t, l, int64(a[1])); err != nil {
			return err
		}
		return unix.Truncate(l.whole(), int64(a[1]))
	})
}

func sysFtruncate(t Task, f *file, a abi.Args) (uint64, error) {
	if err := mayGrow(t, location{dir: f.host}, int64(a[1])); err != nil {
		return 0, err
	}
	return 0, unix.Ftruncate(f.host, int64(a[1]))
}

func sysFallocate(t Task, f *file, a abi.Args) (uint64, error) {
	mode, offset, length := uint32(a[1]), int64(a[2]), int64(a[3])
	if mode&unix.FALLOC_FL_KEEP_SIZE == 0 {
		if err := mayGrow(t, location{dir: f.host}, offset+length); err != nil {
			return 0, err
		}
	}
	return uninterrupted(func() (uint64, error) { return 0, unix.Fallocate(f.host, mode, offset, length) })
}

// setTimes sets the times of access and modification, to now if times is nil. A
// null path means the file that dirfd is.
func setTimes(t Task, dirfd int, path uint64, times *[2]unix.Timespec, flags int) error {
	if path == 0 && dirfd != unix.AT_FDCWD {
		f, err := t.Files().get(dirfd)
		if err != nil {
			return err
		}
		return futimens(f.host, times, flags)
	}
	return withPath(t, dirfd, path, lookupFor(flags)|modify, func(l location) error {
		if times == nil {
			return unix.UtimesNanoAt(l.dir, l.path, nil, flags)
		}
		return unix.UtimesNanoAt(l.dir, l.path, times[:], flags)
	})
}

// getOptional reads a value through a pointer that may be null.
func getOptional[T any](m abi.Memory, addr uint64) (*T, error) {
	if addr == 0 {
		return nil, nil
	}
	value, err := abi.Get[T](m, addr)
	return &value, err
}

func sysUtimensat(t Task, a abi.Args) (uint64, error) {
	times, err := getOptional[[2]unix.Timespec](t, a[2])
	if err != nil {
		return 0, err
	}
	return 0, setTimes(t, a.Int(0), a[1], times, a.Int(3))
}

func sysFutimesat(t Task, a abi.Args) (uint64, error) {
	times, err := getOptional[[2]unix.Timespec](t, a[2]) // in microseconds as yet
	if err != nil {
		return 0, err
	}
	for i := 0; times != nil && i < len(times); i++ {
		if usec := times[i].Nsec; usec < 0 || usec >= int64(time.Second/time.Microsecond) {
			return 0, unix.EINVAL
		}
		times[i].Nsec *= int64(time.Microsecond)
	}
	return 0, setTimes(t, a.Int(0), a[1], times, 0)
}

func sysUtime(t Task, a abi.Args) (uint64, error) {
	seconds, err := getOptional[[2]int64](t, a[1])
	if err != nil {
		return 0, err
	}
	var times *[2]unix.Timespec
	if seconds != nil {
		times = &[2]unix.Timespec{{Sec: seconds[0]}, {Sec: seconds[1]}}
	}
	return 0, setTimes(t, unix.AT_FDCWD, a[0], times, 0)
}

// Flushing takes a while but always ends, so other tasks just wait: handing it
// to another goroutine would make a seeded run depend on the disk.

func sysFsync(_ Task, f *file, _ abi.Args) (uint64, error)     { return 0, unix.Fsync(f.host) }
func sysFdatasync(_ Task, f *file, _ abi.Args) (uint64, error) { return 0, unix.Fdatasync(f.host) }
func sysSyncfs(_ Task, f *file, _ abi.Args) (uint64, error)    { return 0, unix.Syncfs(f.host) }

func sysSync(Task, abi.Args) (uint64, error) {
	unix.Sync()
	return 0, nil
}

func sysSyncFileRange2(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.SyncFileRange(f.host, int64(a[2]), int64(a[3]), a.Int(1))
}

func sysFadvise(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.Fadvise(f.host, int64(a[1]), int64(a[2]), a.Int(3))
}

func sysReadahead(_ Task, f *file, a abi.Args) (uint64, error) {
	if !f.allows(unix.O_RDONLY) {
		return 0, unix.EBADF
	}
	if f.mode != unix.S_IFREG && f.mode != unix.S_IFBLK {
		return 0, unix.EINVAL
	}
	return 0, unix.Fadvise(f.host, int64(a[1]), int64(a[2]), unix.FADV_WILLNEED)
}
