package files

import (
	"os"

	"golang.org/x/sys/unix"
)

// A kind says how to do I/O on a file without blocking the host.
type kind uint8

const (
	kindStream  kind = iota // may block, and can be polled: a terminal, an eventfd...
	kindStorage             // never blocks: a regular file, a directory, /dev/null...
	kindPipe
	kindSocket
	kindRandom // /dev/random and /dev/urandom
	kindDevice // a [Device]
)

// A file is a host descriptor. Fork shares it and dup does not, so that the
// host's epoll, which tells its entries apart by number, sees what Linux would.
type file struct {
	host int
	refs int // table slots, and calls that are waiting
	*description
}

// A description is what the duplicates of a descriptor share, besides the offset
// and status flags that the host keeps.
type description struct {
	files      int
	kind       kind
	mode       uint32 // the S_IFMT bits
	inode      inode
	socketType int // 0 until it is needed
	// ptyMaster says that the file was opened through /dev/ptmx.
	ptyMaster bool
	// name is the guest's path for the file, if the host's would mislead.
	name string

	// foreign says that another host process may hold the description, and
	// would notice a change to its status flags.
	foreign bool
	twin    *file // see unshared
	// enclosure is nil if the object was not made by guests for guests.
	enclosure *enclosure

	device     *device
	watched    map[watch]struct{} // by an epoll
	listing    *listing           // of a directory in /proc
	sysrootDir string             // see location
	store      func([]byte)       // takes the writes to a virtual file
	closed     func()             // if not nil, follows the last close
	owner      int                // as set by F_SETOWN
}

// An enclosure is shared by the ends of a pipe or socket pair.
type enclosure struct {
	breached bool // an end has left the emulator
}

// adopt takes charge of a host descriptor, and closes it on failure.
func adopt(host int) (*file, error) {
	var st unix.Stat_t
	if err := unix.Fstat(host, &st); err != nil {
		unix.Close(host)
		return nil, err
	}
	d := &description{files: 1, kind: kindOf(&st), mode: st.Mode & unix.S_IFMT, inode: inode{st.Dev, st.Ino}}
	d.ptyMaster = d.mode == unix.S_IFCHR && st.Rdev == unix.Mkdev(5, 2)
	return &file{host: host, refs: 1, description: d}, nil
}

func kindOf(st *unix.Stat_t) kind {
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG, unix.S_IFDIR, unix.S_IFBLK, unix.S_IFLNK:
		return kindStorage
	case unix.S_IFIFO:
		return kindPipe
	case unix.S_IFSOCK:
		return kindSocket
	case unix.S_IFCHR:
		switch st.Rdev {
		case unix.Mkdev(1, 3), unix.Mkdev(1, 5), unix.Mkdev(1, 7): // null, zero and full
			return kindStorage
		case unix.Mkdev(1, 8), unix.Mkdev(1, 9):
			return kindRandom
		}
	}
	return kindStream
}

// anonymous takes charge of a new host descriptor that has no inode of its own.
func anonymous(host int, e *enclosure) *file {
	return &file{host: host, refs: 1, description: &description{files: 1, enclosure: e}}
}

func (f *file) hold() *file {
	f.refs++
	return f
}

// release drops a reference. The last one reports what the host's close did.
func (f *file) release() error {
	if f.refs--; f.refs > 0 {
		return nil
	}
	if f.files--; f.files == 0 {
		if f.twin != nil {
			f.twin.drop()
		}
		if f.closed != nil {
			f.closed()
		}
	}
	return unix.Close(f.host)
}

// drop is release for callers that have nobody to report to.
func (f *file) drop() { _ = f.release() }

func (f *file) duplicate() (*file, error) {
	host, err := duplicate(f.host)
	if err != nil {
		return nil, err
	}
	f.files++
	return &file{host: host, refs: 1, description: f.description}, nil
}

// flags returns the status flags, in the host's numbering.
func (f *file) flags() int {
	flags, _ := unix.FcntlInt(uintptr(f.host), unix.F_GETFL, 0) // fails only on a closed descriptor
	return flags
}

func (f *file) setFlags(flags int) error {
	_, err := unix.FcntlInt(uintptr(f.host), unix.F_SETFL, flags)
	return err
}

func (f *file) nonblocking() bool { return f.flags()&unix.O_NONBLOCK != 0 }

// pathOnly reports whether the file was opened with O_PATH, which most calls refuse.
func (f *file) pathOnly() bool { return f.kind == kindStorage && f.flags()&unix.O_PATH != 0 }

// allows reports whether the file is open for O_RDONLY's or O_WRONLY's access.
func (f *file) allows(access int) bool {
	flags := f.flags()
	mode := flags & unix.O_ACCMODE
	return flags&unix.O_PATH == 0 && (mode == access || mode == unix.O_RDWR)
}

// path returns what /proc/self/fd shows for the file.
func (f *file) path() string {
	if f.name != "" {
		return f.name
	}
	path, _ := os.Readlink(hostLink(f.host))
	return path
}

// expose notes that the description is leaving the emulator.
func (d *description) expose() {
	d.foreign = true
	if d.enclosure != nil {
		d.enclosure.breached = true
	}
}

// outside reports whether anything but a guest could make the file ready.
func (d *description) outside() bool {
	if d.enclosure == nil || d.enclosure.breached {
		return true
	}
	for w := range d.watched {
		if w.files > 0 && w.outside() {
			return true
		}
	}
	return false
}
