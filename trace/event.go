package trace

import (
	"fmt"
	"path"
	"time"

	"github.com/powertm/powertm/htm"
)

// A Sink takes events. Record must not change the event, or keep it or its
// Collision after it returns. It may keep the stacks.
type Sink interface {
	Record(*Event)
}

// An Event is one step in the life of a transaction. A producer leaves zero
// whatever it does not know.
type Event struct {
	Kind   Kind
	Time   time.Time
	Thread uint32
	// Method runs the attempt. In a Fallback it is the one that takes over.
	Method Method
	// RollbackOnly says that the attempt began as a rollback-only transaction
	// (ROT), which does not track its loads. Its Method is HTM all the same.
	RollbackOnly bool
	// Site is where the program asked for the transaction. It starts at the
	// program's own call, without the frames of a runtime or a wrapper.
	Site *Stack
	// Count is how many like events this one stands for. Zero means one.
	// Duration and Instructions are then their totals.
	Count uint64

	// A Commit or an Abort says what the attempt took.
	Duration     time.Duration
	Instructions uint64
	// Footprint counts what it touched, and Written what it stored to: cache
	// lines in hardware, and entries of the logs in software.
	Footprint, Written uint32
	// Empty marks a Commit that stands for an abort: a helper that begins transactions
	// has ended this one before the site's own code ran, as some do if their lock is held.
	Empty bool

	// Cause belongs to an Abort, the Conflict before it and the Fallback after it.
	Cause    Cause
	TEXASR   htm.TEXASR // of an Abort in hardware
	At       *Stack     // where the thread stood at an Abort
	Injected bool       // the Abort was forced, to test the program
	// Suspended says that the transaction was suspended when its Abort came.
	Suspended bool
	// Callee is the library function that At had called and that had not returned,
	// and Culprit what was behind the Abort, if that was not the program's own code.
	Callee  string
	Culprit Culprit

	Collision *Collision // of a Conflict
}

// Weight returns how many events e stands for.
func (e *Event) Weight() uint64 { return max(e.Count, 1) }

// A Collision is the pair of accesses behind a [Conflict].
type Collision struct {
	// Own is an access of the transaction that aborts. Other made it abort,
	// or came next and would have done so in any layout.
	Own, Other  Access
	OtherThread uint32
	Sharing     Sharing
}

// An Access is a load or a store.
type Access struct {
	Address  uint64
	Size     uint8
	Write    bool
	Variable string // as the source would name it, such as "accounts[3].balance", or on the heap "struct node.next"
	At       *Stack

	// Of memory on the heap: where the program allocated it, and the address of
	// the object, such as a struct, of which Variable is a part.
	Allocated *Stack
	Object    uint64
	// Alike counts the places that the attempt touched from the same line of source.
	Alike uint16
	// Transactional says that it was made in a transaction, if the emulator saw that.
	Transactional bool
}

// A Stack is a chain of calls, innermost first. It never changes once an event
// has used it. Sinks know it by its address, so a producer should make one for
// each distinct chain, and use that again.
type Stack struct {
	Frames []Frame
}

// Top returns the innermost frame, or the zero Frame if s is nil or empty.
func (s *Stack) Top() Frame {
	if s == nil || len(s.Frames) == 0 {
		return Frame{}
	}
	return s.Frames[0]
}

// A Frame is a place in a program. Its strings are the program's own, and may
// hold anything: escape them on their way to a terminal or a page.
type Frame struct {
	PC       uint64
	Function string
	File     string
	Line     uint32
}

// Source returns "bank.c:42", or the address if the line is not known.
func (f Frame) Source() string {
	switch {
	case f.Line != 0:
		return fmt.Sprintf("%s:%d", path.Base(f.File), f.Line)
	case f.PC != 0:
		return fmt.Sprintf("%#x", f.PC)
	}
	return "?"
}

// String returns "transfer (bank.c:42)", or as much of that as is known.
func (f Frame) String() string {
	if f.Function == "" {
		return f.Source()
	}
	if f.Line == 0 && f.PC == 0 {
		return f.Function
	}
	return f.Function + " (" + f.Source() + ")"
}

// Info describes a recording.
type Info struct {
	Program  string // its command line
	Engine   string // "emulate" or "native"
	Capacity uint32 // the cache lines that a hardware transaction can hold, or 0 if not known
}
