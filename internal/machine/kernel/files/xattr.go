package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// Linux's limits on an extended attribute. A list may be as long as a value.
const (
	maxXattrName  = 255
	maxXattrValue = 64 << 10
)

// An xattrHost is the host's calls on one of its paths: those that follow a link
// at the end, or those that do not.
type xattrHost struct {
	set    func(path, name string, value []byte, flags int) error
	get    func(path, name string, value []byte) (int, error)
	list   func(path string, names []byte) (int, error)
	remove func(path, name string) error
}

var (
	xattrOfTarget = xattrHost{unix.Setxattr, unix.Getxattr, unix.Listxattr, unix.Removexattr}
	xattrOfLink   = xattrHost{unix.Lsetxattr, unix.Lgetxattr, unix.Llistxattr, unix.Lremovexattr}
)

type xattrCall func(t Task, host xattrHost, path string, a abi.Args) (uint64, error)

func byPath(how lookup, call xattrCall) handler {
	return func(t Task, a abi.Args) (n uint64, err error) {
		err = withPath(t, unix.AT_FDCWD, a[0], how, func(l location) (err error) {
			host := xattrOfLink
			if how&follow != 0 {
				host = xattrOfTarget
			}
			n, err = call(t, host, l.whole(), a)
			return err
		})
		return n, err
	}
}

func byFile(call xattrCall) handler {
	return onFile(func(t Task, f *file, a abi.Args) (uint64, error) {
		if f.pathOnly() {
			return 0, unix.EBADF
		}
		return call(t, xattrOfTarget, hostLink(f.host), a)
	})
}

func xattrName(t Task, addr uint64) (string, error) {
	name, err := abi.String(t, addr, maxXattrName+1)
	if errors.Is(err, unix.ENAMETOOLONG) {
		return "", unix.ERANGE
	}
	return name, err
}

func setXattr(t Task, host xattrHost, path string, a abi.Args) (uint64, error) {
	name, err := xattrName(t, a[1])
	if err != nil {
		return 0, err
	}
	if a[3] > maxXattrValue {
		return 0, unix.E2BIG
	}
	value, err := copyIn(t, a[2], int(a[3]))
	if err != nil {
		return 0, err
	}
	return 0, host.set(path, name, value, a.Int(4))
}

func getXattr(t Task, host xattrHost, path string, a abi.Args) (uint64, error) {
	name, err := xattrName(t, a[1])
	if err != nil {
		return 0, err
	}
	return fetchXattr(t, a[2], a[3], func(buf []byte) (int, error) { return host.get(path, name, buf) })
}

func listXattr(t Task, host xattrHost, path string, a abi.Args) (uint64, error) {
	return fetchXattr(t, a[1], a[2], func(buf []byte) (int, error) { return host.list(path, buf) })
}

// fetchXattr stores what source gives at addr. A size of 0 asks for the length.
func fetchXattr(t Task, addr, size uint64, source func([]byte) (int, error)) (uint64, error) {
	buf := make([]byte, min(size, maxXattrValue))
	n, err := source(buf)
	if err != nil {
		return 0, err
	}
	return result(n, copyOut(t, addr, buf[:min(n, len(buf))]))
}

func removeXattr(t Task, host xattrHost, path string, a abi.Args) (uint64, error) {
	name, err := xattrName(t, a[1])
	if err != nil {
		return 0, err
	}
	return 0, host.remove(path, name)
}
