package files

import (
	"bytes"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// PreferSysroot makes the sysroot a whole system, whose programs come first too.
func (fs *FS) PreferSysroot() { fs.whole = true }

// joinedFiles describe the users and the network, which are the host's whatever
// the sysroot says. So the host's lines follow those of a whole system.
var joinedFiles = []string{"/etc/passwd", "/etc/group", "/etc/hosts", "/etc/resolv.conf"}

// overlay returns the location of an absolute path that a guest reads.
//
// A file in the sysroot wins over the host's. A directory shows only where the
// host has none, so that "/" and "/usr" keep their contents, but a whole system
// adds its entries to the host's. In any other sysroot, what is under a bin
// directory yields too, since Debian's cross root keeps tools for the host there.
func (fs *FS) overlay(name string, followLast bool) location {
	if fs.sysroot == "" {
		return hostPath(name)
	}
	find := sysroots.Walk
	if fs.whole {
		find = sysroots.Translate
	}
	inside, found := find(fs.sysroot, name, followLast)
	if !found {
		return hostPath(name)
	}
	// A link to a directory counts as one, even if the call does not follow it.
	target, _ := find(fs.sysroot, name, true)
	var st unix.Stat_t
	isDir := unix.Stat(target, &st) == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR
	switch {
	case fs.whole && slices.Contains(joinedFiles, name):
		return location{dir: unix.AT_FDCWD, name: name, data: joinLines(target, name)}
	case !isDir && (fs.whole || !strings.Contains(name, "/bin/")), sysroots.Holds(fs.sysroot, name), unix.Lstat(name, &st) != nil:
		return hostPath(inside)
	case fs.whole:
		return location{dir: unix.AT_FDCWD, path: name, sysrootDir: target}
	}
	return hostPath(name)
}

func joinLines(files ...string) []byte {
	joined := []byte{}
	for _, file := range files {
		if data, _ := os.ReadFile(file); len(data) > 0 { // either may be missing
			joined = append(append(joined, bytes.TrimSuffix(data, []byte("\n"))...), '\n')
		}
	}
	return joined
}

// listWithTwin returns the entries of a host's directory and of its twin in the
// sysroot, or nil if that adds none.
func listWithTwin(dir, twin string) *listing {
	extra := slices.DeleteFunc(entryNames(twin), func(name string) bool {
		return unix.Lstat(path.Join(dir, name), new(unix.Stat_t)) == nil
	})
	if len(extra) == 0 {
		return nil
	}
	return &listing{fileType: unix.DT_UNKNOWN, names: slices.All(slices.Concat(extra, entryNames(dir)))}
}

func entryNames(dir string) (names []string) {
	entries, _ := os.ReadDir(dir) // what cannot be read shows nothing
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}
