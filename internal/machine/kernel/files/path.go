package files

import (
	"errors"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A lookup says how to resolve a path.
type lookup uint8

const (
	follow     lookup = 1 << iota // a symbolic link at the end
	modify                        // the call writes, so the sysroot is out of sight
	allowEmpty                    // the empty path means the directory descriptor's own file
	opening                       // /dev/tty means the terminal, not the device file
)

// lookupFor interprets the AT_ flags that most calls share.
func lookupFor(flags int) (how lookup) {
	if flags&unix.AT_SYMLINK_NOFOLLOW == 0 {
		how |= follow
	}
	if flags&unix.AT_EMPTY_PATH != 0 {
		how |= allowEmpty
	}
	return how
}

// A location is the host's name for what a guest's path means.
type location struct {
	dir  int // a borrowed host descriptor, or AT_FDCWD
	path string

	name       string       // the guest's path, if look-ups from there need translating
	link       string       // the guest's target for a link, if it is not the host's
	data       []byte       // the contents of a virtual file, if not nil
	store      func([]byte) // what takes a write to that file, if anything does
	listing    *listing     // the directory's entries, if they are not the host's
	sysrootDir string       // the sysroot's directory of the same name, if that adds to this one
	via        *file        // the descriptor that the path leads to
}

func hostPath(path string) location { return location{dir: unix.AT_FDCWD, path: path} }

// whole returns a path for the host calls that take no directory descriptor.
func (l location) whole() string {
	switch {
	case l.dir == unix.AT_FDCWD:
		return l.path
	case l.path == "":
		return hostLink(l.dir)
	}
	return hostLink(l.dir) + "/" + l.path
}

func (l location) open(flags int, mode uint32) (int, error) {
	return uninterrupted(func() (int, error) { return unix.Openat(l.dir, l.path, flags|unix.O_CLOEXEC, mode) })
}

// withPath resolves the path at addr, and calls use while the result is valid.
func withPath(t Task, dirfd int, addr uint64, how lookup, use func(location) error) error {
	name, err := abi.String(t, addr, abi.PathMax)
	if err != nil {
		return err
	}
	return withName(t, dirfd, name, how, use)
}

func withName(t Task, dirfd int, name string, how lookup, use func(location) error) error {
	l, err := resolve(t, dirfd, name, how)
	if err != nil {
		return err
	}
	if l.data == nil {
		return use(l)
	}
	if strings.HasSuffix(name, "/") {
		return unix.ENOTDIR
	}
	if how&modify != 0 && l.store == nil {
		return unix.EACCES
	}
	host, err := snapshot(l.data, l.store != nil)
	if err != nil {
		return err
	}
	defer unix.Close(host)
	l.path = hostLink(host)
	return use(l)
}

// snapshot returns a host descriptor for a file that holds data.
func snapshot(data []byte, writable bool) (int, error) {
	host, err := unix.MemfdCreate("virtual", unix.MFD_CLOEXEC)
	if err != nil {
		return -1, err
	}
	for n := 0; err == nil && len(data) > 0; data = data[max(n, 0):] {
		n, err = unix.Write(host, data)
	}
	mode := uint32(0o444)
	if writable {
		mode |= 0o200
	}
	if err == nil {
		err = unix.Fchmod(host, mode)
	}
	if err != nil {
		unix.Close(host)
		return -1, err
	}
	return host, nil
}

func resolve(t Task, dirfd int, name string, how lookup) (location, error) {
	if name == "" && how&allowEmpty == 0 {
		return location{}, unix.ENOENT
	}
	l := hostPath(name)
	if !path.IsAbs(name) {
		dir, err := directory(t, dirfd)
		switch {
		case err != nil:
			return location{}, err
		case name == "":
			return location{dir: dir.host, via: dir}, nil
		case dir.name != "" && dir.mode == unix.S_IFDIR:
			l.path = strings.TrimSuffix(dir.name, "/") + "/" + name
		default:
			l.dir = dir.host
		}
	}
	if special, ok := l.leadsToSpecial(how&follow != 0); ok {
		return resolveSpecial(t, special, how)
	}
	if how&modify == 0 && path.IsAbs(l.path) {
		l = t.FS().overlay(l.path, how&follow != 0)
	}
	return l, nil
}

// leadsToSpecial returns a path that has a specialName, if l is one or its links
// lead to one. Left to the host, a link to /dev/stdout would mean the emulator's.
func (l location) leadsToSpecial(followLast bool) (string, bool) {
	if specialName(l.path) != "" {
		return l.path, true
	}
	at, name := "", l.path // at is free of links
	if path.IsAbs(name) {
		at = "/"
	}
	for links := 0; name != "" && links < sysroots.MaxLinks; {
		var first string
		if first, name = sysroots.FirstName(name); name == "" && !followLast {
			break
		}
		target, err := readLink(l.dir, at+first)
		if errors.Is(err, unix.EINVAL) {
			at += first + "/"
			continue
		} else if err != nil {
			break
		}
		links++
		if name = target + name; specialName(name) != "" {
			return name, true
		} else if path.IsAbs(name) {
			at = "/"
		}
	}
	return "", false
}

func directory(t Task, dirfd int) (*file, error) {
	if dirfd == unix.AT_FDCWD {
		return t.FS().cwd, nil
	}
	return t.Files().get(dirfd)
}

func readLink(dir int, path string) (string, error) {
	var buf [abi.PathMax]byte
	n, err := unix.Readlinkat(dir, path, buf[:])
	if err != nil {
		return "", err
	}
	return string(buf[:n]), nil
}
