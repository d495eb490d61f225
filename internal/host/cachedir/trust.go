package cachedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
)

const (
	private fs.FileMode = 0o700
	// What an access control list grants shows in the group's bits.
	writeByOthers fs.FileMode = 0o022
)

// A distrust says how somebody else could have written a file.
type distrust string

func (d distrust) Error() string { return string(d) }

func belongsToAnother(path string, info fs.FileInfo) error {
	name := strconv.Itoa(owner(info))
	if u, err := user.LookupId(name); err == nil {
		name = u.Username
	}
	return distrust(fmt.Sprintf("%q belongs to user %s", path, name))
}

func openToOthers(path string, info fs.FileInfo) error {
	return distrust(fmt.Sprintf("other users can write %q (mode %04o)", path, info.Mode().Perm()))
}

func stat(info fs.FileInfo) *syscall.Stat_t { return info.Sys().(*syscall.Stat_t) }

func owner(info fs.FileInfo) int { return int(stat(info).Uid) }

func isLink(info fs.FileInfo) bool { return info.Mode()&fs.ModeSymlink != 0 }

func othersCanWrite(info fs.FileInfo) bool { return info.Mode()&writeByOthers != 0 && !isLink(info) }

func checkOwn(path string, info fs.FileInfo) error {
	switch {
	case owner(info) != os.Geteuid():
		return belongsToAnother(path, info)
	case othersCanWrite(info):
		return openToOthers(path, info)
	}
	return nil
}

// A walker follows a path from the root, making what is missing. Whoever can
// write a directory on the way can swap all that is below it, so the walker stops
// at one that is not safe, and makes nothing there.
type walker struct {
	trusted []int // users
	links   int   // followed so far
}

func newWalker() (*walker, error) {
	root, err := os.Stat("/")
	if err != nil {
		return nil, err
	}
	// In a user namespace, the system's files may seem to be nobody's.
	return &walker{trusted: []int{os.Geteuid(), 0, owner(root)}}, nil
}

// enter returns the real path of a directory in which others can replace nothing of ours.
func (w *walker) enter(path string) (string, error) {
	if path == "/" {
		return path, nil
	}
	parent, err := w.enter(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	path, info, err := w.step(parent, filepath.Base(path))
	// In a sticky directory, such as /tmp, only its owner can rename or remove a file.
	if err == nil && othersCanWrite(info) && info.Mode()&fs.ModeSticky == 0 && !isOutOfReach(path, info) {
		err = openToOthers(path, info)
	}
	return path, err
}

// isOutOfReach reports whether a directory lies within one that others cannot
// enter, such as a private home. One that is mounted there may be reached elsewhere.
func isOutOfReach(path string, info fs.FileInfo) bool {
	const searchByOthers = 0o011
	for path != "/" {
		path = filepath.Dir(path)
		above, err := os.Lstat(path)
		if err != nil || stat(above).Dev != stat(info).Dev {
			return false
		}
		if above.Mode()&searchByOthers == 0 {
			return true
		}
	}
	return false
}

// step returns the real path of a trusted user's directory, given one that has been entered.
func (w *walker) step(parent, name string) (string, fs.FileInfo, error) {
	const maxLinks = 40 // as in Linux
	path := filepath.Join(parent, name)
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.Mkdir(path, private); err == nil || errors.Is(err, fs.ErrExist) {
			info, err = os.Lstat(path)
		}
	}
	switch {
	case err != nil:
		return "", nil, err
	case !slices.Contains(w.trusted, owner(info)):
		return "", nil, belongsToAnother(path, info)
	case info.IsDir():
		return path, info, nil
	case !isLink(info):
		return "", nil, fmt.Errorf("%q is not a directory", path)
	case w.links == maxLinks:
		return "", nil, &fs.PathError{Op: "follow", Path: path, Err: syscall.ELOOP}
	}
	w.links++
	target, err := os.Readlink(path)
	if err != nil {
		return "", nil, err
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(parent, target)
	}
	target = filepath.Clean(target)
	if parent, err = w.enter(filepath.Dir(target)); err != nil {
		return "", nil, err
	}
	return w.step(parent, filepath.Base(target))
}
