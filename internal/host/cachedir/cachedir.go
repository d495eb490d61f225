// Package cachedir finds a place to keep what tmrun builds. What is kept there
// gets loaded and run, so it must be what this user alone could have written.
//
// [For] vouches for a directory and the way to it, and [Check] for an entry in it.
package cachedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const advice = "set XDG_CACHE_HOME to a directory that only you can write"

// For returns a private directory for one kind of build. Its path has no symbolic
// link, and satisfies suits unless that is nil.
//
// It prefers the user's cache. But containers often have no home, and under sudo
// the home may be another user's, so it also tries the directory for temporary files.
func For(kind string, suits func(path string) error) (string, error) {
	if suits == nil {
		suits = func(string) error { return nil }
	}
	var dir string
	cache, cacheErr := os.UserCacheDir()
	if cacheErr == nil {
		if dir, cacheErr = makePrivate(suits, cache, "powertm", kind); cacheErr == nil {
			return dir, nil
		}
	}

	name := fmt.Sprintf("powertm-%s-%d", kind, os.Geteuid())
	_, err := os.Lstat(filepath.Join(os.TempDir(), name))
	isNew := err != nil
	if dir, err = makePrivate(suits, os.TempDir(), name); err != nil {
		return "", fmt.Errorf("no cache directory: %w, and %w; %s", cacheErr, err, advice)
	}
	if isNew && errors.As(cacheErr, new(distrust)) {
		fmt.Fprintf(os.Stderr, "%s: keeping builds in %q, since %v\n", filepath.Base(os.Args[0]), dir, cacheErr)
	}
	return dir, nil
}

// makePrivate makes a directory in base, another in that, and so on. They are
// ours to close to others, should an earlier release or a chmod have opened them.
func makePrivate(suits func(string) error, base string, names ...string) (string, error) {
	dir, err := filepath.Abs(base)
	if err != nil {
		return "", err
	}
	w, err := newWalker()
	if err != nil {
		return "", err
	}
	if dir, err = w.enter(dir); err != nil {
		return "", err
	}
	for _, name := range names {
		var info fs.FileInfo
		path := filepath.Join(dir, name)
		if dir, info, err = w.step(dir, name); err != nil {
			return "", err
		}
		linked := dir != path // to a directory that is not ours to change
		if info.Mode().Perm() != private && owner(info) == os.Geteuid() && !linked {
			_ = os.Chmod(dir, private) // some file systems ignore this, so look again
			if info, err = os.Lstat(dir); err != nil {
				return "", err
			}
		}
		if err := checkOwn(dir, info); err != nil {
			return "", err
		}
	}
	if err := unix.Access(dir, unix.W_OK); err != nil {
		return "", &fs.PathError{Op: "cannot write", Path: dir, Err: err}
	}
	return dir, suits(dir)
}

// Check returns an error unless entry and all that is in it belong to this user,
// and nobody else may write them. An entry that fails is to be discarded and built again.
func Check(entry string) error {
	return walk(entry, checkOwn)
}

// Discard removes an entry, if there is one.
func Discard(entry string) error {
	err := os.RemoveAll(entry)
	if err == nil {
		return nil
	}
	if why := Check(entry); errors.As(why, new(distrust)) {
		err = fmt.Errorf("%w, and it cannot be replaced: %w", why, err)
	}
	return fmt.Errorf("%w; %s", err, advice)
}

// Seal makes a new entry pass [Check], whatever the umask of the tools that wrote
// it. Until then, the private directory around it has kept others out.
func Seal(entry string) error {
	return walk(entry, func(path string, info fs.FileInfo) error {
		if !othersCanWrite(info) {
			return nil
		}
		return os.Chmod(path, info.Mode()&^writeByOthers)
	})
}

func walk(root string, visit func(path string, info fs.FileInfo) error) error {
	return filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		return visit(path, info)
	})
}
