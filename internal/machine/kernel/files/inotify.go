package files

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func sysInotifyInit1(t Task, a abi.Args) (uint64, error) {
	host, err := unix.InotifyInit1(a.Int(0) | unix.IN_CLOEXEC)
	if err != nil {
		return 0, err
	}
	return install(t, anonymous(host, nil), a[0]&unix.IN_CLOEXEC != 0)
}

func sysInotifyAddWatch(t Task, f *file, a abi.Args) (uint64, error) {
	var how lookup
	if a[2]&unix.IN_DONT_FOLLOW == 0 {
		how = follow
	}
	var watch int
	err := withPath(t, unix.AT_FDCWD, a[1], how, func(l location) (err error) {
		watch, err = unix.InotifyAddWatch(f.host, l.whole(), uint32(a[2]))
		return err
	})
	return result(watch, err)
}

func sysInotifyRmWatch(_ Task, f *file, a abi.Args) (uint64, error) {
	return result(unix.InotifyRmWatch(f.host, uint32(a[1])))
}
