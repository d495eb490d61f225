package sysroot

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/powertm/powertm/internal/host/sysroots"
)

// mergeUsr lays the tree out as an installed system is. Packages rely on these
// links, but it is the installer that makes them.
func (t *tree) mergeUsr() error {
	for _, dir := range []string{"bin", "sbin", "lib", "lib64"} {
		if err := t.root.MkdirAll("usr/"+dir, 0o755); err != nil {
			return err
		}
		if err := t.root.Symlink("usr/"+dir, dir); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

func (t *tree) unpackDeb(ctx context.Context, file string) (files []string, err error) {
	var stderr bytes.Buffer
	cmd := command(ctx, "dpkg-deb", "--fsys-tarfile", file)
	cmd.Stderr = &stderr
	archive, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	if files, err = t.unpack(archive); err == nil {
		_, err = io.Copy(io.Discard, archive) // the padding
	}
	archive.Close()
	if failed := cmd.Wait(); failed != nil && (err == nil || errors.Is(err, io.ErrUnexpectedEOF)) {
		return nil, fmt.Errorf("%w:%s", failed, indent(stderr.String()))
	}
	return files, err
}

// unpack extracts a tar archive, and returns the paths of all but its directories.
// Every write goes through t.root, which refuses to leave the tree.
func (t *tree) unpack(archive io.Reader) (files []string, err error) {
	for entries := tar.NewReader(archive); ; {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return files, nil
		} else if err != nil {
			return nil, err
		}
		name, err := t.place(header.Name)
		if err == nil {
			err = t.create(name, header, entries)
		}
		if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
			err = pathErr.Err
		}
		if err != nil {
			return nil, fmt.Errorf("%.200q: %w", header.Name, err)
		}
		if header.Typeflag != tar.TypeDir {
			files = append(files, name)
		}
	}
}

// place returns the path in the tree of an archive's member. No directory on the
// way is a link, and all of them exist.
func (t *tree) place(member string) (string, error) {
	if member = path.Clean(strings.TrimLeft(member, "/")); !filepath.IsLocal(member) || strings.Contains(member, "\n") {
		return "", errors.New("no sysroot can hold such a name")
	}
	at := "."
	for rest := member; ; {
		var first string
		first, rest = sysroots.FirstName(rest)
		at = path.Join(at, first)
		if inside, found := sysroots.Find(t.dir, at); found && rest != "" {
			at = path.Join(".", strings.TrimPrefix(inside, t.dir))
		}
		if top, _ := sysroots.FirstName(at); top == sysroots.StateDir {
			return "", errors.New("that is where tmrun keeps its own files")
		}
		if rest == "" {
			return at, nil
		}
		if err := t.root.Mkdir(at, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
			return "", err
		}
	}
}

// create leaves out owners, set-ID bits and devices: the tree is one user's.
func (t *tree) create(name string, header *tar.Header, contents io.Reader) error {
	old, err := t.root.Lstat(name)
	switch exists := err == nil; {
	case header.Typeflag == tar.TypeDir && exists:
		return nil
	case header.Typeflag == tar.TypeDir:
		return t.root.Mkdir(name, 0o755)
	case exists && old.IsDir() && header.Typeflag == tar.TypeSymlink:
		return nil // as dpkg, which never replaces a directory with a link
	}
	// By way of another name, so that a program that runs from the tree keeps its files.
	const temporary = sysroots.StateDir + "/unpacking"
	_ = t.root.Remove(temporary) // there is one only after a failure
	switch header.Typeflag {
	case tar.TypeReg:
		err = t.writeFile(temporary, header, contents)
	case tar.TypeSymlink:
		err = t.root.Symlink(linkInside(name, header.Linkname), temporary)
	case tar.TypeLink:
		var original string
		if original, err = t.place(header.Linkname); err == nil {
			err = t.root.Link(original, temporary)
		}
	default:
		return nil
	}
	if err != nil {
		return err
	}
	return t.root.Rename(temporary, name)
}

func (t *tree) writeFile(name string, header *tar.Header, contents io.Reader) error {
	file, err := t.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(header.Mode)&0o755|0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, contents)
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return t.root.Chtimes(name, header.ModTime, header.ModTime)
}

// linkInside makes a link relative, so that it leads into the tree for the host's
// compiler and linker too.
func linkInside(name, target string) string {
	if !path.IsAbs(target) {
		if filepath.IsLocal(path.Join(path.Dir(name), target)) {
			return target
		}
		target = path.Join("/", path.Dir(name), target)
	}
	relative, _ := filepath.Rel(path.Dir("/"+name), path.Clean(target)) // both are absolute
	return relative
}
