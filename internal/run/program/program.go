// Package program turns what a user typed into an ELF file to run, or into one
// line that says why there is none and what to do about it.
package program

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// GuestArch is the architecture that the emulator runs, as Go names it.
const GuestArch = "ppc64le"

// A Program is an executable ELF file for this machine or for the emulator.
type Program struct {
	Name   string   // as the user typed it
	Path   string   // of the ELF file; for a script, of its interpreter
	Script string   // the path of that script, or ""
	Args   []string // all of argv
	Arch   string   // GuestArch or runtime.GOARCH
	Dir    string   // where it is to run, or "" for the current directory

	Loader string   // the dynamic loader, or "" if the program is static
	Needed []string // the shared libraries that it names, such as "libitm.so.1"

	libraryPath []string // DT_RPATH and DT_RUNPATH
}

// Options say where Resolve looks.
type Options struct {
	Sysroot string    // searched for a script's interpreter after the host's root
	Root    bool      // Sysroot comes first, for the program and its interpreters
	Native  bool      // build Go packages for this machine rather than for GuestArch
	Level   isa.Level // build them for this instruction set
	// Unoptimized builds them for a debugger, with every variable and call.
	Unoptimized bool
	// Test says that argv is a Go package or its test binary, and then go test's flags.
	Test bool
}

// An Error says why a program cannot be run.
type Error struct {
	Name    string
	Problem string // the cause and the way out
	Missing bool   // it, or something that it needs, was not found
}

func (e *Error) Error() string { return Quote(e.Name) + ": " + e.Problem }

func cannotRun(name, format string, args ...any) error {
	return &Error{Name: name, Problem: fmt.Sprintf(format, args...)}
}

func notFound(name, format string, args ...any) error {
	return &Error{Name: name, Problem: fmt.Sprintf(format, args...), Missing: true}
}

// fileError words a failure to find or open the file name.
func fileError(name string, err error) error {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return &Error{Name: name, Problem: err.Error(), Missing: errors.Is(err, fs.ErrNotExist)}
}

// Quote returns a name from a file or the command line in a form that is safe
// for a terminal: as it is, or in quotes if it is odd.
func Quote(name string) string {
	const longest = 300
	odd := func(r rune) bool { return !unicode.IsPrint(r) || r == utf8.RuneError }
	if name == "" || len(name) > longest || strings.ContainsFunc(name, odd) {
		return strconv.Quote(name[:min(len(name), longest)])
	}
	return name
}

// Resolve finds the program that a command line names. argv[0] is an ELF file, a
// script, a name on PATH, a Go package or the first of several .go files. The
// error is an [*Error] unless the fault is ours.
func Resolve(argv []string, opts Options) (*Program, error) {
	if opts.Test {
		return resolveTest(argv, opts)
	}
	name := argv[0]
	path, err := opts.locate(name)
	if source, rest := goSourceIn(argv, path, err); source != nil {
		if path, err = source.build(opts); err == nil {
			argv = append([]string{path}, rest...)
		}
	}
	if err != nil {
		return nil, err
	}
	p, err := load(path, argv, opts, 0)
	if err != nil {
		return nil, err
	}
	p.Name = name
	return p, nil
}

// locate searches PATH for a bare name, as a shell does, and then the current
// directory, as a debugger does.
func locate(name string) (string, error) {
	bare := !strings.Contains(name, "/")
	if bare {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	if _, err := os.Stat(name); err == nil {
		return name, nil
	} else if !bare || !errors.Is(err, fs.ErrNotExist) {
		return "", fileError(name, err)
	}
	return "", notFound(name, "not found on PATH or in the current directory")
}

// load reads the file at path, following #! lines as Linux does.
func load(path string, argv []string, opts Options, depth int) (*Program, error) {
	file, size, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	head := make([]byte, headSize)
	n, _ := file.ReadAt(head, 0) // a short file is diagnosed below
	head = head[:n]

	var p *Program
	switch {
	case isELF(head):
		if p, err = readExecutable(path, file, size); err == nil {
			p.Args = argv
		}
	case isScript(head):
		if p, err = loadScript(path, head, argv, opts, depth); err == nil {
			p.Script = path
		}
	default:
		err = cannotRun(path, "%s", describeForeign(path, head))
	}
	if err != nil {
		return nil, err
	}
	// Last, so that nobody is told to chmod a file that still would not run.
	if unix.Access(path, unix.X_OK) != nil {
		return nil, cannotRun(path, "permission denied; make it executable with chmod +x")
	}
	return p, nil
}

// openRegular opens a file without blocking on a FIFO or disturbing a device.
func openRegular(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, fileError(path, err)
	}
	if !info.Mode().IsRegular() {
		return nil, 0, cannotRun(path, "not a regular file, so not a program")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, fileError(path, err)
	}
	return file, info.Size(), nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// inRoots returns the places where a guest finds an absolute path.
func inRoots(sysroot, path string) []string {
	if sysroot != "" && filepath.IsAbs(path) {
		if inside, ok := sysroots.Find(sysroot, path); ok {
			return []string{inside, path}
		}
	}
	return []string{path}
}

// followInside follows the links of a file that lies in sysroot as a guest
// would. On the host, an absolute one leads to the host's own program.
func followInside(sysroot, name string) string {
	abs, _ := filepath.Abs(name)
	if sysroots.Holds(sysroot, abs) && strings.Contains(name, "/") {
		if inside, ok := sysroots.Named(sysroot, abs); ok {
			return inside
		}
	}
	return name
}
