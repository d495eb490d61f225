package launch

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/incident"
	"github.com/powertm/powertm/internal/observe/record"
	"github.com/powertm/powertm/internal/run/program"
)

// EmulatorOptions describe the emulated machine. The zero value is the default.
// They reach nested guests as JSON.
type EmulatorOptions struct {
	Sysroot string
	Root    bool // Sysroot comes first for everything
	Model   power.Model
	CPUs    int
	Seed    *uint64 // nil for a different run each time, on the host's clocks
	Inject  Injections
	Strace  bool
	Rough   bool
	MaxWork uint64

	ClockScale float64 // 0 for 1
	NoNesting  bool    // host programs are not watched for the guests that they start

	Memory Memory
	// Reorderings, if not nil, limits those of PowerMemory.
	Reorderings *uint64
	// Schedule, if not nil, decides in place of Seed, which must be set too. It is
	// of one machine alone, and does not reach nested guests.
	Schedule schedule.Schedule `json:"-"`
}

// KernelConfig describes the machine on which j is to run.
func (j *Job) KernelConfig(opts *EmulatorOptions) kernel.Config {
	config := kernel.Config{
		Path: j.Path, Args: j.Args, Env: j.Env, HostEnv: j.hostEnv, Dir: j.Dir, Sysroot: j.sysroot, Root: opts.Root,
		Watch: j.watch(opts), Nested: j.nested,
		Files:  inheritedFiles(),
		Report: incident.Reporter(warn),

		Model: j.model(opts), CPUs: opts.CPUs, Inject: opts.Inject, Seed: rand.Uint64(),
		Rough: opts.Rough, Owner: j.owners.of, MaxWork: opts.MaxWork, ClockScale: opts.ClockScale,
		WeakMemory: opts.Memory == PowerMemory, Reorderings: opts.Reorderings, Schedule: opts.Schedule,
	}
	if opts.Seed != nil {
		config.Seed, config.Repeatable = *opts.Seed, true
	}
	if opts.Strace {
		config.Strace = os.Stderr
	}
	return config
}

// model returns the processor that the user chose, or else the earliest that can run j.
func (j *Job) model(opts *EmulatorOptions) power.Model {
	if opts.Model.Name != "" {
		return opts.Model
	}
	return power.ModelFor(j.Level(j.sysroot))
}

// emulate runs the program on the emulator. The statistics are nil only if it
// never started.
func (j *Job) emulate(opts *EmulatorOptions) (Status, *HardwareStats, error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400) // the heap is mostly decoded code, which stays
	}
	config := j.KernelConfig(opts)
	signals := catchRelayed()
	config.Signals, config.Heed = signals, func(sig os.Signal) {
		if slices.Contains(relayed, sig) {
			signal.Notify(signals, sig)
		}
	}
	k, err := kernel.New(config)
	if errors.Is(err, power.ErrUnknownEngine) {
		return Status{}, nil, err
	} else if err != nil {
		return Status{}, nil, &program.Error{Name: j.Path, Problem: err.Error(), Missing: errors.Is(err, fs.ErrNotExist)}
	}
	failed := false
	defer func() {
		k.Close() // which passes on the last of the program's output
		if n := k.Reorderings(); failed && n > 0 && opts.Reorderings == nil {
			fmt.Fprintf(os.Stderr, "tmrun: this run reordered memory accesses (%d in all). `tmrun explore --memory power` says whether one is to blame, and which.\n", n)
		}
	}()
	record.WatchSanitizers(k, warn)
	var recorder *record.Recorder
	if j.recording != nil {
		recorder = record.Attach(k, j.recording, j.recording.wholeStacks())
		defer recorder.Detach()
	}
	if j.marked != nil {
		j.marked.watch(k, recorder)
	}
	status, err := k.Run()
	failed = status != 0 || err != nil
	return statusOf(status), hardwareStats(k.Stats()), incident.InWords(err)
}

// inheritedFiles returns the descriptors that an exec would keep open.
func inheritedFiles() map[int]int {
	candidates := []int{0, 1, 2}
	entries, _ := os.ReadDir("/proc/self/fd") // without /proc, only the standard three
	for _, entry := range entries {
		if fd, err := strconv.Atoi(entry.Name()); err == nil {
			candidates = append(candidates, fd)
		}
	}
	files := map[int]int{}
	for _, fd := range candidates {
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
			files[fd] = fd
		}
	}
	return files
}
