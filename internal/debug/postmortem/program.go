package postmortem

import (
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// IsCore reports whether the file at path says that it is a core, even if it is cut short.
func IsCore(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var header [18]byte
	_, _ = file.ReadAt(header[:], 0) // a shorter file does not match
	return string(header[:4]) == elf.ELFMAG && elf.Type(header[16]|header[17]) == elf.ET_CORE
}

// FindProgram returns the program that made a core. It looks where that ran from,
// and then for its name beside the core, in the current directory and on PATH.
func FindProgram(path, sysroot string) (string, error) {
	t, err := Open(path, "", sysroot)
	if err != nil {
		return "", err
	}
	t.file.Close()
	if t.ranFrom == "" {
		return "", fmt.Errorf("%s does not name its program; give that too, as in: tmgdb PROGRAM CORE", symbols.Printable(path))
	}
	name, problem := filepath.Base(t.ranFrom), "is not there"
	onPath, _ := exec.LookPath(name)
	for _, candidate := range []string{findLibrary(t.ranFrom, sysroot), t.ranFrom, filepath.Join(filepath.Dir(path), name), name, onPath} {
		if info, err := os.Stat(candidate); err != nil || !info.Mode().IsRegular() {
			continue
		}
		candidate, _ = filepath.Abs(candidate) // if that fails, it does not match
		if with, err := Open(path, candidate, sysroot); err == nil {
			if with.file.Close(); with.Matches {
				return candidate, nil
			}
		}
		problem = "has changed since"
	}
	return "", fmt.Errorf("%s is from %s, which %s; give the program too, as in: tmgdb PROGRAM CORE", symbols.Printable(path), symbols.Printable(t.ranFrom), problem)
}
