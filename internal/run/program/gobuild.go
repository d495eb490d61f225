package program

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/powertm/powertm/internal/host/cachedir"
)

// A goSource is what to give "go build".
type goSource struct {
	name    string   // as typed
	dir     string   // where to run go, so that it finds the right module
	targets []string // a package, or files by their absolute paths

	tests      bool     // build the package's tests
	flags      []string // the user's, for that build
	packageDir string   // where those run, once they are built
}

// goSourceIn returns the Go source that argv starts with, if any, and the
// arguments after it. path and err are what locate made of argv[0].
func goSourceIn(argv []string, path string, err error) (source *goSource, rest []string) {
	name := argv[0]
	if err != nil {
		if isImportPath(name) {
			return &goSource{name: name, dir: ".", targets: argv[:1]}, argv[1:]
		}
		return nil, nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return &goSource{name: name, dir: path, targets: []string{"."}}, argv[1:]
	}
	if !strings.HasSuffix(name, ".go") {
		return nil, nil
	}
	source = &goSource{name: name, dir: filepath.Dir(path)}
	for len(argv) > 0 && strings.HasSuffix(argv[0], ".go") {
		file, _ := filepath.Abs(argv[0]) // go reports one that it cannot find
		source.targets = append(source.targets, file)
		argv = argv[1:]
	}
	return source, argv
}

// isImportPath reports whether name looks like example.com/cmd.
func isImportPath(name string) bool {
	host, _, ok := strings.Cut(name, "/")
	return ok && strings.Index(host, ".") > 0 && host[0] != '-' && !exists(host)
}

// build builds s and returns the program's path.
//
// Files are built in the current module wherever they are, as by "go run". If
// there is none, or they do not build in it, they are built where they are.
func (s *goSource) build(opts Options) (string, error) {
	current, own := moduleOf("."), moduleOf(s.dir)
	if current == "" || !filepath.IsAbs(s.targets[0]) {
		return s.buildInDir(opts)
	}
	path, err := (&goSource{name: s.name, dir: ".", targets: s.targets}).buildInDir(opts)
	if err == nil || own == current {
		return path, err
	}
	if path, ownErr := s.buildInDir(opts); ownErr == nil || own != "" {
		return path, ownErr
	}
	return "", err
}

