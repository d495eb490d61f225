package files

import (
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// overlay returns the host's path for an absolute one that a guest reads.
//
// A file in the sysroot wins over the host's. A directory shows only where the
// host has none, so that "/" and "/usr" keep their contents. So does anything
// under a bin directory, where Debian's cross root keeps tools for the host.
func (fs *FS) overlay(name string, followLast bool) string {
	if fs.sysroot == "" {
		return name
	}
	inside, found := sysroots.Walk(fs.sysroot, name, followLast)
	if !found {
		return name
	}
	// A link to a directory counts as one, even if the call does not follow it.
	target, _ := sysroots.Find(fs.sysroot, name)
	var st unix.Stat_t
	isDir := unix.Stat(target, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR
	if (isDir || strings.Contains(name, "/bin/")) && unix.Lstat(name, &st) == nil {
		return name
	}
	return inside
}
