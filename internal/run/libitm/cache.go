package libitm

import (
	"crypto/sha256"
	"debug/elf"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/powertm/powertm/internal/host/cachedir"
	"github.com/powertm/powertm/runtime/itm"
)

// Cached returns a directory that holds the library for arch, and builds it
// there if need be. Any number of processes may call it at once: one builds,
// and a directory appears whole or not at all.
func Cached(arch Arch) (string, error) {
	root, err := cachedir.For("libitm", loaderCanName)
	if err != nil {
		return "", err
	}
	dir := filepath.Join(root, string(arch)+"-"+cacheKey(arch))
	if isBuilt(dir) {
		return dir, nil
	}

	lock, err := os.OpenFile(dir+".lock", os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return "", fmt.Errorf("%w; %s", err, cacheAdvice)
	}
	defer lock.Close()
	for err = syscall.EINTR; errors.Is(err, syscall.EINTR); {
		err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX)
	}
	if err != nil {
		return "", fmt.Errorf("cannot lock %q: %w; %s", lock.Name(), err, cacheAdvice)
	}
	if isBuilt(dir) {
		return dir, nil
	}

	// A killed build may have left the first, and the second may be damaged or not to be trusted.
	partial := dir + ".partial"
	for _, old := range []string{partial, dir} {
		if err := cachedir.Discard(old); err != nil {
			return "", err
		}
	}
	if err := os.Mkdir(partial, 0o700); err != nil {
		return "", fmt.Errorf("%w; %s", err, cacheAdvice)
	}
	defer os.RemoveAll(partial)
	// The flag lets a debugger find the source in its final place.
	if err := Build(partial, arch, "-fdebug-prefix-map="+partial+"="+dir); err != nil {
		return "", err
	}
	if err := cachedir.Seal(partial); err != nil {
		return "", err
	}
	return dir, os.Rename(partial, dir)
}

const cacheAdvice = "set XDG_CACHE_HOME to a writable directory"

func isBuilt(dir string) bool {
	// The loader searches the whole directory, for every library that the program needs.
	if cachedir.Check(dir) != nil {
		return false
	}
	library, err := elf.Open(filepath.Join(dir, Preload)) // this reads the end of the file too
	if err != nil {
		return false
	}
	library.Close()
	_, staticErr := os.Stat(filepath.Join(dir, Static))
	return staticErr == nil
}

// cacheKey covers all that shapes the library except the compiler's version, so
// that a library, once built, needs no compiler.
func cacheKey(arch Arch) string {
	hash := sha256.New()
	// Machines with different C libraries may share a home directory.
	system, _ := os.ReadFile("/etc/os-release")
	_, userFlags, _ := strings.Cut(strings.TrimSpace(os.Getenv("CC")), " ")
	fmt.Fprintf(hash, "%q %q %q %q %q", system, userFlags, compileFlags, linkFlags, targets[arch].flags)

	files, _ := fs.ReadDir(itm.Source(), ".") // embedded files cannot fail
	for _, file := range files {
		text, _ := fs.ReadFile(itm.Source(), file.Name())
		fmt.Fprintf(hash, "%s %d\n%s", file.Name(), len(text), text)
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil))
}

// loaderCanName checks that path survives LD_LIBRARY_PATH and LD_PRELOAD, which
// have no way to quote.
func loaderCanName(path string) error {
	if strings.ContainsAny(path, ":; $") {
		return fmt.Errorf("the loader cannot take %q, which has a space, colon, semicolon or $", path)
	}
	return nil
}
