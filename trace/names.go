package trace

import (
	"strconv"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
)

// A Kind is what happened. Its numbers are part of the file format, as are
// those of Method, Cause, Culprit and Sharing.
type Kind uint8

// The kinds of event.
const (
	Begin Kind = iota + 1
	Commit
	Abort
	Suspend
	Resume
	Conflict // explains the Abort that follows it on the same thread
	Fallback // after an Abort, the thread gave up on that method
	Dropped  // the producer lost Count events here
	Named    // generated code, at the address in Site, has the name in Site; earlier events had none for it
)

var kindNames = [...]string{
	Begin: "begin", Commit: "commit", Abort: "abort", Suspend: "suspend",
	Resume: "resume", Conflict: "conflict", Fallback: "fallback", Dropped: "dropped", Named: "named",
}

// String returns the stable name of k, such as "commit".
func (k Kind) String() string {
	if k < Begin || k > Named {
		return "kind-" + strconv.Itoa(int(k))
	}
	return kindNames[k]
}

// A Method is a way to run a transaction.
type Method uint8

// The methods. Those of the runtimes have the names that ITM_DEFAULT_METHOD takes.
const (
	HTM              = Method(wire.HTM)
	MLWT             = Method(wire.MLWT)
	GLWT             = Method(wire.GLWT)
	Serial           = Method(wire.Serial)
	SerialIrr        = Method(wire.SerialIrr)
	SerialIrrOnWrite = Method(wire.SerialIrrOnWrite)
	// OtherMethod is a program's own fallback path, or a software method that
	// cannot be told from outside.
	OtherMethod Method = 255
)

// String returns the stable name of m, such as "ml_wt".
func (m Method) String() string {
	if m == OtherMethod {
		return "other"
	}
	return wire.Method(m).String()
}

// MarshalText implements [encoding.TextMarshaler].
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// A Cause says why an attempt aborted: one of the constants below in software,
// and the result of [HardwareCause] in hardware.
type Cause uint8

const software = 128

// The causes of aborts in software.
const (
	LockedRead     = software + Cause(wire.LockedRead)     // read what another transaction has locked
	LockedWrite    = software + Cause(wire.LockedWrite)    // wrote what another transaction has locked
	ValidateRead   = software + Cause(wire.ValidateRead)   // an earlier read was stale, found on a read
	ValidateWrite  = software + Cause(wire.ValidateWrite)  // the same, found on a write
	ValidateCommit = software + Cause(wire.ValidateCommit) // the same, found on commit
	NeedsSerial    = software + Cause(wire.NeedsSerial)    // must start again in serial mode
	ClosedNesting  = software + Cause(wire.ClosedNesting)  // needs a method that can roll back an inner transaction
	Cancel         = software + Cause(wire.Cancel)         // the program cancelled it
	Retry          = software + Cause(wire.Retry)          // the program waits for something that it read to change
	Panic          = software + Cause(wire.Panic)          // a panic or runtime.Goexit left the body
	// Restart is an abort in software whose reason cannot be told from outside.
	Restart Cause = 255
)

// HardwareCause returns the cause that stands for r.
func HardwareCause(r htm.Reason) Cause { return Cause(r) }

// Hardware returns the reason that c stands for, if it is the hardware's.
func (c Cause) Hardware() (r htm.Reason, ok bool) {
	if c >= software {
		return htm.ReasonUnknown, false
	}
	return htm.Reason(c), true
}

// String returns the stable name of c, which is the one that statistics use.
func (c Cause) String() string {
	if r, ok := c.Hardware(); ok {
		return r.String()
	}
	if c == Restart {
		return "restart"
	}
	return wire.Reason(c - software).String()
}

// MarshalText implements [encoding.TextMarshaler].
func (c Cause) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// A Culprit is code that aborted a transaction, and that the program's source
// does not show.
type Culprit uint8

// The culprits.
const (
	NoCulprit   Culprit = iota
	LazyBinder          // the dynamic loader, looking a function up at its first call
	Allocator           // malloc or its like, asking the kernel for memory or giving some back
	Sanitizer           // a sanitizer that had found an error, and was trying to report it
	FailedCheck         // a failed assert, stack protector or the like, trying to end the program
)

var culpritNames = [...]string{
	NoCulprit: "none", LazyBinder: "lazy-binder", Allocator: "allocator", Sanitizer: "sanitizer", FailedCheck: "failed-check",
}

// String returns the stable name of c, such as "lazy-binder".
func (c Culprit) String() string {
	if int(c) >= len(culpritNames) {
		return "culprit-" + strconv.Itoa(int(c))
	}
	return culpritNames[c]
}

// MarshalText implements [encoding.TextMarshaler].
func (c Culprit) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// Sharing says whether the two sides of a conflict wanted the same data.
type Sharing uint8

// The kinds of sharing.
const (
	UnknownSharing Sharing = iota
	TrueSharing            // one side wrote a byte that the other touched
	FalseSharing           // they only met in one cache line, or under one lock of a software method
)

// String returns "true", "false" or "unknown".
func (s Sharing) String() string {
	switch s {
	case TrueSharing:
		return "true"
	case FalseSharing:
		return "false"
	}
	return "unknown"
}

// MarshalText implements [encoding.TextMarshaler].
func (s Sharing) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
