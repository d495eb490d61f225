package kernel

import (
	"io"
	"os"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/machine/power"
)

// Limits on one emulated machine.
const (
	DefaultCPUs = 4
	MaxCPUs     = chance.MaxCPUs
	// MaxTasks counts threads and unreaped processes. Past it, clone fails with EAGAIN.
	MaxTasks = 32768
	// DefaultMemory is the memory that all guests together may touch. Past it,
	// the process that asks is killed.
	DefaultMemory = 16 << 30
)

// Config describes an emulated machine and the first program to run on it.
type Config struct {
	Path string   // the program: a ppc64le ELF file, or a script
	Args []string // including the program's name
	Env  []string
	Dir  string // the working directory, or "" for the host's
	// Files are the host descriptors that the program inherits, by its own
	// numbers for them. They stay the caller's.
	Files map[int]int
	// Sysroot, if not empty, holds the loader and libraries.
	Sysroot string
	// Root makes Sysroot a whole system, which comes first for programs too.
	Root bool
	// HostEnv is added to the environment of each host program that a guest starts.
	HostEnv []string
	// Watch, if not nil, lets the host programs that guests start run guests in turn.
	Watch *hostexec.Watch
	// Nested says that a host program has started this one, and keeps Rough from
	// touching the descriptors that it has set up.
	Nested bool

	Model  power.Model // the zero Model is the default one
	CPUs   int         // 0 for DefaultCPUs
	Memory uint64      // 0 for DefaultMemory

	// Seed decides the interleaving and the injected failures.
	Seed uint64
	// Repeatable makes clocks, process IDs and randomness follow from Seed too.
	Repeatable bool
	// ClockScale, if not 0, is how many times as fast the guests' clocks run.
	ClockScale float64
	// SkipIdle lets a repeatable run jump over time in which every task sleeps,
	// and gives up at once on tasks that only a signal from outside could wake.
	SkipIdle bool
	// Rough switches tasks at the worst moments: see [chance.Interleaver]. The program
	// then inherits only plain standard streams: see [host.Streams].
	Rough bool
	// Owner, if not nil, tells a rough run whose the code at an offset in a file is.
	Owner func(path string, offset uint64) chance.Owner
	// WeakMemory orders memory as POWER does: see [chance.Reorderer].
	WeakMemory bool
	// Reorderings, if not nil, is how many accesses may then give what sequential
	// consistency would not. The last is reported.
	Reorderings *uint64
	// MaxWork, if not 0, is the work after which Run gives up with a livelock.
	// See [Kernel.Work].
	MaxWork uint64
	// Inject gives the share of transactions, from 0 to 1 in all, that are to
	// fail for each reason.
	Inject map[chance.Fault]float64
	// Schedule, if not nil, decides the interleaving and the rest in place of Seed. So does
	// Director. Recorder, if not nil, writes down what is decided. Each needs Repeatable.
	Schedule schedule.Schedule
	Director schedule.Director
	Recorder *schedule.Recorder
	// Tracer, if not nil, names the tracer of each slice of such a run, or nil for none.
	// It is told the work so far.
	Tracer func(work uint64) power.Tracer

	// Signals delivers signals from outside to the first process. SIGINT,
	// SIGQUIT, SIGHUP and SIGWINCH go to its whole group, as a terminal's do.
	Signals <-chan os.Signal
	// Heed, if not nil, hears that a guest has stopped ignoring a signal. That may be
	// one which this process has ignored too, and so has not passed to Signals.
	Heed func(os.Signal)
	// Strace, if not nil, gets a line for each system call and signal.
	Strace io.Writer
	// Report, if not nil, gets what the user should hear of, such as an
	// unimplemented instruction. The machine waits for it to return.
	Report func(Incident)
}
