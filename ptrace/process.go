//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Process is a traced process. [Process.Close] releases it.
type Process struct {
	pid      int
	cmd      *exec.Cmd // nil if it was attached
	requests chan func()
	done     chan struct{} // closed once end is set

	// The rest belongs to the tracing goroutine.
	end         error // ErrExited or ErrDetached; nil while it is traced
	exitStatus  unix.WaitStatus
	hasStepped  bool
	threads     map[int]*Thread
	stops       []Stop // seen, and not yet reported
	passed      []syscall.Signal
	continuing  bool           // new threads should run
	forked      map[int]bool   // children that stopped before their parent told of them
	childSignal chan os.Signal // SIGCHLD
	breakpoints breakpoints
}

// newProcess starts the tracing goroutine and runs begin on it.
func newProcess(begin func(*Process) error) (*Process, error) {
	p := &Process{
		requests: make(chan func()), done: make(chan struct{}), childSignal: make(chan os.Signal, 1),
		threads: map[int]*Thread{}, forked: map[int]bool{},
		breakpoints: breakpoints{originals: map[uint64]instruction{}},
	}
	go p.serve()
	err := p.do(func() error {
		err := begin(p)
		if err != nil {
			p.end = ErrDetached
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// serve never unlocks its thread. The thread therefore ends with it, which
// makes Linux let go of any tracee that is left.
func (p *Process) serve() {
	runtime.LockOSThread()
	signal.Notify(p.childSignal, unix.SIGCHLD)
	for p.end == nil {
		(<-p.requests)()
	}
	signal.Stop(p.childSignal)
	close(p.done)
}

// do runs f on the tracing goroutine.
func (p *Process) do(f func() error) error {
	result := make(chan error, 1)
	select {
	case p.requests <- func() { result <- f() }:
		return <-result
	case <-p.done:
		return p.end
	}
}

// failed gives a public method's error its context.
func failed(err error, format string, args ...any) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("ptrace: %s: %w", fmt.Sprintf(format, args...), err)
}

// PID returns the process's ID.
func (p *Process) PID() int { return p.pid }

// Threads returns the live threads in the order that they were found, the main
// thread first. After the process has ended or been detached, there are none.
func (p *Process) Threads() (threads []*Thread) {
	_ = p.do(func() error {
		threads = p.orderedThreads()
		return nil
	})
	return threads
}

func (p *Process) orderedThreads() []*Thread {
	return slices.SortedFunc(maps.Values(p.threads), func(a, b *Thread) int { return a.serial - b.serial })
}

// Pass replaces the list of signals that are delivered without a Stop. It is
// empty at first. Go programs get SIGURG all the time.
func (p *Process) Pass(signals ...syscall.Signal) {
	_ = p.do(func() error { // a process that is gone gets no signals anyway
		p.passed = slices.Clone(signals)
		return nil
	})
}

// Kill ends the process and waits for that.
func (p *Process) Kill() error { return failed(p.do(p.kill), "killing process %d", p.pid) }

func (p *Process) kill() error {
	if err := unix.Kill(p.pid, unix.SIGKILL); err != nil {
		return err
	}
	return p.waitUntil(context.Background(), func() bool { return false })
}

// Detach removes the breakpoints and lets the process run on, with the signals
// that it was about to get.
func (p *Process) Detach() error { return failed(p.do(p.detach), "detaching from process %d", p.pid) }

func (p *Process) detach() error {
	// A breakpoint that cannot be removed is in code that has been unmapped.
	_ = p.breakpoints.liftAll(p.memory())
	var errs []error
	for _, t := range p.threads {
		errs = append(errs, unlessExited(request(unix.PTRACE_DETACH, t.id, uintptr(t.takeSignals()))))
	}
	p.end = ErrDetached
	if p.cmd != nil {
		go p.cmd.Wait() //nolint:errcheck // only to leave no zombie
	}
	return errors.Join(errs...)
}

// Close kills a process that was launched, and detaches from one that was
// attached. It does nothing if the process has ended or been detached.
func (p *Process) Close() error {
	release := p.Detach
	if p.cmd != nil {
		release = p.Kill
	}
	if err := release(); !errors.Is(err, ErrExited) && !errors.Is(err, ErrDetached) {
		return err
	}
	return nil
}
