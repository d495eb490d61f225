// Package sysroots looks up paths in a sysroot: a folder of the host's that
// holds another system's files.
package sysroots

import (
	"os"
	"path"
	"strings"

	"golang.org/x/sys/unix"
)

// MaxLinks is how many links one look-up may follow: Linux's MAXSYMLINKS.
const MaxLinks = 40

// What `tmrun sysroot` keeps in a tree that it makes.
const (
	StateDir = ".tmrun"
	// IncompleteMark is there while the tree cannot be used.
	IncompleteMark = StateDir + "/incomplete"
)

// Find returns the host's path for the file that an absolute path names in a
// sysroot, if there is one.
func Find(root, name string) (string, bool) { return Walk(root, name, true) }

// Walk looks up name as if root were the root directory, so that absolute
// links in a distribution's tree stay in it.
func Walk(root, name string, followLast bool) (string, bool) {
	at := "/"
	for links := 0; name != ""; {
		var first string
		first, name = FirstName(name)
		next := path.Join(at, first)
		var st unix.Stat_t
		if unix.Lstat(root+next, &st) != nil {
			return "", false
		}
		switch mode := st.Mode & unix.S_IFMT; {
		case mode == unix.S_IFLNK && (followLast || name != ""):
			target, err := os.Readlink(root + next)
			if links++; err != nil || links > MaxLinks {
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

// FirstName splits a path into its first component and the rest, which is empty
// or starts with a slash.
func FirstName(path string) (first, rest string) {
	for {
		path = strings.TrimLeft(path, "/")
		end := strings.IndexByte(path, '/')
		if end < 0 {
			return path, ""
		}
		if first, path = path[:end], path[end:]; first != "." {
			return first, path
		}
	}
}

// Holds reports whether a clean path of the host's lies inside root.
func Holds(root, name string) bool { return root != "" && strings.HasPrefix(name, root+"/") }