// moduleOf returns the root of the module or workspace that dir is in, or "".
func moduleOf(dir string) string {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return ""
	}
	for !exists(filepath.Join(dir, "go.mod")) && !exists(filepath.Join(dir, "go.work")) {
		if dir == "/" {
			return ""
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// buildInDir leaves the program in the user's cache, where go finds it up to date
// the next time and does not even link. (The copy that "go run" caches has no symbols.)
func (s *goSource) buildInDir(opts Options) (string, error) {
	if s.targets[0] == "." && !hasGoFiles(s.dir) {
		return "", cannotRun(s.name, "a directory without Go files; name a program in it, or a main package")
	}
	goTool, err := exec.LookPath("go")
	if err != nil {
		return "", notFound(s.name, "building it needs the go command, which is not on PATH; install Go from https://go.dev/dl")
	}
	env := []string{"GOOS=linux", "GOARCH=" + GuestArch, "GOPPC64=" + opts.Level.String(), "CGO_ENABLED=0"}
	if opts.Native {
		env = []string{"GOOS=linux", "GOARCH=" + runtime.GOARCH}
	}
	verb, flags := []string{"build"}, append(opts.compilerFlags(), s.flags...)
	if s.tests {
		if err := s.findTests(goTool, env); err != nil {
			return "", err
		}
		verb = []string{"test", "-c"}
	}
	output, unlock, err := s.lockOutput(slices.Concat(env, verb[1:], flags))
	if err != nil {
		return "", fmt.Errorf("cannot keep the build of %s: %w", Quote(s.name), err)
	}
	defer unlock()
	defer time.AfterFunc(2*time.Second, s.sayBuilding).Stop()

	dir, targets := s.dir, s.targets
	if path, _, versioned := strings.Cut(s.name, "@"); versioned && !exists(s.name) {
		// Only "go install" takes a version, and it cannot be told where to put another machine's program.
		dir, targets, env = output+".module", []string{path}, append(env, "GOWORK=off")
		if err := makeEmptyModule(dir); err != nil {
			return "", fmt.Errorf("cannot keep the build of %s: %w", Quote(s.name), err)
		}
		if err := s.runGo(goTool, dir, env, "get", s.name); err != nil {
			return "", err
		}
	}
	// Stamping the version would run git, and relink after every commit.
	if err := s.runGo(goTool, dir, env, slices.Concat(verb, []string{"-buildvcs=false", "-o", output}, flags, targets)...); err != nil {
		return "", err
	}
	// For any other package, go build writes an archive.
	if unix.Access(output, unix.X_OK) != nil {
		_ = os.Remove(output)
		return "", cannotRun(s.name, "not a main package; to run its tests, use --test, or GOARCH=ppc64le go test -exec tmrun")
	}
	return output, nil
}

// compilerFlags turns optimization off, unless the user has chosen flags. It stays
// on in the standard library, which would take long to compile again, and in our
// own packages, whose transactions must stay small. Of several flags the last counts.
func (o Options) compilerFlags() []string {
	if !o.Unoptimized || strings.Contains(os.Getenv("GOFLAGS"), "-gcflags") {
		return nil
	}
	flags := []string{"-gcflags=all=-N -l", "-gcflags=std=", "-gcflags=golang.org/x/sys/...="}
	for _, own := range []string{"asm", "htm", "runtime", "sigctx", "ptrace", "internal"} {
		flags = append(flags, "-gcflags=github.com/powertm/powertm/"+own+"/...=")
	}
	return append(flags, "-gcflags=-N -l") // for the package that was named, wherever it is
}

func (s *goSource) runGo(goTool, dir string, env []string, args ...string) error {
	_, err := s.askGo(goTool, dir, env, args...)
	return err
}

// askGo runs the go command, and returns what it said.
func (s *goSource) askGo(goTool, dir string, env []string, args ...string) (string, error) {
	cmd := exec.Command(goTool, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	if abs, err := filepath.Abs(dir); err == nil {
		cmd.Env = append(cmd.Env, "PWD="+abs)
	}
	messages, err := cmd.CombinedOutput()
	if err == nil {
		return string(messages), nil
	}
	missing := !exists(s.name) && !bytes.Contains(messages, []byte("# "))
	if missing && isImportPath(s.name) && bytes.Contains(messages, []byte("go.mod file not found")) {
		return "", notFound(s.name, "outside a module, an import path needs a version; add @latest")
	}
	problem := "go " + args[0] + " failed:\n" + cmp.Or(string(bytes.TrimSpace(messages)), err.Error())
	return "", &Error{Name: s.name, Problem: problem, Missing: missing}
}

func makeEmptyModule(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module tmrun.invalid/build\n"), 0o644)
}

// sayBuilding tells a person why nothing is happening. The first build for an
// architecture compiles the standard library.
func (s *goSource) sayBuilding() {
	if term.IsTerminal(unix.Stderr) {
		fmt.Fprintf(os.Stderr, "tmrun: building %s; the first time takes a while\n", Quote(s.name))
	}
}

func hasGoFiles(dir string) bool {
	entries, _ := os.ReadDir(dir)
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.HasSuffix(e.Name(), ".go") })
}

// lockOutput returns the place for s's program, which no other build will write
// until unlock is called.
func (s *goSource) lockOutput(env []string) (output string, unlock func(), err error) {
	cache, err := cachedir.For("go", nil)
	if err != nil {
		return "", nil, err
	}
	dir, err := filepath.Abs(s.dir)
	if err != nil {
		return "", nil, err
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q", slices.Concat(env, s.targets, []string{dir, os.Getenv("GOFLAGS")})))
	entry := filepath.Join(cache, hex.EncodeToString(key[:8]))
	if unlock, err = useEntry(entry); err != nil {
		return "", nil, err
	}
	name, _, _ := strings.Cut(strings.TrimSuffix(filepath.Base(filepath.Join(dir, s.targets[0])), ".go"), "@")
	if s.tests {
		name += ".test"
	}
	return filepath.Join(entry, cmp.Or(name, "program")), unlock, nil
}

// useEntry locks a directory of the cache, and marks it as used.
func useEntry(entry string) (unlock func(), err error) {
	if !exists(entry) {
		removeUnused(filepath.Dir(entry))
	}
	lock, err := lockEntry(entry)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	_ = os.Chtimes(entry, now, now) // at worst it is built again
	return func() {
		_ = cachedir.Seal(entry) // likewise
		lock.Close()
	}, nil
}

// lockEntry makes and locks a directory. If somebody else could have written the
// one that is there, it starts afresh: go would keep a program that claims to be up to date.
func lockEntry(entry string) (lock *os.File, err error) {
	const attempts = 8 // other runs may be replacing it too
	for range attempts {
		if err := os.Mkdir(entry, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		lock, err = os.OpenFile(entry, os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
		replaced := errors.Is(err, fs.ErrNotExist)
		if err == nil {
			_ = unix.Flock(int(lock.Fd()), unix.LOCK_EX) // some network file systems have no locks
			if replaced = !isAt(lock, entry); replaced {
				err = fmt.Errorf("%q keeps being replaced", entry)
			} else if err = cachedir.Check(entry); err == nil {
				return lock, nil
			}
		}
		var stuck error
		if !replaced {
			stuck = cachedir.Discard(entry)
		}
		if lock.Close(); stuck != nil {
			return nil, stuck
		}
	}
	return nil, err
}

func isAt(file *os.File, path string) bool {
	opened, _ := file.Stat()
	named, _ := os.Lstat(path)
	return os.SameFile(opened, named) // false if either is nil
}

// removeUnused keeps the cache from growing without end. Five days is what Go's
// own build cache allows.
func removeUnused(cache string) {
	const keep = 5 * 24 * time.Hour
	entries, _ := os.ReadDir(cache)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > keep {
			_ = os.RemoveAll(filepath.Join(cache, entry.Name()))
		}
	}
}
