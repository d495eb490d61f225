package files

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Offsets in struct linux_dirent64.
const (
	direntLength = 16
	direntType   = 18
	direntName   = 19
)

func (f *file) readEntries(buf []byte) (int, error) {
	if f.listing != nil {
		return f.listing.read(buf)
	}
	return uninterrupted(func() (int, error) { return unix.Getdents(f.host, buf) })
}

func sysGetdents64(t Task, f *file, a abi.Args) (uint64, error) {
	return result(readOnce(t, buffers{{a[1], int(uint32(a[2]))}}, f.readEntries))
}

// sysGetdents gives the older records, which are as long but keep the type last.
func sysGetdents(t Task, f *file, a abi.Args) (uint64, error) {
	return result(readOnce(t, buffers{{a[1], int(uint32(a[2]))}}, func(buf []byte) (int, error) {
		n, err := f.readEntries(buf)
		for rest := buf[:max(n, 0)]; len(rest) > 0; {
			record := rest[:binary.LittleEndian.Uint16(rest[direntLength:])]
			fileType := record[direntType]
			copy(record[direntType:], record[direntName:])
			record[len(record)-1] = fileType
			rest = rest[len(record):]
		}
		return n, err
	}))
}

func sysMkdirat(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], modify, func(l location) error {
		return t.FS().creating(func() error { return unix.Mkdirat(l.dir, l.path, uint32(a[2])) })
	})
}

func sysMknodat(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], modify, func(l location) error {
		return t.FS().creating(func() error { return unix.Mknodat(l.dir, l.path, uint32(a[2]), int(uint32(a[3]))) })
	})
}

func sysUnlinkat(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, a.Int(0), a[1], modify, func(l location) error {
		return unix.Unlinkat(l.dir, l.path, a.Int(2))
	})
}

func sysSymlinkat(t Task, a abi.Args) (uint64, error) {
	target, err := abi.String(t, a[0], abi.PathMax)
	if err != nil {
		return 0, err
	}
	return 0, withPath(t, a.Int(1), a[2], modify, func(l location) error {
		return unix.Symlinkat(target, l.dir, l.path)
	})
}

// withTwoPaths resolves the arguments (olddirfd, oldpath, newdirfd, newpath).
func withTwoPaths(t Task, a abi.Args, how lookup, use func(from, to location) error) error {
	return withPath(t, a.Int(0), a[1], how|modify, func(from location) error {
		return withPath(t, a.Int(2), a[3], modify, func(to location) error { return use(from, to) })
	})
}

func sysLinkat(t Task, a abi.Args) (uint64, error) {
	flags := a.Int(4)
	how := lookupFor(flags) & allowEmpty
	if flags&unix.AT_SYMLINK_FOLLOW != 0 {
		how |= follow
	}
	return 0, withTwoPaths(t, a, how, func(from, to location) error {
		return unix.Linkat(from.dir, from.path, to.dir, to.path, flags)
	})
}

func sysRenameat2(t Task, a abi.Args) (uint64, error) {
	return 0, withTwoPaths(t, a, 0, func(from, to location) error {
		if flags := uint(uint32(a[4])); flags != 0 {
			return unix.Renameat2(from.dir, from.path, to.dir, to.path, flags)
		}
		return unix.Renameat(from.dir, from.path, to.dir, to.path)
	})
}
