package launch

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/host/outfile"
)

// A nested guest is a ppc64le program that a host program starts. It runs on an
// emulator of its own, in a copy of this command that package hostexec puts in
// its place. The run that started the host program passes on a heritage.

// A heritage is what a nested guest gets in place of flags.
type heritage struct {
	Emulator EmulatorOptions
	Method   Method
	Libitm   Libitm
	Family   family
}

// A family is a run and its nested guests. Each of those writes files of its own,
// whose names have the family's ID, and the run adds them to its results.
type family struct {
	ID            string
	Stats, Traces string // the directories of those files; "" if none is wanted
	Mark          string // a file that any nested guest creates as it starts, or ""
}

func newID() string { return strings.ToLower(rand.Text()[:10]) }

// Main must be the first thing that a command does. It does not return if this
// process is here to run a nested guest, or to watch for them.
func Main() {
	guest, err := hostexec.Main()
	if guest == nil && err == nil {
		return
	}
	var status Status
	if err == nil {
		status, err = runNested(guest)
	}
	if err != nil {
		warn(err.Error())
		os.Exit(ExitCode(err))
	}
	status.Exit()
}

func warn(message string) { fmt.Fprintln(os.Stderr, "tmrun:", message) }

func runNested(guest *hostexec.Guest) (Status, error) {
	var h heritage
	if err := json.Unmarshal(guest.Settings, &h); err != nil {
		return Status{}, fmt.Errorf("cannot read the settings of the run that started %.200q: %w", guest.Path, err)
	}
	opts := &Options{Emulator: h.Emulator, Method: h.Method, Libitm: h.Libitm, File: guest.Path, inherited: &h.Family}
	// A daemon may start its programs after that run has ended, and removed these.
	if outfile.IsDirectory(h.Family.Stats) {
		opts.Stats = h.Family.Stats
	}
	if outfile.IsDirectory(h.Family.Traces) {
		opts.Record.Trace = h.Family.Traces
	}
	return Run(guest.Args, opts)
}

// watch says what becomes of the guests that j's host programs start. It is nil if
// they are not to be watched, or already are.
func (j *Job) watch(opts *EmulatorOptions) *hostexec.Watch {
	if opts.NoNesting || j.nested {
		return nil
	}
	h := heritage{Emulator: *opts, Method: j.method, Libitm: j.libitm, Family: j.family}
	if opts.Sysroot != "" {
		h.Emulator.Sysroot = j.sysroot // which is absolute
	}
	settings, _ := json.Marshal(h) // a test holds every option to that
	return &hostexec.Watch{Sysroot: h.Emulator.Sysroot, First: opts.Root, Settings: settings, Warn: warn}
}

// fileIn returns the name of j's own file in a directory that many runs share.
func (j *Job) fileIn(dir, ext string) string {
	const longest = 100
	name := strings.TrimLeft(filepath.Base(j.Name), ".")
	return filepath.Join(dir, fmt.Sprintf("%.*s.%s.%s%s", longest/4, cmp.Or(name, "program"), j.family.ID, j.id, ext))
}

// nestedFiles lists what j's nested guests have left in dir.
func (j *Job) nestedFiles(dir, ext string) (files []string) {
	if j.nested || !j.startedGuests() {
		return nil
	}
	entries, _ := os.ReadDir(dir) // if the program has removed it, they are lost
	for _, entry := range entries {
		if name := entry.Name(); strings.Contains(name, "."+j.family.ID+".") && !strings.HasSuffix(name, j.id+ext) && filepath.Ext(name) == ext {
			files = append(files, filepath.Join(dir, name))
		}
	}
	return files
}

func (j *Job) startedGuests() bool {
	_, err := os.Stat(j.family.Mark)
	return err == nil
}
