// Package emulated is the debugger's target for a program on the emulator.
//
// The machine runs on a goroutine of its own and calls the hooks in hooks.go.
// A stop is a hook that has not returned yet, so nothing is patched, no
// transaction fails, and the run is the one that its seed gives under tmrun.
// Only one of the two goroutines ever runs: each hands over on a channel.
//
// The first process is debugged. Its children run, and are not stopped in.
package emulated

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/observe/incident"
)

// A Target is an emulated machine.
type Target struct {
	kernel *kernel.Kernel
	pid    int
	space  *memory.Space // the first process's

	held         hold
	stops        chan debug.Stop // from the machine
	goOn         chan struct{}   // to the machine
	dozing       chan struct{}   // holds a token while the machine waits for the host
	restartClock func()
	ended        bool // the machine has been freed

	// What the hooks look for.
	plan        debug.Plan
	filter      [1 << 12]bool // the hashes of the breakpoints
	alert       atomic.Bool   // the next arrival needs more than the filter
	interrupted atomic.Bool
	killing     bool
	stepFrom    position
	news        map[debug.ThreadID]*debug.Stop // to report when the thread next arrives
	deferred    []func()                       // what cannot be done inside an observer
	wroteMemory bool

	signaled debug.ThreadID // the thread that is held before a signal
	signal   syscall.Signal
	raised   map[debug.ThreadID]syscall.Signal // by the user, who need not be told

	last map[debug.ThreadID]*debug.Transaction // each thread's latest to have ended
}

// A hold is the way in which the machine is kept from running.
type hold uint8

const (
	outsideRun hold = iota
	inHook
	inObserver // in a hook, in the middle of an instruction
	inDoze
)

// Start loads a program, and stops before its first instruction.
func Start(config kernel.Config) (*Target, error) {
	k, err := kernel.New(config)
	if err != nil {
		return nil, err
	}
	first := k.FirstTasks()[0]
	return &Target{
		kernel: k, pid: first.PID(), space: first.CPU().Space, restartClock: k.StopClock(),
		stops: make(chan debug.Stop), goOn: make(chan struct{}), dozing: make(chan struct{}, 1),
		news: map[debug.ThreadID]*debug.Stop{}, raised: map[debug.ThreadID]syscall.Signal{},
		last: map[debug.ThreadID]*debug.Transaction{},
	}, nil
}

// Traits implements debug.Target.
func (t *Target) Traits() debug.Traits {
	return debug.Traits{Arch: debug.Power(), PID: t.pid, Live: true, Emulated: true}
}

func (t *Target) tasks() []*kernel.Task {
	if t.ended {
		return nil
	}
	return t.kernel.FirstTasks()
}

func (t *Target) task(id debug.ThreadID) (*kernel.Task, error) {
	if !t.ended {
		if task := t.kernel.Task(int(id)); task != nil && task.PID() == t.pid {
			return task, nil
		}
	}
	return nil, debug.ErrNoThread
}

// Threads implements debug.Target.
func (t *Target) Threads() (threads []debug.Thread) {
	for _, task := range t.tasks() {
		threads = append(threads, debug.Thread{ID: debug.ThreadID(task.CPU().ID), Name: task.Name()})
	}
	return threads
}

// Mappings implements debug.Target.
func (t *Target) Mappings() []symbols.Mapping {
	if tasks := t.tasks(); len(tasks) > 0 {
		return symbols.Mappings(tasks[0].Mappings())
	}
	return nil
}

// Image returns the host path of the program, and its auxiliary vector.
func (t *Target) Image() (path string, auxv []byte) {
	if tasks := t.tasks(); len(tasks) > 0 {
		return tasks[0].Image()
	}
	return "", nil
}

// SetSignal implements debug.Target.
func (t *Target) SetSignal(id debug.ThreadID, signal syscall.Signal) error {
	task, err := t.task(id)
	switch {
	case err != nil:
	case id == t.signaled:
		t.signal = signal
	case signal != 0:
		t.raised[id] = signal
		task.Raise(signal)
		t.kernel.Rouse()
	}
	return err
}

// Resume implements debug.Target.
func (t *Target) Resume(ctx context.Context, plan *debug.Plan) (debug.Stop, error) {
	if t.ended {
		return debug.Stop{}, debug.ErrNotRunning
	}
	if ctx.Err() != nil {
		return debug.Stop{Kind: debug.Interrupted}, nil
	}
	if err := t.adopt(plan); err != nil {
		return debug.Stop{}, err
	}
	t.release()
	stop := t.await(ctx)
	t.restartClock = t.kernel.StopClock()
	if stop.Kind == debug.Exited {
		t.close()
	}
	return stop, nil
}

func (t *Target) adopt(plan *debug.Plan) error {
	if plan.Step != 0 {
		task, err := t.task(plan.Step)
		if err != nil {
			return err
		}
		t.stepFrom = positionOf(task.CPU())
	}
	if t.held == outsideRun || !slices.Equal(plan.Watches, t.plan.Watches) {
		t.kernel.Debug(hooks{t})
	}
	t.plan = *plan
	clear(t.filter[:])
	for addr := range plan.Breakpoints {
		t.filter[t.slot(addr)] = true
	}
	t.interrupted.Store(false)
	t.alert.Store(true)
	return nil
}

func (t *Target) slot(addr uint64) uint64 { return addr >> 2 % uint64(len(t.filter)) }

// release lets the machine run.
func (t *Target) release() {
	t.restartClock()
	switch t.held {
	case outsideRun:
		go t.run()
	case inDoze:
		t.dozing <- struct{}{}
	default:
		t.goOn <- struct{}{}
	}
}

func (t *Target) run() {
	status, err := t.kernel.Run()
	stop := debug.Stop{Kind: debug.Exited, Status: syscall.WaitStatus(status)}
	if deadlock := new(kernel.Deadlock); errors.As(err, &deadlock) {
		stop = debug.Stop{Kind: debug.Deadlocked, Detail: incident.Describe(deadlock)}
	}
	t.held = outsideRun
	t.stops <- stop
}

// await returns once the machine is held again.
func (t *Target) await(ctx context.Context) debug.Stop {
	select {
	case stop := <-t.stops:
		return stop
	case <-ctx.Done():
	}
	t.interrupted.Store(true)
	t.alert.Store(true)
	select {
	case stop := <-t.stops:
		return stop
	case <-t.dozing:
		t.held = inDoze
		return debug.Stop{Kind: debug.Interrupted}
	}
}

// Rest implements debug.Target. There is nothing to take out of memory.
func (t *Target) Rest() {}

// Kill implements debug.Target.
func (t *Target) Kill() error {
	if t.ended {
		return nil
	}
	t.killing, t.plan = true, debug.Plan{}
	t.alert.Store(true)
	t.kernel.KillAll()
	if t.held != outsideRun {
		t.release()
		<-t.stops
	}
	t.close()
	return nil
}

// Detach implements debug.Target. The machine is part of this process, so
// Detach waits for the program to end, and kills it if ctx ends first.
func (t *Target) Detach(ctx context.Context) error {
	defer t.Kill() //nolint:errcheck // it cannot fail
	for !t.ended {
		switch stop, err := t.Resume(ctx, &debug.Plan{}); {
		case err != nil:
			return err
		case stop.Kind == debug.Deadlocked:
			return errors.New(stop.Detail)
		case stop.Kind == debug.Interrupted:
			return nil
		}
	}
	return nil
}

func (t *Target) close() {
	t.kernel.Debug(nil)
	t.kernel.Close()
	t.ended = true
}
