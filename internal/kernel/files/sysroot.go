package files

import (
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// maxLinks is Linux's MAXSYMLINKS.
const maxLinks = 40

// overlay returns the host's path for an absolute one that a guest reads.
//
// A file in the sysroot wins over the host's. A directory shows only where the
// host has none, so that "/" and "/usr" keep their contents. So does anything
// under a bin directory, where Debian's cross root keeps tools for the host.
func (fs *FS) overlay(name string, followLast bool) string {
	if fs.sysroot == "" {
		return name
	}
	inside, found := walkInside(fs.sysroot, name, followLast)
	if !found {
		return name
	}
	// A link to a directory counts as one, even if the call does not follow it.
	target, _ := InSysroot(fs.sysroot, name)
	var st unix.Stat_t
	isDir := unix.Stat(target, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR
	if (isDir || strings.Contains(name, "/bin/")) && unix.Lstat(name, &st) == nil {
		return name
	}
	return inside
}

// InSysroot returns the host's path for the file that an absolute path names in
// sysroot, if there is one.
func InSysroot(sysroot, name string) (string, bool) { return walkInside(sysroot, name, true) }

// walkInside looks up name as if root were the root directory, so that absolute
// links in a distribution's tree stay in it.
func walkInside(root, name string, followLast bool) (string, bool) {
	at := "/"
	for links := 0; name != ""; {
		var first string
		first, name = firstName(name)
		next := path.Join(at, first)
		var st unix.Stat_t
		if unix.Lstat(root+next, &st) != nil {
			return "", false
		}
		switch mode := st.Mode & unix.S_IFMT; {
		case mode == unix.S_IFLNK && (followLast || name != ""):
			target, err := readLink(unix.AT_FDCWD, root+next)
			if links++; err != nil || links > maxLinks {
				return "", false
			}
			if name = target + name; path.IsAbs(target) {
				at = "/"
			}
		case mode != unix.S_IFDIR && name != "":
			return "", false
		default:
			at = next
		}
	}
	return root + at, true
}
