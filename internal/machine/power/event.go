package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

// Stats counts outermost transactions. Each one that begins is counted again
// when it commits or fails.
type Stats struct {
	Begins, Commits uint64
	Aborts          map[htm.Reason]uint64
}

// An EventKind is something that happens to an outermost transaction.
type EventKind uint8

// The kinds of event.
const (
	Began EventKind = iota
	Committed
	Failed // the failure has been recorded in TEXASR; nothing is undone yet
	Suspended
	Resumed
)

// An Event tells an observer what happened. The transaction's footprint and
// checkpoint can still be read from the CPU.
type Event struct {
	Kind EventKind
	CPU  *CPU
	PC   uint64 // where the CPU stood in the program
	// For a conflict: the access that won, and the line of the loser's footprint.
	Winner *Access
	Line   *Line
}

// An Access is a load, store or fetch within one line.
type Access struct {
	CPU           *CPU
	PC            uint64
	Addr, Size    uint64
	Kind          memory.Access
	Transactional bool
}

// An Injection is a failure forced on a transaction.
type Injection struct {
	Reason htm.Reason
	// AfterLines is how many lines the transaction may touch first. If it
	// touches no more, it fails at its tend.
	AfterLines int
}

func (c *CPU) announce(kind EventKind) { c.announceConflict(kind, nil, nil) }

func (c *CPU) announceConflict(kind EventKind, winner *Access, line *Line) {
	if m := c.machine; m.Observe != nil {
		e := &m.event
		e.Kind, e.CPU, e.PC, e.Winner, e.Line = kind, c, c.instructionAddr(), winner, line
		m.Observe(e)
	}
}
