package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// The open flags that differ between architectures. Each of ours gives the same
// four bits to them, in its own order.
const (
	oDirectory = 0o40000
	oNofollow  = 0o100000
	oLargefile = 0o200000
	oDirect    = 0o400000

	// Package unix has the C library's O_LARGEFILE, which is 0.
	hostLargefile = (oDirectory | oNofollow | oLargefile | oDirect) &^ (unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_DIRECT)
)

var openFlags = bitMap{
	flag(oDirectory, unix.O_DIRECTORY),
	flag(oNofollow, unix.O_NOFOLLOW),
	flag(oLargefile, hostLargefile),
	flag(oDirect, unix.O_DIRECT),
}

// hostOpenFlags translates open flags. It drops O_ASYNC, whose signals would go
// to the emulator.
func hostOpenFlags(guest uint64) int {
	return int(openFlags.toHost(uint32(guest))) &^ unix.O_ASYNC
}

func sysOpenat(t Task, a abi.Args) (fd uint64, err error) {
	flags, mode := hostOpenFlags(a[2]), uint32(a[3])
	how := opening
	if exclusive := unix.O_CREAT | unix.O_EXCL; flags&unix.O_NOFOLLOW == 0 && flags&exclusive != exclusive {
		how |= follow
	}
	if flags&(unix.O_ACCMODE|unix.O_CREAT|unix.O_TRUNC) != 0 {
		how |= modify
	}
	if _, err := freeDescriptor(t, 0); err != nil {
		return 0, err
	}
	name, err := abi.String(t, a[1], abi.PathMax)
	if err != nil {
		return 0, err
	}
	var f *file
	err = persist(t, abi.Forever, nil, func() error {
		err := withName(t, a.Int(0), name, how, func(l location) (err error) {
			f, err = open(t, l, flags, mode)
			return err
		})
		if flags&unix.O_NONBLOCK != 0 && errors.Is(err, unix.EAGAIN) {
			return errWouldBlock
		}
		return err
	})
	if errors.Is(err, errWouldBlock) {
		return 0, unix.EAGAIN
	} else if err != nil {
		return 0, err
	}
	if f.kind == kindPipe && flags&(unix.O_ACCMODE|unix.O_NONBLOCK|unix.O_PATH) == unix.O_RDONLY {
		if err := f.awaitWriter(t); err != nil {
			f.drop()
			return 0, err
		}
	}
	return install(t, f, flags&unix.O_CLOEXEC != 0)
}

// errWouldBlock is an EAGAIN that is not to be waited out.
var errWouldBlock = errors.New("open would block")

// open opens a file without waiting. It fails with EAGAIN if the file is leased,
// or if it is a FIFO that has no reader yet.
func open(t Task, l location, flags int, mode uint32) (*file, error) {
	if l.via != nil && l.via.kind == kindDevice {
		return nil, unix.ENXIO
	}
	hostFlags := flags | unix.O_NONBLOCK | unix.O_NOCTTY
	if l.data != nil {
		hostFlags &^= unix.O_NOFOLLOW // the snapshot is behind a link
	}
	var host int
	call := func() (err error) {
		host, err = l.open(hostFlags, mode)
		return err
	}
	var err error
	if flags&unix.O_CREAT != 0 || flags&unix.O_TMPFILE == unix.O_TMPFILE {
		err = t.FS().creating(call)
	} else {
		err = call()
	}
	if errors.Is(err, unix.ENXIO) && flags&unix.O_NONBLOCK == 0 && l.isFIFO() {
		return nil, unix.EAGAIN
	} else if err != nil {
		return nil, err
	}
	f, err := adopt(host)
	if err != nil {
		return nil, err
	}
	if flags&unix.O_PATH != 0 {
		f.kind = kindStorage // the host refuses all I/O
	} else if flags&unix.O_NONBLOCK == 0 {
		if err := f.setFlags(flags); err != nil {
			f.drop()
			return nil, err
		}
	}
	if l.data != nil {
		f.name, f.store = l.name, l.store
	} else if f.mode == unix.S_IFDIR {
		f.nameDirectory(l)
	}
	if f.mode == unix.S_IFCHR && f.kind == kindStream {
		f.openedTerminal(t, flags)
	}
	if f.listing = l.listing; f.sysrootDir != "" && flags&unix.O_PATH == 0 {
		f.listing = listWithTwin(f.name, f.sysrootDir)
	}
	if l.via != nil {
		f.enclosure = l.via.enclosure
	}
	return f, nil
}

func (l location) isFIFO() bool {
	var st unix.Stat_t
	return unix.Fstatat(l.dir, l.path, &st, 0) == nil && st.Mode&unix.S_IFMT == unix.S_IFIFO
}

// awaitWriter waits as the blocking open of a FIFO for reading does.
func (f *file) awaitWriter(t Task) error {
	var fs unix.Statfs_t
	if unix.Fstatfs(f.host, &fs) == nil && fs.Type == unix.PIPEFS_MAGIC {
		return nil // a pipe without a name, reopened through /proc
	}
	var scratch [2]int
	if err := unix.Pipe2(scratch[:], unix.O_CLOEXEC); err != nil {
		return err
	}
	defer unix.Close(scratch[0])
	defer unix.Close(scratch[1])
	return persist(t, abi.Forever, f.pollFor(unix.POLLIN), func() error {
		// Tee takes nothing out, and finds the end of the file only while there
		// is no writer. Poll shows one that has come and gone.
		if n, err := unix.Tee(f.host, scratch[1], 1, unix.SPLICE_F_NONBLOCK); n == 0 && err == nil && !f.ready(unix.POLLIN) {
			return unix.EAGAIN
		}
		return nil
	})
}

// OpenExecutable finds a program as execveat does, and opens it for reading. The
// caller closes the descriptor.
func OpenExecutable(t Task, dirfd int, path string, flags int) (hostFD int, hostPath string, err error) {
	if flags&^(unix.AT_EMPTY_PATH|unix.AT_SYMLINK_NOFOLLOW) != 0 {
		return -1, "", unix.EINVAL
	}
	err = withName(t, dirfd, path, lookupFor(flags), func(l location) error {
		st, err := l.stat(flags)
		switch mode := st.Mode & unix.S_IFMT; {
		case err != nil:
			return err
		case mode == unix.S_IFLNK:
			return unix.ELOOP
		case mode != unix.S_IFREG:
			return unix.EACCES
		}
		if l.path == "" {
			l = location{dir: unix.AT_FDCWD, path: l.whole()}
		}
		if err := unix.Faccessat(l.dir, l.path, unix.X_OK, unix.AT_EACCESS); err != nil {
			return err
		}
		hostFD, err = l.open(unix.O_RDONLY, 0)
		return err
	})
	if err != nil {
		return -1, "", err
	}
	if hostPath, err = readLink(unix.AT_FDCWD, hostLink(hostFD)); err != nil {
		unix.Close(hostFD)
		return -1, "", err
	}
	return hostFD, hostPath, nil
}

func sysMemfdCreate(t Task, a abi.Args) (uint64, error) {
	const maxName = 249
	name, err := abi.String(t, a[0], maxName+1)
	if errors.Is(err, unix.ENAMETOOLONG) {
		return 0, unix.EINVAL
	} else if err != nil {
		return 0, err
	}
	host, err := unix.MemfdCreate(name, a.Int(1)|unix.MFD_CLOEXEC)
	if err != nil {
		return 0, err
	}
	return installHost(t, host, a[1]&unix.MFD_CLOEXEC != 0)
}
