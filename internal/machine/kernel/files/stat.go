package files

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// guestStat is ppc64's struct stat.
type guestStat struct {
	Dev, Ino, Nlink       uint64
	Mode, UID, GID, _     uint32
	Rdev                  uint64
	Size, Blksize, Blocks int64
	Atime, Mtime, Ctime   unix.Timespec
	_                     [3]uint64
}

func putStat(m abi.Memory, addr uint64, st *unix.Stat_t) error {
	return abi.Put(m, addr, guestStat{
		Dev: st.Dev, Ino: st.Ino, Nlink: uint64(st.Nlink),
		Mode: st.Mode, UID: st.Uid, GID: st.Gid, Rdev: st.Rdev,
		Size: st.Size, Blksize: int64(st.Blksize), Blocks: st.Blocks,
		Atime: st.Atim, Mtime: st.Mtim, Ctime: st.Ctim,
	})
}

// atFlags adapts AT_ flags to a location: a snapshot is behind a link that the
// guest knows nothing of.
func (l location) atFlags(flags int) int {
	if l.data != nil {
		return flags &^ unix.AT_SYMLINK_NOFOLLOW
	}
	return flags
}

func (l location) stat(flags int) (st unix.Stat_t, err error) {
	err = unix.Fstatat(l.dir, l.path, &st, l.atFlags(flags))
	return st, err
}

func sysFstat(t Task, f *file, a abi.Args) (uint64, error) {
	var st unix.Stat_t
	if err := unix.Fstat(f.host, &st); err != nil {
		return 0, err
	}
	return 0, putStat(t, a[1], &st)
}

func sysFstatat(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], lookupFor(a.Int(3)), func(l location) error {
		st, err := l.stat(a.Int(3))
		if err != nil {
			return err
		}
		return putStat(t, a[2], &st)
	})
}

// struct statx and struct statfs are the same on all our architectures.

func sysStatx(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], lookupFor(a.Int(2)), func(l location) error {
		var st unix.Statx_t
		if err := unix.Statx(l.dir, l.path, l.atFlags(a.Int(2)), a.Int(3), &st); err != nil {
			return err
		}
		return abi.Put(t, a[4], st)
	})
}

func sysStatfs(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, unix.AT_FDCWD, a[0], follow, func(l location) error {
		var st unix.Statfs_t
		if err := unix.Statfs(l.whole(), &st); err != nil {
			return err
		}
		return abi.Put(t, a[1], st)
	})
}

func sysFstatfs(t Task, f *file, a abi.Args) (uint64, error) {
	var st unix.Statfs_t
	if err := unix.Fstatfs(f.host, &st); err != nil {
		return 0, err
	}
	return 0, abi.Put(t, a[1], st)
}

// sized makes statfs64 from statfs: it also takes the size of the structure.
func sized(statfs handler) handler {
	const statfsSize = 120
	return func(t Task, a abi.Args) (uint64, error) {
		if a[1] != statfsSize {
			return 0, unix.EINVAL
		}
		return statfs(t, abi.Args{a[0], a[2]})
	}
}

func sysFaccessat2(t Task, a abi.Args) (uint64, error) {
	mode, flags := uint32(a[2]), a.Int(3)
	how := lookupFor(flags)
	if mode&unix.W_OK != 0 {
		how |= modify
	}
	return 0, withPath(t, a.Int(0), a[1], how, func(l location) error {
		return unix.Faccessat(l.dir, l.path, mode, l.atFlags(flags))
	})
}

func sysReadlinkat(t Task, a abi.Args) (n uint64, err error) {
	if a.Int(3) <= 0 {
		return 0, unix.EINVAL
	}
	err = withPath(t, a.Int(0), a[1], allowEmpty, func(l location) (err error) {
		target := l.link
		if l.data != nil {
			return unix.EINVAL
		} else if target == "" {
			if target, err = readLink(l.dir, l.path); err != nil {
				return err
			}
		}
		n = uint64(min(len(target), a.Int(3)))
		return t.CopyOut(a[2], []byte(target[:n]))
	})
	return n, err
}
