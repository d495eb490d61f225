package sysroot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// copySources fills dir with the sources in file, or with the host's if that is "".
func copySources(ctx context.Context, file, dir string, progress io.Writer) error {
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o777)); err != nil {
		return err
	}
	if file != "" {
		data, err := os.ReadFile(file)
		if err != nil {
			return fmt.Errorf("--sources %q: %w", file, errors.Unwrap(err))
		}
		return writeSources(dir, 0, strings.TrimPrefix(string(data), "\ufeff"))
	}
	files, err := hostSources(ctx)
	if err != nil {
		return err
	}
	for i, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			continue // it need not exist, and an ordinary user may not read every one
		}
		text := forPOWER(string(data))
		if text != string(data) {
			fmt.Fprintf(progress, "tmrun: reading %q as Ubuntu's archive of ports, which has its %s packages\n", file, architecture)
		}
		if err := writeSources(dir, i, text); err != nil {
			return err
		}
	}
	return nil
}

// keepSources saves the copy that copySources has made of file, for later runs.
func (t *tree) keepSources(file string) error {
	copies, err := os.ReadDir(t.state("apt/sources"))
	if err != nil || file == "" {
		return err
	}
	data, err := os.ReadFile(t.state("apt/sources", copies[0].Name())) // file itself may have been a pipe
	if err == nil {
		err = os.WriteFile(t.state("sources.new"), data, 0o600)
	}
	if err != nil {
		return err
	}
	return os.Rename(t.state("sources.new"), t.state("sources"))
}

// hostSources lists the files that the host's apt would read.
func hostSources(ctx context.Context) ([]string, error) {
	out, err := command(ctx, "apt-config", "shell", "LIST", "Dir::Etc::sourcelist/f", "PARTS", "Dir::Etc::sourceparts/d").CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("apt cannot read its configuration:%s", indent(string(out)))
	}
	var files []string
	for line := range strings.Lines(string(out)) {
		name, quoted, _ := strings.Cut(strings.TrimSpace(line), "='")
		switch path := strings.ReplaceAll(strings.TrimSuffix(quoted, "'"), `'\''`, "'"); name {
		case "LIST":
			files = append(files, path)
		case "PARTS":
			entries, _ := os.ReadDir(path) // there need not be any
			for _, entry := range entries {
				if ext := filepath.Ext(entry.Name()); ext == ".list" || ext == ".sources" {
					files = append(files, filepath.Join(path, entry.Name()))
				}
			}
		}
	}
	return files, nil
}

var deb822 = regexp.MustCompile(`(?mi)^Types:`)

// writeSources gives the file the extension by which apt tells its two formats apart.
func writeSources(dir string, n int, text string) error {
	ext := ".list"
	if deb822.MatchString(text) {
		ext = ".sources"
	}
	// A source's address may hold a password.
	return os.WriteFile(filepath.Join(dir, fmt.Sprintf("%03d%s", n, ext)), []byte(text), 0o600)
}

var (
	ubuntuArchive = regexp.MustCompile(`https?://(?:[\w.-]+\.)?(?:archive|security)\.ubuntu\.com/ubuntu\b/?`)
	mirrorList    = regexp.MustCompile(`mirror\+file:(\S+)`)
)

// forPOWER points Ubuntu's sources at its archive of ports, since the main one has
// only x86 packages. The same key signs both.
func forPOWER(sources string) string {
	const ports = "http://ports.ubuntu.com/ubuntu-ports"
	sources = mirrorList.ReplaceAllStringFunc(sources, func(uri string) string {
		if mirrors, _ := os.ReadFile(mirrorList.FindStringSubmatch(uri)[1]); ubuntuArchive.Match(mirrors) {
			return ports
		}
		return uri
	})
	return ubuntuArchive.ReplaceAllString(sources, ports)
}
