// Package signal has the data of Linux's signals: their numbers, sets, actions,
// queues and stacks. Sending and delivering them is the kernel's work.
package signal

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// A Number is a signal's number, of the width that structures give it.
type Number int32

// The range of real-time signals.
const (
	FirstRealtime Number = 32
	Last          Number = 64
)

// Valid reports whether there is such a signal.
func (s Number) Valid() bool { return 1 <= s && s <= Last }

func (s Number) String() string {
	if name := unix.SignalName(unix.Signal(s)); name != "" {
		return name
	}
	return fmt.Sprintf("signal %d", int(s))
}

// A Set is a sigset_t.
type Set uint64

// SetSize is the size of a Set in memory.
const SetSize = 8

// SetOf returns the set of the given signals.
func SetOf(signals ...unix.Signal) (set Set) {
	for _, sig := range signals {
		set |= Number(sig).Set()
	}
	return set
}

// Set returns the set of this signal alone.
func (s Number) Set() Set { return 1 << (s - 1) }

// Has reports whether sig is in the set.
func (s Set) Has(sig Number) bool { return s&sig.Set() != 0 }

// Signals by what they do by default. The rest kill the process.
var (
	Unblockable = SetOf(unix.SIGKILL, unix.SIGSTOP)
	Ignored     = SetOf(unix.SIGCHLD, unix.SIGCONT, unix.SIGURG, unix.SIGWINCH)
	Stopping    = SetOf(unix.SIGSTOP, unix.SIGTSTP, unix.SIGTTIN, unix.SIGTTOU)
	// Synchronous signals come from an instruction, and are delivered first.
	Synchronous = SetOf(unix.SIGSEGV, unix.SIGBUS, unix.SIGILL, unix.SIGTRAP, unix.SIGFPE, unix.SIGSYS)
)

// An Action is the kernel's struct sigaction.
type Action struct {
	Handler  uint64
	Flags    uint64
	Restorer uint64 // unused on ppc64
	Mask     Set
}

// The special handlers, and the flags of an Action.
const (
	Default = 0
	Ignore  = 1

	NoChildStop  = 1
	NoChildWait  = 2
	WithInfo     = 4
	OnStack      = 0x08000000
	Restart      = 0x10000000
	NoDefer      = 0x40000000
	ResetHandler = 0x80000000

	// KnownFlags also has SA_EXPOSE_TAGBITS and SA_RESTORER. Programs probe for a flag by reading it back.
	KnownFlags = NoChildStop | NoChildWait | WithInfo | OnStack | Restart | NoDefer | ResetHandler | 0x800 | 0x04000000
)

// Catches reports whether the action is to run a handler.
func (a *Action) Catches() bool { return a.Handler > Ignore }

// Ignores reports whether the action does nothing about sig.
func (a *Action) Ignores(sig Number) bool {
	return a.Handler == Ignore || a.Handler == Default && Ignored.Has(sig)
}

// Actions holds the action of signal n at n-1.
type Actions [Last]Action

// Sendable checks a signal that a guest asks to send. 0 only probes.
func (s Number) Sendable() bool { return s == 0 || s.Valid() }

// Crashing are those whose default action is to dump core.
var Crashing = Synchronous | SetOf(unix.SIGABRT, unix.SIGQUIT, unix.SIGXCPU, unix.SIGXFSZ)
