// Package emulated is the debugger's target for a program on the emulator.
//
// The machine runs on a goroutine of its own and calls the hooks in hooks.go.
// A stop is a hook that has not returned yet, so nothing is patched, no
// transaction fails, and the run is the one that its seed gives under tmrun.
// Only one of the two goroutines ever runs: each hands over on a channel.
//
// All the while, package history records the run. When the user goes back, the
// machine stays held at the present, and the target shows a player in its place
// (past.go, backward.go).
//
// The first process is debugged. Its children run, and are not stopped in.
package emulated

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/history"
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

	final debug.Stop // how the program ended

	lookout
	past
	limit   history.Limit
	stopped debug.ThreadID // the one that the last stop concerned
	watches []debug.Watch  // those that the machine's translation cache allows for

	alert       atomic.Bool // the next arrival needs more than the filter
	interrupted atomic.Bool
	killing     bool
	deferred    []func() // what cannot be done inside an observer
	wroteMemory bool

	signaled debug.ThreadID // the thread that is held before a signal
	signal   syscall.Signal
	raised   map[debug.ThreadID]syscall.Signal // by the user, who need not be told

	last map[debug.ThreadID]*debug.Transaction // each thread's latest to have ended, if it was seen to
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
func Start(config kernel.Config, limit history.Limit) (*Target, error) {
	k, err := kernel.New(config)
	if err != nil {
		return nil, err
	}
	t := &Target{
		kernel: k, pid: k.FirstTasks()[0].PID(), limit: limit, restartClock: k.StopClock(),
		stops: make(chan debug.Stop), goOn: make(chan struct{}), dozing: make(chan struct{}, 1),
		lookout: lookout{news: map[debug.ThreadID]*debug.Stop{}, reported: map[debug.ThreadID]position{}},
		raised:  map[debug.ThreadID]syscall.Signal{}, last: map[debug.ThreadID]*debug.Transaction{},
	}
	t.startHistory()
	k.Debug(hooks{t})
	return t, nil
}

// Traits implements debug.Target.
func (t *Target) Traits() debug.Traits {
	return debug.Traits{Arch: debug.Power(), PID: t.pid, Live: true, Emulated: true}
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
	if t.ended && !t.inPast {
		return debug.Stop{}, debug.ErrNotRunning
	}
	if ctx.Err() != nil {
		return debug.Stop{Kind: debug.Interrupted}, nil
	}
	from := t.now()
	if err := t.prepare(plan); err != nil {
		return debug.Stop{}, err
	}
	var stop *debug.Stop
	var err error
	if plan.Backward {
		stop, err = t.rewind(ctx)
	} else if t.inPast {
		stop, err = t.replay(ctx)
	}
	if err != nil {
		return debug.Stop{}, err
	}
	if stop == nil {
		stop = new(t.runOn(ctx))
	}
	t.stopped = stop.Thread
	return *stop, t.retrace(stop, from)
}

// prepare notes where the threads stand that the plan concerns.
func (t *Target) prepare(plan *debug.Plan) error {
	if plan.Step == 0 {
		clear(t.trail)
	} else {
		th, err := t.thread(plan.Step)
		if err != nil {
			return err
		}
		const longestTrail = 1 << 16
		if t.stepFrom, th.cpu.Careful = th.position(), true; len(t.trail) >= longestTrail {
			clear(t.trail)
		}
		t.trail[footstep{plan.Step, t.stepFrom}] = t.now()
	}
	if th, err := t.thread(t.stopped); err == nil {
		t.reported[t.stopped] = th.position()
	}
	if t.adopt(plan); !t.wantsTransactions() { // so the next commit may pass unseen
		maps.DeleteFunc(t.last, func(_ debug.ThreadID, last *debug.Transaction) bool {
			return last == nil || last.Outcome == debug.Succeeded
		})
	}
	return nil
}

// runOn lets the machine run until its next stop.
func (t *Target) runOn(ctx context.Context) debug.Stop {
	if t.ended {
		return t.final
	}
	machine := t.kernel.Machine()
	if machine.Attend(t.attention()); !slices.Equal(t.watches, t.plan.Watches) {
		t.watches = t.plan.Watches
		machine.ForgetPages()
	}
	if task := t.kernel.Current(); task != nil {
		task.CPU().Careful = true // it may be in the middle of translated code
	}
	t.interrupted.Store(false)
	t.alert.Store(true)
	t.release()
	stop := t.await(ctx)
	t.restartClock, t.present = t.kernel.StopClock(), t.recorder.Now()
	if t.kernel.FlushOutput(); stop.Kind == debug.Exited {
		t.final = stop
		t.close()
	}
	return stop
}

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
	defer t.forgetHistory()
	if t.inPast = false; t.ended {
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
	for t.inPast = false; !t.ended; {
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
	t.recorder.Close()
	t.kernel.Debug(nil)
	t.kernel.Close()
	t.ended = true
}
