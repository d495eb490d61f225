package files

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func sysClose(t Task, a abi.Args) (uint64, error) { return 0, t.Files().close(a.Int(0)) }

func sysCloseRange(t Task, a abi.Args) (uint64, error) {
	tb, first, last, flags := t.Files(), int(uint32(a[0])), int(uint32(a[1])), uint32(a[2])
	if flags&^(unix.CLOSE_RANGE_CLOEXEC|unix.CLOSE_RANGE_UNSHARE) != 0 || first > last {
		return 0, unix.EINVAL
	}
	if flags&unix.CLOSE_RANGE_UNSHARE != 0 && tb.refs > 1 {
		return 0, unix.EINVAL
	}
	for fd := first; fd <= min(last, len(tb.slots)-1); fd++ {
		if flags&unix.CLOSE_RANGE_CLOEXEC != 0 {
			tb.slots[fd].cloexec = true
		} else {
			_ = tb.close(fd)
		}
	}
	return 0, nil
}

func dupFrom(t Task, f *file, from int, cloexec bool) (uint64, error) {
	twin, err := f.duplicate()
	if err != nil {
		return 0, err
	}
	return installFrom(t, twin, from, cloexec)
}

func sysDup(t Task, f *file, _ abi.Args) (uint64, error) { return dupFrom(t, f, 0, false) }

func sysDup2(t Task, a abi.Args) (uint64, error) {
	if a.Int(0) == a.Int(1) {
		_, err := t.Files().get(a.Int(0))
		return result(a.Int(1), err)
	}
	return sysDup3(t, abi.Args{a[0], a[1]})
}

func sysDup3(t Task, a abi.Args) (uint64, error) {
	from, to, flags := a.Int(0), a.Int(1), a.Int(2)
	if flags&^unix.O_CLOEXEC != 0 || from == to {
		return 0, unix.EINVAL
	}
	f, err := t.Files().get(from)
	if err != nil || to < 0 || to >= descriptorLimit(t) {
		return 0, unix.EBADF
	}
	twin, err := f.duplicate()
	if err != nil {
		return 0, err
	}
	t.Files().set(to, twin, flags != 0)
	return uint64(to), nil
}

// The commands have the same numbers on all our architectures.
func sysFcntl(t Task, f *file, a abi.Args) (uint64, error) {
	command, arg := a.Int(1), a.Int(2)
	switch command {
	case unix.F_DUPFD, unix.F_DUPFD_CLOEXEC:
		if arg < 0 || arg >= descriptorLimit(t) {
			return 0, unix.EINVAL
		}
		return dupFrom(t, f, arg, command == unix.F_DUPFD_CLOEXEC)
	case unix.F_GETFD:
		if t.Files().slots[a.Int(0)].cloexec {
			return unix.FD_CLOEXEC, nil
		}
		return 0, nil
	case unix.F_SETFD:
		t.Files().slots[a.Int(0)].cloexec = arg&unix.FD_CLOEXEC != 0
		return 0, nil
	case unix.F_GETFL:
		return uint64(openFlags.toGuest(uint32(f.flags()))), nil
	}
	if f.pathOnly() {
		return 0, unix.EBADF
	}
	return f.control(t, a)
}

// control does the commands of fcntl that act on the file, and not its descriptor.
func (f *file) control(t Task, a abi.Args) (uint64, error) {
	const ownerProcess, ownerGroup = 1, 2 // in struct f_owner_ex
	switch command, arg := a.Int(1), a.Int(2); command {
	case unix.F_SETFL:
		return 0, f.setFlags(hostOpenFlags(a[2]))
	case unix.F_GETLK, unix.F_SETLK, unix.F_SETLKW, unix.F_OFD_GETLK, unix.F_OFD_SETLK, unix.F_OFD_SETLKW:
		return 0, f.recordLock(t, a.Int(0), command, a[2])
	case unix.F_SETOWN:
		f.owner = arg
		return 0, nil
	case unix.F_SETOWN_EX:
		owner, err := abi.Get[struct{ Kind, ID uint32 }](t, a[2])
		switch {
		case err != nil:
			return 0, err
		case owner.Kind > ownerGroup:
			return 0, unix.EINVAL
		case owner.Kind == ownerGroup:
			owner.ID = -owner.ID
		}
		f.owner = int(int32(owner.ID))
		return 0, nil
	case unix.F_GETOWN:
		return uint64(f.owner), nil
	case unix.F_GETOWN_EX: // how glibc does F_GETOWN
		if f.owner < 0 {
			return 0, abi.Put(t, a[2], [2]int32{ownerGroup, int32(-f.owner)})
		}
		return 0, abi.Put(t, a[2], [2]int32{ownerProcess, int32(f.owner)})
	case unix.F_GETPIPE_SZ, unix.F_SETPIPE_SZ, unix.F_ADD_SEALS, unix.F_GET_SEALS, unix.F_GETLEASE:
		return result(unix.FcntlInt(uintptr(f.host), command, arg))
	}
	return 0, unix.EINVAL
}

// installPair installs the ends of a new pipe or socket pair, and stores their
// numbers at addr.
func installPair(t Task, hosts [2]int, addr uint64, cloexec bool) (err error) {
	var fds [2]int32
	e := new(enclosure)
	installed := 0
	for i, host := range hosts {
		if err != nil {
			unix.Close(host)
			continue
		}
		var fd uint64
		if fd, err = installHost(t, host, cloexec); err == nil {
			t.Files().slots[fd].file.enclosure = e
			fds[i] = int32(fd)
			installed++
		}
	}
	if err == nil {
		err = abi.Put(t, addr, fds)
	}
	if err != nil {
		for _, fd := range fds[:installed] {
			_ = t.Files().close(int(fd))
		}
	}
	return err
}

func sysPipe2(t Task, a abi.Args) (uint64, error) {
	if a.Int(1)&^(unix.O_CLOEXEC|unix.O_NONBLOCK|oDirect) != 0 {
		return 0, unix.EINVAL
	}
	var hosts [2]int
	if err := unix.Pipe2(hosts[:], hostOpenFlags(a[1])|unix.O_CLOEXEC); err != nil {
		return 0, err
	}
	return 0, installPair(t, hosts, a[0], a[1]&unix.O_CLOEXEC != 0)
}

func sysEventfd2(t Task, a abi.Args) (uint64, error) {
	host, err := unix.Eventfd(uint(uint32(a[0])), a.Int(1)|unix.EFD_CLOEXEC)
	if err != nil {
		return 0, err
	}
	return install(t, anonymous(host, new(enclosure)), a[1]&unix.EFD_CLOEXEC != 0)
}
