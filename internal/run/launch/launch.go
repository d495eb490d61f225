// Package launch runs a program as tmrun does: on the engine that suits it, with
// its arguments, environment, streams, signals and exit status passed through.
package launch

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/host/sysroots"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/internal/wire/statfile"
)

// Options are tmrun's flags.
type Options struct {
	Engine   Engine
	Method   Method
	Libitm   Libitm
	Stats    string // the file or directory for statistics, or ""
	Record   RecordOptions
	Helpers  callsite.HelperNames
	Emulator EmulatorOptions

	// RequiredCommits is how many hardware transactions a run must commit to succeed.
	RequiredCommits uint64
	// File, if not "", is the program, and argv[0] only what it is to call itself.
	File string
	// Unoptimized builds a Go package for a debugger.
	Unoptimized bool
	// Test runs a Go package's tests: see [program.Options].
	Test bool

	// NeedsEmulator names a flag that was given and that only the emulator can
	// honour, or is "".
	NeedsEmulator string
	// Typed holds the value of each flag that was given, as the user wrote it.
	Typed map[string]string

	nests     bool    // PROGRAM may be a host program that starts the guests
	inherited *family // nil but for a nested guest
}

// Flags returns those of the named flags that were given, for another command line.
func (o *Options) Flags(names ...string) (words []string) {
	for _, name := range names {
		if value, given := o.Typed[name]; given {
			words = append(words, "--"+name, value)
		}
	}
	return words
}

// A Job is a program that is ready to run.
type Job struct {
	*program.Program
	Engine  Engine // Native or Emulate
	Env     []string
	sysroot string
	method  Method
	libitm  Libitm

	owners owners

	family family
	id     string // within the family
	nested bool
	// expectsGuests says that a host program has been given flags that are for guests.
	expectsGuests bool

	marked    *markCounts // nil unless the run is seeded and counted
	hostEnv   []string    // what only its host programs are to get
	recording *recording  // nil unless the user wants events
}

// Run runs the command line argv to its end. If nothing is left to do after a
// native program, that replaces this process and Run does not return.
func Run(argv []string, opts *Options) (Status, error) {
	if len(opts.Helpers) > 0 && opts.Record == (RecordOptions{}) {
		return Status{}, errors.New("--helper changes the sites of a recording; give --report, --trace or --profile too")
	}
	opts.nests = true
	j, err := Prepare(argv, opts)
	if err != nil {
		return Status{}, err
	}
	if j.nested && j.Engine == Native { // the interpreter of a script in the sysroot
		return Status{}, j.exec()
	}
	if j.nested && j.family.Mark != "" {
		_ = os.WriteFile(j.family.Mark, nil, 0o666) // that run may have ended
	}
	if opts.Record != (RecordOptions{}) {
		return j.runRecorded(argv, opts)
	}
	return j.run(opts)
}

func (j *Job) run(opts *Options) (Status, error) {
	switch {
	case opts.Stats != "" || opts.RequiredCommits > 0 || j.recording != nil || j.expectsGuests:
		return j.runCounted(opts)
	case j.Engine == Emulate:
		status, _, err := j.emulate(&opts.Emulator)
		return status, err
	case canNest(opts, runtime.GOARCH):
		return j.spawn(opts)
	}
	return Status{}, j.exec()
}

// Prepare finds and checks the program that argv names, and chooses its engine.
func Prepare(argv []string, opts *Options) (*Job, error) {
	if opts.Engine == Native && opts.NeedsEmulator != "" {
		return nil, fmt.Errorf("%s needs the emulator; drop it or --engine native", opts.NeedsEmulator)
	}
	sysroot, err := opts.Emulator.sysroot()
	if err != nil {
		return nil, err
	}
	p, err := find(argv, sysroot, opts)
	if err != nil {
		return nil, err
	}
	j := &Job{Program: p, Env: os.Environ(), sysroot: sysroot, method: opts.Method, libitm: opts.Libitm, family: family{ID: newID()}, id: newID()}
	if j.nested = opts.inherited != nil; j.nested {
		j.family = *opts.inherited
	} else if opts.Emulator.Root {
		j.setenv("PATH", sysroots.SearchPath(sysroot, os.Getenv("PATH")))
	}
	if j.Engine, err = chooseEngine(p, opts, runtime.GOARCH, htm.Probe); err != nil {
		return nil, err
	}
	j.expectsGuests = p.Arch != program.GuestArch && (opts.NeedsEmulator != "" || opts.Emulator.Root)
	if opts.Emulator.Seed != nil {
		j.unsetenv("_") // the shell's name for us, which differs between tmrun and tmgdb
		if j.nested {
			j.unsetenv(statfile.EnvDir) // which was meant for the host's programs
		}
	}
	if opts.Test {
		j.prepareTest(opts.Emulator.Seed != nil)
	}
	if opts.Method != "" {
		j.setenv("ITM_DEFAULT_METHOD", string(opts.Method))
	}
	if err := j.substituteLibitm(opts.Libitm); err != nil {
		return nil, err
	}
	if j.Engine == Native {
		return j, p.CheckNative()
	}
	return j, p.CheckEmulated(sysroot, j.Env)
}

func (j *Job) unsetenv(key string) {
	j.Env = slices.DeleteFunc(j.Env, func(entry string) bool { return strings.HasPrefix(entry, key+"=") })
}

func (j *Job) setenv(key, value string) {
	j.unsetenv(key)
	j.Env = append(j.Env, key+"="+value)
}

// The exit codes of tmrun's own failures, which are those of env(1).
const (
	ExitFailure   = 125
	ExitCannotRun = 126
	ExitNotFound  = 127
)

// ExitCode returns the code with which tmrun reports err.
func ExitCode(err error) int {
	var unrunnable *program.Error
	switch {
	case !errors.As(err, &unrunnable):
		return ExitFailure
	case unrunnable.Missing:
		return ExitNotFound
	default:
		return ExitCannotRun
	}
}
