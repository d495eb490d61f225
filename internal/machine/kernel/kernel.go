package kernel

import (
	"cmp"
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/futex"
	"github.com/powertm/powertm/internal/machine/kernel/host"
	"github.com/powertm/powertm/internal/machine/kernel/ipc"
	"github.com/powertm/powertm/internal/machine/kernel/timers"
	"github.com/powertm/powertm/internal/machine/kernel/vdso"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// A Kernel is one emulated machine, with the programs on it.
type Kernel struct {
	config  Config
	pool    *memory.Pool
	machine *power.Machine
	clock   clock
	random  chance.Bytes
	sched   scheduler
	timers  timers.Queue
	outside outside
	streams host.Streams

	first     *Process
	tasks     map[int]*Task    // by thread ID; those that have not exited
	processes map[int]*Process // by process ID; zombies too
	zombies   int
	// askedToEnd says that the user has sent a signal that usually ends a program.
	askedToEnd bool
	nextID     int
	secondID   int // what nextID was when there was one task

	futexes        *futex.Table
	ipc            *ipc.Namespace
	vdso           vdso.Image
	debugger       Debugger
	exitAnnounced  bool // to it
	observer       Observer
	failureWatcher func(*power.Event)
}

// New prepares a machine and loads its first program. An error that comes from
// the program wraps a [unix.Errno].
func New(config Config) (*Kernel, error) {
	if config.Model.Name == "" {
		config.Model = power.Models()[0]
	}
	config.CPUs, config.Memory = cmp.Or(config.CPUs, DefaultCPUs), cmp.Or(config.Memory, DefaultMemory)
	if config.CPUs < 1 || config.CPUs > MaxCPUs {
		return nil, fmt.Errorf("%d CPUs: the emulator has from 1 to %d", config.CPUs, MaxCPUs)
	}
	engine, err := power.EngineFromEnvironment()
	if err != nil {
		return nil, err
	}
	k := &Kernel{
		config:    config,
		pool:      memory.NewPool(config.Memory),
		machine:   power.NewMachine(config.Model),
		clock:     newClock(config.Repeatable, cmp.Or(config.ClockScale, 1)),
		random:    chance.NewBytes(config.Seed, config.Repeatable),
		tasks:     map[int]*Task{},
		processes: map[int]*Process{},
		futexes:   futex.NewTable(),
		nextID:    firstGuestID,
	}
	if !config.Repeatable {
		// Programs name files after their IDs, so machines that run side by side start apart.
		// The first ID stays unused, as the first process has tmrun's.
		const machines = 499
		k.nextID += os.Getpid()%machines*machineIDs + 1
	}
	k.machine.Engine = engine
	k.ipc = ipc.NewNamespace(k.pool)
	k.vdso = vdso.Build(uint64(k.clock.epoch / time.Second))
	k.sched.processors = make([]*Task, config.CPUs)
	k.sched.interleaver.Init(k.machine, chanceHost{&k.sched, k}, tickInterval, config.Seed, config.Rough && !config.directed())
	k.pool.SetObserver(mmu{k})
	k.machine.Timebase = func() uint64 { return k.answer(ticks(k.now())) }
	k.machine.Random = func() uint64 { return k.answer(k.random.Uint64()) }
	k.machine.Observe = k.observe
	var thread func() int
	if config.Rough && !config.directed() {
		thread = func() int { return k.sched.current.tid }
	}
	k.machine.Inject = chance.Injector(config.Inject, config.Seed, thread)
	if config.WeakMemory {
		k.weaken()
	}
	k.direct()
	if err := k.outside.Open(); err != nil {
		return nil, err
	}
	if err := k.boot(); err != nil {
		k.Close()
		return nil, err
	}
	return k, nil
}

// boot makes the first process.
func (k *Kernel) boot() error {
	inherited := k.config.Files
	if k.config.Rough && !k.config.Nested {
		var err error
		if inherited, err = k.streams.Substitute(inherited); err != nil {
			return err
		}
	}
	fs, err := files.NewFS(k.config.Dir, k.config.Sysroot)
	if err != nil {
		return err
	}
	if k.config.Root {
		fs.PreferSysroot()
	}
	table, err := files.NewTable(inherited)
	if err != nil {
		fs.Release()
		return err
	}
	// So that the ID which the program reports is one that the user can signal.
	pid := os.Getpid()
	if k.config.Repeatable {
		pid = k.allocateID()
	}
	k.first, k.secondID = k.newProcess(pid), k.nextID
	k.first.session = k.first.parentID() // that of the shell which started it
	k.first.limits = hostLimits()
	k.first.inheritIgnoredSignals()
	t := k.newTask(k.first, pid, k.newAddressSpace(k.pool.NewSpace()), table, fs)
	t.affinity = k.sched.allProcessors()
	k.sched.makeRunnable(t)
	if err := t.exec(unix.AT_FDCWD, k.config.Path, 0, k.config.Args, k.config.Env); err != nil {
		return fmt.Errorf("%s: %w", k.config.Path, err)
	}
	return nil
}

// Run runs the machine until the first process and any that it left behind
// have ended, and returns how the first one did. The error is a *Deadlock.
func (k *Kernel) Run() (unix.WaitStatus, error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer k.forwardSignals(k.config.Signals)()
	for !k.finished() {
		if err := k.step(); err != nil {
			return 0, err
		}
	}
	return k.first.status, nil
}

// finished reports whether only host programs are left, which need no emulator.
func (k *Kernel) finished() bool {
	return k.first.ended && len(k.tasks) == k.outside.hostPrograms
}

// Work counts the instructions executed so far. A trap or a tbegin. counts for
// hundreds, which is about what it costs to emulate. Waiting for a processor
// that the interleaver holds is not the program's fault, and does not count.
func (k *Kernel) Work() uint64 {
	s := &k.sched
	return s.executed - s.interleaver.Waited() + kernelEntryCost*k.machine.Stats.Begins
}

// Stats returns the counts of transactions so far.
func (k *Kernel) Stats() power.Stats { return k.machine.Stats }

// Close kills what is still running, and frees the machine.
func (k *Kernel) Close() {
	k.config.Report, k.config.Strace = nil, nil
	for _, t := range k.allTasks() {
		t.abandon()
	}
	k.streams.Close(k.outside.hostPrograms > 0)
	k.ipc.Release()
	k.outside.close()
	k.pool.Close()
}

func (k *Kernel) observe(event *power.Event) {
	if !k.config.directed() {
		k.sched.interleaver.Observe(event, k.sched.Instructions())
	}
	if k.sched.inUser {
		k.noteCommits()
	}
	if event.Kind == power.Failed {
		k.tasks[event.CPU.ID].failures.add(event.CPU)
		if k.failureWatcher != nil {
			k.failureWatcher(event)
		}
	}
	if k.observer != nil {
		k.observer.Observe(event)
	}
	if k.debugger != nil {
		k.debugger.Observe(event)
	}
}

// An mmu passes memory's news to the processor.
type mmu struct{ *Kernel }

func (m mmu) Copying(frame *memory.Frame, addr, n uint64, access memory.Access) {
	m.machine.Copying(frame, addr, n, access)
}

// Invalidating does what Linux does about its two ways to flush a translation.
// The broadcast one fails transactions by itself. The local one, which serves a
// process with one thread, does not, so the kernel aborts the transaction.
func (m mmu) Invalidating(space *memory.Space, addr uint64, frame *memory.Frame) {
	if t := m.sched.current; t != nil && t.mm != nil && t.mm.Space == space && t.mm.users == 1 {
		if t.remapping || t.cpu.Uses(frame) {
			t.cpu.Abort(htm.CauseTLBInvalidate)
		}
	}
	m.machine.Invalidating(space, addr, frame)
}
