package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
)

// Whims are the choices for which the hardware's rule is not known. Without
// them, the later access wins, and nothing else gets in a transaction's way.
type Whims interface {
	// RequesterLoses is asked when a transaction touches a line that another holds.
	RequesterLoses() bool
	// SiblingLines is asked at each outermost tbegin. It says how many of the
	// core's lines are taken by the other threads of that core.
	SiblingLines(all int) int
	// PageFaultFails is asked when a transaction is the first to touch a page.
	PageFaultFails() bool
}

// arbitrate prepares c's own access to a line while some transaction is live.
// If it returns, the access may go ahead, and so may more of its kind.
func (c *CPU) arbitrate(p physicalLine, access *Access) {
	access.Transactional = c.MSR.TS() == htm.Transactional
	if access.Transactional {
		c.track(p, access)
	} else {
		c.machine.resolveConflicts(p, access)
	}
}

// track adds a transactional access to the footprint.
func (c *CPU) track(p physicalLine, access *Access) {
	m, tx := c.machine, c.tx
	line, tracked := tx.find(p), c.tracks(access)
	if tracked && line == nil {
		if tx.injected && len(tx.lines) >= tx.injection.AfterLines {
			c.inject()
		}
		if len(tx.lines) >= tx.capacity {
			c.failNow(htm.ReasonFootprintOverflow.TEXASR())
		}
	}
	if len(m.live) > 1 {
		m.resolveConflicts(p, access)
	}
	if tracked {
		tx.note(line, p, access, p.bytes())
	}
}

// tracks reports false for a load in a rollback-only transaction.
func (c *CPU) tracks(access *Access) bool {
	return access.Kind != memory.Read || !c.rollbackOnly()
}

// resolveConflicts fails every transaction that an access collides with.
func (m *Machine) resolveConflicts(p physicalLine, access *Access) {
	// Backwards, because a transaction that fails leaves the list.
	for i := len(m.live) - 1; i >= 0; i-- {
		holder := m.live[i]
		line := holder.tx.find(p)
		if line == nil || access.Kind != memory.Write && !line.Written() {
			continue
		}
		reason := htm.ReasonNonTransactionalConflict
		switch {
		case access.Kind == memory.Execute:
			reason = htm.ReasonFetchConflict
		case holder == access.CPU && (access.Transactional || access.Kind == memory.Read):
			continue
		case holder == access.CPU:
			reason = htm.ReasonSelfInducedConflict
		case access.Transactional && m.Whims != nil && m.Whims.RequesterLoses():
			access.CPU.failNow(htm.TEXASRTransactionConflict)
		case access.Transactional:
			reason = htm.ReasonTransactionConflict
		}
		winner := *access
		holder.fail(failure{bits: reason.TEXASR(), exact: holder == access.CPU, winner: &winner, line: line})
	}
}

// fetching is called before instructions are decoded from the line at addr, so
// that nothing executes a store that may yet be undone.
func (c *CPU) fetching(frame *memory.Frame, addr uint64) {
	c.machine.resolveConflicts(lineAt(frame, addr), &Access{CPU: c, PC: addr, Addr: addr, Size: 4, Kind: memory.Execute})
	c.watched(addr, 4, memory.Execute)
	c.stopIfFailed()
}

// flushing is called when a cache instruction names a line, which it takes from
// a suspended transaction of the same thread. One that only cleans the line
// takes it only if it has been written.
func (c *CPU) flushing(frame *memory.Frame, addr uint64, onlyCleans bool) {
	if c.MSR.TS() != htm.Suspended {
		return
	}
	if line := c.tx.find(lineAt(frame, addr)); line != nil && (line.Written() || !onlyCleans) {
		winner := Access{CPU: c, PC: c.instructionAddr(), Addr: addr, Size: 1, Kind: memory.Write}
		c.fail(failure{bits: htm.ReasonSelfInducedConflict.TEXASR(), exact: true, winner: &winner, line: line})
	}
}

// failUsersOf fails the transactions that have reached frame through space.
func (m *Machine) failUsersOf(space *memory.Space, frame *memory.Frame) {
	for i := len(m.live) - 1; i >= 0; i-- {
		if c := m.live[i]; c.Space == space && c.tx.uses(frame) {
			c.fail(failure{bits: htm.TEXASRTranslationConflict})
		}
	}
}

// Footprint returns the lines that the CPU's transaction has touched, in
// order. It is empty once the transaction has ended or failed, and valid until
// the machine runs again.
func (c *CPU) Footprint() []Line {
	if c.tx == nil {
		return nil
	}
	if c.running != nil {
		c.readJournal(c.TLB)
	}
	return c.tx.lines
}

// Uses reports whether the footprint has a line of frame.
func (c *CPU) Uses(frame *memory.Frame) bool { return c.tx != nil && c.tx.uses(frame) }
