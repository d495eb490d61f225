// Package outfile writes a result file whole or not at all.
package outfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A File is a place that is known to take a result.
type File struct {
	name   string // as typed
	path   string // absolute, since the working directory may change
	stream bool   // a pipe or device, which cannot be replaced
}

// Reserve checks that name can be written, so that a long run is not wasted.
// The name "-" is standard error.
func Reserve(name string) (*File, error) {
	if name == "-" {
		return &File{name: name}, nil
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	f := &File{name: name, path: path}
	info, err := os.Stat(path)
	switch {
	case err != nil && strings.HasSuffix(name, "/"), err == nil && info.IsDir():
		return nil, fmt.Errorf("%q is a directory; give a file name", name)
	case err != nil:
	case !info.Mode().IsRegular() || isDescriptor(path):
		f.stream = true
		return f, nil
	case isProgram(path):
		// Most likely the flag's own argument was forgotten.
		return nil, fmt.Errorf("refusing to overwrite the program %q; give a file name first", name)
	default:
		if f.path, err = filepath.EvalSymlinks(path); err != nil {
			return nil, f.failed(err)
		}
	}
	temporary, err := f.createTemporary()
	if err != nil {
		return nil, f.failed(err)
	}
	return f, errors.Join(temporary.Close(), os.Remove(temporary.Name()))
}

func isDescriptor(path string) bool {
	return slices.ContainsFunc([]string{"/dev/std", "/dev/fd/", "/proc/"}, func(prefix string) bool {
		return strings.HasPrefix(path, prefix)
	})
}

func isProgram(path string) bool {
	var head [4]byte
	if file, err := os.Open(path); err == nil {
		_, _ = file.Read(head[:]) // what cannot be read is no program of ours
		file.Close()
	}
	return string(head[:]) == "\x7fELF" || string(head[:2]) == "#!" || filepath.Ext(path) == ".go"
}

func (f *File) createTemporary() (*os.File, error) {
	// Unlike os.CreateTemp, this leaves the permissions to the umask.
	name := filepath.Join(filepath.Dir(f.path), ".tmp-"+rand.Text())
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

// Write replaces the file's contents. If it fails, they are as they were.
func (f *File) Write(data []byte) error {
	var err error
	switch {
	case f.path == "":
		_, err = os.Stderr.Write(data)
	case f.stream:
		err = f.append(data)
	default:
		err = f.replace(data)
	}
	if err != nil {
		return f.failed(err)
	}
	return nil
}

func (f *File) append(data []byte) error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

func (f *File) replace(data []byte) error {
	temporary, err := f.createTemporary()
	if err != nil {
		return err
	}
	_, err = temporary.Write(data)
	if err = errors.Join(err, temporary.Close()); err == nil {
		err = os.Rename(temporary.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(temporary.Name())
	}
	return err
}

// failed blames the user's name for the file, rather than a temporary one.
func (f *File) failed(err error) error {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %q: %w", f.name, err)
}
