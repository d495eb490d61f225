//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"os"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Thread is one thread of a Process. The same thread is always the same *Thread.
type Thread struct {
	process *Process
	id      int
	serial  int

	// The rest belongs to the tracing goroutine.
	running bool   // it has been resumed, and wait has not yet heard from it
	gone    bool   // it has exited
	motion  motion // how to resume it after a stop that the caller need not hear of
	// stepping outlasts motion, since a step's trap may come after an interrupt.
	stepping, stepped bool

	// shownAt is where the caller last saw it stop, or 0 once it has moved. A
	// breakpoint there is stepped over rather than reported.
	shownAt uint64
	fence   span  // the traps that end its way through an atomic sequence
	retry   retry // of a sequence that a breakpoint has spoilt

	signal       *siginfo   // the signal of its last Stop, which the caller may change
	held         []*siginfo // signals put off until a step is over
	inSignalStop bool       // its stop is of the kind that can deliver a signal
	resent       uint64     // the signals that we had to send again, by bit
}

type span struct{ start, end uint64 }

func (s span) holds(addr uint64) bool { return s.start <= addr && addr < s.end }

// A motion is a way to resume a thread.
type motion int

const (
	stay      motion = 0
	run       motion = unix.PTRACE_CONT
	step      motion = unix.PTRACE_SINGLESTEP
	enterCall motion = unix.PTRACE_SYSCALL
)

var threadSerial atomic.Int64

func (p *Process) addThread(id int) *Thread {
	t := &Thread{process: p, id: id, serial: int(threadSerial.Add(1))}
	if p.continuing {
		t.motion = run
	}
	p.threads[id] = t
	return t
}

func (p *Process) removeThread(t *Thread) {
	t.gone, t.running, t.motion = true, false, stay
	delete(p.threads, t.id)
}

// ID returns the thread's ID, as gettid does.
func (t *Thread) ID() int { return t.id }

// do runs f on the tracing goroutine. It guards against an ID that has been reused.
func (t *Thread) do(doing string, f func() error) error {
	return failed(t.process.do(func() error {
		if t.gone {
			return ErrExited
		}
		return f()
	}), "thread %d: %s", t.id, doing)
}

// SetSignal chooses the signal that t gets when it next runs. Unless it is
// called, that is the signal of t's last Signaled stop. Zero means none.
func (t *Thread) SetSignal(signal syscall.Signal) error {
	return t.do("setting its signal", func() error {
		const lastSignal = 64
		switch {
		case signal < 0 || signal > lastSignal:
			return unix.EINVAL
		case signal == 0:
			t.signal = nil
		case t.signal == nil || t.signal.signal != int32(signal):
			t.signal = &siginfo{signal: int32(signal)}
			t.signal.union[0] = uint64(os.Getpid()) | uint64(os.Getuid())<<32
		}
		return nil
	})
}

// takeSignals arranges the delivery of all that t is owed, and returns the
// signal to resume it with. A stop can carry one signal at most, with its
// siginfo; the others have to be sent afresh.
func (t *Thread) takeSignals() (carried syscall.Signal) {
	owed := t.held
	if t.signal != nil {
		owed = append([]*siginfo{t.signal}, owed...)
	}
	t.signal, t.held = nil, nil
	for _, info := range owed {
		signal := syscall.Signal(info.signal)
		if carried == 0 && t.inSignalStop && transfer(unix.PTRACE_SETSIGINFO, t.id, 0, unsafe.Pointer(info)) == nil {
			carried = signal
		} else if unix.Tgkill(t.process.pid, t.id, signal) == nil {
			t.resent |= 1 << (signal - 1)
		}
	}
	return carried
}

// resume sets t going by t.motion, if that is not to stay.
func (t *Thread) resume() error {
	var signal syscall.Signal
	switch {
	case t.motion == stay:
		return nil
	case t.motion == run:
		signal = t.takeSignals()
	case t.signal != nil:
		held := t.held
		t.held = nil
		signal = t.takeSignals()
		t.held = held
	}
	t.running, t.stepping = true, t.motion != run
	t.process.hasStepped = t.process.hasStepped || t.stepping
	return unlessExited(request(int(t.motion), t.id, uintptr(signal)))
}
