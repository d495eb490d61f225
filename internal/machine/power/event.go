package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/wire/mark"
)

// Stats counts outermost transactions. Each one that begins is counted again
// when it commits or fails.
type Stats struct {
	Attempts
	RollbackOnly Attempts // those of them that began as such
	// How often they were suspended, and how many of them failed meanwhile.
	Suspensions, SuspendedAborts uint64
}

// Attempts counts transactions by how they ended.
type Attempts struct {
	Begins, Commits uint64
	Aborts          map[htm.Reason]uint64
}

func (a *Attempts) countAbort(reason htm.Reason) {
	if a.Aborts == nil {
		a.Aborts = map[htm.Reason]uint64{}
	}
	a.Aborts[reason]++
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

// WhenSuspended, as AfterLines, fails the transaction at its first tsuspend., or else not at all.
const WhenSuspended = 9999

func (c *CPU) announce(kind EventKind) { c.announceConflict(kind, nil, nil) }

func (c *CPU) announceConflict(kind EventKind, winner *Access, line *Line) {
	if m := c.machine; m.Observe != nil {
		e := &m.event
		e.Kind, e.CPU, e.PC, e.Winner, e.Line = kind, c, c.instructionAddr(), winner, line
		m.Observe(e)
	}
}

// touch passes an access to Machine.Touch if that wants it, and reports whether
// it did. The line must then stay out of the translation cache, so that the next
// access to it comes here too.
func (c *CPU) touch(addr, size uint64, access memory.Access) bool {
	transactional := c.MSR.TS() == htm.Transactional
	if transactional && c.overlooked || !transactional && !c.followed {
		return false
	}
	c.machine.Touch(Access{CPU: c, PC: c.instructionAddr(), Addr: addr, Size: size, Kind: access, Transactional: transactional})
	return true
}

// Follow says whether Machine.Touch is to hear of the CPU's accesses outside
// transactions too. It must be turned on while the CPU is still in one, or during
// the Failed event of a conflict that it wins.
func (c *CPU) Follow(on bool) { c.followed = on }

// Overlook says whether Machine.Touch is to be spared the accesses of the CPU's
// transactions, which then run at full speed. It may change at a Began event.
func (c *CPU) Overlook(on bool) { c.overlooked = on }

// BeganRollbackOnly reports whether the latest transaction began as a rollback-only one.
func (c *CPU) BeganRollbackOnly() bool { return c.transaction().beganROT }

// Injected reports, during a Failed event, whether Machine.Inject was the cause.
func (c *CPU) Injected() bool {
	return c.tx.injected && c.tx.injection.Reason == c.TEXASR.Reason()
}

// CodeGeneration changes whenever an address may have come to hold other code.
func (m *Machine) CodeGeneration() uint64 { return m.blocks.generation }

// A Prober hears when a CPU comes to certain instructions, such as the first of a
// function. It must change nothing. All other code runs at full speed.
type Prober interface {
	// Probed is asked once, when code is first run from pc on. The answer holds
	// for every process that maps the same page.
	Probed(c *CPU, pc uint64) bool
	// Probe is called before such an instruction, with every register but PC exact.
	Probe(c *CPU, pc uint64)
}

// probe makes an instruction call the machine's Prober, and keeps it from being translated.
func (in *insn) probe() {
	exec := in.exec
	in.probed, in.exec = true, func(c *CPU, in *insn) {
		if p := c.machine.Prober; p != nil {
			p.Probe(c, c.instructionAddr())
		}
		exec(c, in)
	}
}

// mark makes a [mark.Instruction], which does nothing, call Machine.Marked.
func (in *insn) mark() {
	in.probed, in.exec = true, func(c *CPU, _ *insn) {
		if m, ok := mark.Read(&c.GPR); ok {
			c.machine.Marked(c, c.instructionAddr(), m)
		}
	}
}
