package files

import (
	"bytes"
	"encoding/binary"
	"errors"
	"regexp"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Socket addresses, types and flags are the same on all our architectures.

// familySize is the size of sa_family_t, which starts every address.
const familySize = 2

func isUnixPath(address []byte) bool {
	return len(address) > familySize && binary.LittleEndian.Uint16(address) == unix.AF_UNIX && address[familySize] != 0
}

// getAddress reads a socket address, and makes a relative path in it start from
// the guest's working directory.
func getAddress(t Task, addr uint64, length int) ([]byte, error) {
	if length < 0 || length > maxAddress {
		return nil, unix.EINVAL
	}
	address, err := copyIn(t, addr, length)
	if err != nil || !isUnixPath(address) || length > unix.SizeofSockaddrUnix {
		return address, err
	}
	path, _, _ := bytes.Cut(address[familySize:], []byte{0})
	var hostCwd unix.Stat_t
	cwd := t.FS().cwd
	if path[0] == '/' || unix.Stat(".", &hostCwd) == nil && cwd.inode == (inode{hostCwd.Dev, hostCwd.Ino}) {
		return address, nil
	}
	address = slices.Concat(address[:familySize], []byte(hostLink(cwd.host)+"//"), path)
	if len(address) > unix.SizeofSockaddrUnix {
		return nil, unix.ENAMETOOLONG
	}
	return address, nil
}

// addedDirectory matches what getAddress puts before a relative path.
var addedDirectory = regexp.MustCompile(`^/proc/self/fd/\d+//`)

// putAddress stores as much of an address as the socklen_t at lengthAddr allows,
// and its full length there.
func putAddress(t Task, addr, lengthAddr uint64, address []byte) error {
	if isUnixPath(address) {
		address = slices.Delete(address, familySize, familySize+len(addedDirectory.Find(address[familySize:])))
	}
	room, err := abi.Get[int32](t, lengthAddr)
	if err != nil {
		return err
	}
	if room < 0 {
		return unix.EINVAL
	}
	if err := copyOut(t, addr, address[:min(int(room), len(address))]); err != nil {
		return err
	}
	return abi.Put(t, lengthAddr, int32(len(address)))
}

func sysSocket(t Task, a abi.Args) (uint64, error) {
	host, err := unix.Socket(a.Int(0), a.Int(1)|unix.SOCK_CLOEXEC, a.Int(2))
	if err != nil {
		return 0, err
	}
	return installHost(t, host, a[1]&unix.SOCK_CLOEXEC != 0)
}

func sysSocketpair(t Task, a abi.Args) (uint64, error) {
	hosts, err := unix.Socketpair(a.Int(0), a.Int(1)|unix.SOCK_CLOEXEC, a.Int(2))
	if err != nil {
		return 0, err
	}
	return 0, installPair(t, hosts, a[3], a[1]&unix.SOCK_CLOEXEC != 0)
}

func sysBind(t Task, f *file, a abi.Args) (uint64, error) {
	address, err := getAddress(t, a[1], a.Int(2))
	if err != nil {
		return 0, err
	}
	return 0, t.FS().creating(func() error { return giveAddress(unix.SYS_BIND, f.host, address) })
}

func sysListen(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.Listen(f.host, a.Int(1))
}

func sysShutdown(_ Task, f *file, a abi.Args) (uint64, error) {
	return 0, unix.Shutdown(f.host, a.Int(1))
}

func sysAccept4(t Task, f *file, a abi.Args) (uint64, error) {
	flags := a.Int(3)
	if flags&^(unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK) != 0 {
		return 0, unix.EINVAL
	}
	var peer []byte
	accept := func() (host int, err error) {
		host, peer, err = takeAddress(unix.SYS_ACCEPT4, f.host, flags|unix.SOCK_CLOEXEC)
		return host, err
	}
	host, err := f.block(t, unix.POLLIN, false, func() (int, error) {
		if _, err := freeDescriptor(t, 0); err != nil {
			return 0, err
		}
		if listening, _ := unix.GetsockoptInt(f.host, unix.SOL_SOCKET, unix.SO_ACCEPTCONN); listening == 0 {
			return accept() // fails at once, ready or not
		}
		return f.try(unix.POLLIN, accept)
	})
	if err != nil {
		return 0, err
	}
	if a[1] != 0 {
		if err := putAddress(t, a[1], a[2], peer); err != nil {
			unix.Close(host)
			return 0, err
		}
	}
	return installHost(t, host, flags&unix.SOCK_CLOEXEC != 0)
}

func sysConnect(t Task, f *file, a abi.Args) (uint64, error) {
	address, err := getAddress(t, a[1], a.Int(2))
	if err != nil {
		return 0, err
	}
	if f.nonblocking() {
		return 0, giveAddress(unix.SYS_CONNECT, f.host, address)
	}
	defer t.FS().cwd.hold().drop() // the address may go through it
	// Connect has no MSG_DONTWAIT, and nothing to poll for beforehand. So the
	// flag changes for an instant, even on a socket that others hold.
	connect := func() error {
		flags := f.flags()
		if err := f.setFlags(flags | unix.O_NONBLOCK); err != nil {
			return err
		}
		defer func() { _ = f.setFlags(flags) }()
		return giveAddress(unix.SYS_CONNECT, f.host, address)
	}
	pending := func(err error) bool { return errors.Is(err, unix.EINPROGRESS) || errors.Is(err, unix.EALREADY) }

	// EAGAIN means that the backlog of a Unix socket is full.
	started := persist(t, f.deadline(t, unix.POLLOUT), nil, connect)
	if !pending(started) {
		return 0, started
	}
	// Connecting again collects the outcome, and leaves the socket in the state
	// that a blocking call would.
	_, err = f.block(t, unix.POLLOUT, false, func() (int, error) {
		if err := connect(); !pending(err) {
			return 0, err
		}
		return 0, unix.EAGAIN
	})
	if errors.Is(err, unix.EAGAIN) {
		return 0, started
	}
	return 0, err
}

// socketName makes getsockname or getpeername.
func socketName(trap uintptr) fileHandler {
	return func(t Task, f *file, a abi.Args) (uint64, error) {
		_, address, err := takeAddress(trap, f.host, 0)
		if err != nil {
			return 0, err
		}
		return 0, putAddress(t, a[1], a[2], address)
	}
}
