// Package debug is the engine of tmgdb: breakpoints, stepping, frames and
// transactions, over one [Target] interface.
//
// A Target only runs, stops, reads and writes. There are three: the emulator
// (package emulated), a process under ptrace (traced) and a core file
// (postmortem). A [Session] gives a target names and lines, and decides which of
// its stops concern the user. Package console turns commands into calls of a
// Session, and package remote serves a Target to gdb.
//
// Nothing here is safe for concurrent use. To interrupt, cancel a context.
package debug

import (
	"context"
	"errors"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A ThreadID is the system's number for a thread.
type ThreadID int

// A Target is a program whose threads are all stopped, except during Resume.
type Target interface {
	Traits() Traits
	Mappings() []symbols.Mapping
	// Threads lists the live threads, the oldest first.
	Threads() []Thread

	// Registers returns one of a thread's states. The error is ErrNoTransaction
	// if it has no checkpoint. Changing the checkpoint's PC changes TFHAR.
	Registers(ThreadID, State) (*Registers, error)
	SetRegisters(ThreadID, State, *Registers) error
	// Memory returns the address space, without any breakpoints in it.
	Memory(ThreadID, View) expr.Memory
	// Transaction describes a thread's hardware transaction, or else its last
	// one. It returns nil if it knows of neither.
	Transaction(ThreadID) *Transaction
	// Abort dooms a thread's transaction. A code other than 0 replaces the reason's own.
	Abort(ThreadID, htm.Reason, htm.Cause) error

	// SetSignal chooses the signal that a thread gets when it goes on, in place
	// of any that it stopped for. Zero means none.
	SetSignal(ThreadID, syscall.Signal) error
	// Resume runs the program until the plan says to stop or ctx ends.
	Resume(ctx context.Context, plan *Plan) (Stop, error)
	// Rest says that the target will stay stopped for a while.
	Rest()
	// Detach lets the program go on by itself, and Kill ends it. The target is
	// finished after either.
	Detach(ctx context.Context) error
	Kill() error
}

// Traits are what differs from one target to another.
type Traits struct {
	Arch     *Arch
	PID      int
	Live     bool // it can run
	Attached bool // it ran before the debugger came, and should afterwards
	Emulated bool
	// StopsDoom says that no hardware transaction survives a stop.
	StopsDoom bool
}

// Errors of targets and sessions.
var (
	ErrNoTransaction = errors.New("the thread is not in a transaction, so it has no checkpoint")
	ErrNotRunning    = errors.New("the program is not being run")
	ErrNoThread      = errors.New("the thread has exited")
)

// A Thread is a thread of a target.
type Thread struct {
	ID   ThreadID
	Name string
}

// A State is one of the two sets of registers of a thread in a transaction.
type State uint8

// The states.
const (
	Running    State = iota
	Checkpoint       // what a failure restores
)

// A View says whose uncommitted stores memory shows.
type View uint8

// The views.
const (
	OwnView    View = iota // the thread's own, as its transaction sees them
	OthersView             // nobody's, as other threads see memory
)

// Events is a set of things that happen to an outermost transaction, or to the process.
type Events uint8

// The events.
const (
	Began Events = 1 << iota
	Committed
	Aborted
	Exiting // the process is about to end; only the emulator tells of it
)

// A Plan says when a target is to stop.
type Plan struct {
	Breakpoints map[uint64]bool
	Watches     []Watch
	Catch       Events
	Step        ThreadID         // stop once this thread has executed an instruction; 0 for none
	Pass        []syscall.Signal // deliver these without a stop

	// These two are for a [Reversible] target.
	Backward bool
	Until    Moment // stop there at the latest; 0 for no limit
}

// A Watch is a range of memory, and the accesses to it that stop the target.
type Watch struct {
	Addr, Size  uint64
	Read, Write bool
}

// A StopKind is why a target stopped.
type StopKind uint8

// The kinds of stop.
const (
	Trapped     StopKind = iota // by the plan; the other fields say by which parts
	Signaled                    // the thread is about to get a signal
	Interrupted                 // by the context
	Execed                      // it runs another program now
	ThreadEnded                 // the thread that was stepping has exited
	Deadlocked                  // every thread is blocked for ever
	Exited
	HistoryBegins // there is no going further back; if Thread is set, for that one
	Reached       // the plan's Until
)

// A Stop is the end of a Resume.
type Stop struct {
	Kind   StopKind
	Thread ThreadID // 0 if it concerns no thread
	PC     uint64

	AtBreakpoint, Stepped bool
	Touched               []Touch
	// Event has just happened. Only Aborted may come before the thread has
	// rolled back, which it has if it is out of the transaction.
	Event Events

	Signal syscall.Signal
	Status syscall.WaitStatus
	Detail string // what the threads of a deadlock wait for
}

// A Touch is an access to a watched range.
type Touch struct {
	Watch Watch
	Old   []byte // what the range held before, which going backwards is what the access left
}

// An Outcome is what has become of a transaction.
type Outcome uint8

// The outcomes.
const (
	Undecided Outcome = iota
	Succeeded
	Failed
)

// A Transaction is a hardware transaction.
type Transaction struct {
	State   htm.State // of its thread, now
	Outcome Outcome
	Begin   uint64 // the address of its tbegin.
	TEXASR  htm.TEXASR

	// Only the emulator knows all of the rest.
	FailedAt  uint64 // where its thread stood, or 0
	Capacity  int    // in lines; 0 if the footprint is not known
	Footprint []Line
	Conflict  *Conflict
	Forced    bool // by Abort
}

// TransactionIn returns what a thread's registers say of its transaction, or nil.
func TransactionIn(regs *Registers) *Transaction {
	r := &regs.Power
	t := &Transaction{State: r.MSR.TS(), Begin: r.TFHAR - 4, TEXASR: r.TEXASR}
	switch {
	case r.TFHAR == 0:
		return nil
	case r.TEXASR.Failed():
		t.Outcome = Failed
		if r.TEXASR&htm.TEXASRProblemState != 0 {
			t.FailedAt = r.TFIAR &^ 3
		} else if t.State.Active() {
			t.FailedAt = r.NIP
		}
	case !t.State.Active():
		t.Outcome = Succeeded
	}
	return t
}

// A Line is a cache line of a footprint.
type Line struct {
	Addr        uint64
	Load, Store Access // the first of each; Size is 0 if there was none
	Old, New    []byte // if it was written
}

// An Access is a load or a store.
type Access struct {
	Thread         ThreadID
	PC, Addr, Size uint64
	Write          bool
	Transactional  bool
}

// A Conflict is an access that failed a transaction, and the line that it hit.
type Conflict struct {
	Winner Access
	Line   Line
	// Elsewhere holds the winner's mappings if it is in another process.
	Elsewhere []symbols.Mapping
}
