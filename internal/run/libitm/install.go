package libitm

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/runtime/itm"
)

// Install writes the libraries and the header to dir, making it if need be. It
// replaces each file in one step, so programs that use an old one run on.
func Install(dir string, arch Arch) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	cache, err := Cached(arch)
	if err != nil {
		return err
	}
	for _, file := range []struct {
		from fs.FS
		name string
	}{{os.DirFS(cache), Shared}, {os.DirFS(cache), Static}, {itm.Source(), Header}} {
		data, err := fs.ReadFile(file.from, file.name)
		if err == nil {
			err = replace(dir, file.name, func(path string) error { return os.WriteFile(path, data, 0o666) })
		}
		if err != nil {
			return err
		}
	}
	return replace(dir, linkName, func(path string) error { return os.Symlink(Shared, path) })
}

// replace puts what create makes in the place of name. Unlike writing to name,
// it never follows a link there into the system's own library.
func replace(dir, name string, create func(path string) error) error {
	temporary, path := filepath.Join(dir, ".tmp-"+rand.Text()), filepath.Join(dir, name)
	err := create(temporary)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // it may never have been made
		return &fs.PathError{Op: "cannot write", Path: path, Err: errors.Unwrap(err)}
	}
	return nil
}
