// Package cachedir finds a place to keep what tmrun builds.
package cachedir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// For returns a writable directory for one kind of build, whose path satisfies
// suits unless that is nil. It prefers the user's cache, but containers often
// have no home.
func For(kind string, suits func(path string) bool) (string, error) {
	if suits == nil {
		suits = func(string) bool { return true }
	}
	if cache, err := os.UserCacheDir(); err == nil {
		dir := filepath.Join(cache, "powertm", kind)
		if suits(dir) && os.MkdirAll(dir, 0o777) == nil && unix.Access(dir, unix.W_OK) == nil {
			return dir, nil
		}
	}
	dir, err := filepath.Abs(filepath.Join(os.TempDir(), fmt.Sprintf("powertm-%s-%d", kind, os.Geteuid())))
	if err == nil && suits(dir) {
		_ = os.Mkdir(dir, 0o700) // it may exist, and is checked either way
		if isPrivate(dir) {
			return dir, nil
		}
	}
	return "", errors.New("no cache directory; set XDG_CACHE_HOME to a writable one")
}

// isPrivate guards against running code from a directory that somebody else made.
func isPrivate(dir string) bool {
	info, err := os.Lstat(dir)
	if err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && info.IsDir() && info.Mode().Perm()&0o022 == 0
}
