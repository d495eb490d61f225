package power

import (
	"cmp"
	"slices"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// A transaction is the state of the TM facility that no register shows.
type transaction struct {
	footprint
	checkpoint Registers
	doomed     bool // it has failed, and its stores are undone
	beganROT   bool // a nested tbegin. may since have made it a normal one

	began    uint64 // the CPU's count of instructions
	capacity int    // in lines
	fences   uint64 // the weak memory model's count at the start

	injection Injection
	injected  bool
}

const (
	// failedCR0 is what the failure handler finds in CR0.
	failedCR0 = LT | EQ
	// reclaimedCR0 is what a debugger finds in the checkpoint's. Linux saves it just
	// after treclaim., which reports there that the transaction was suspended.
	reclaimedCR0 = CRField(htm.Suspended) << 1
	// kernelTFIAR stands for the kernel's tabort. or treclaim., whose address
	// the hardware records. No kernel is really there.
	kernelTFIAR = 0xc000000000050000

	tfiarHV, tfiarPR = 2, 1
)

func (c *CPU) transaction() *transaction {
	if c.tx == nil {
		c.tx = &transaction{}
	}
	return c.tx
}

func (c *CPU) setState(state htm.State) {
	c.MSR = c.MSR.WithTS(state)
	c.Reservation = translate.Reservation{}
	if c == c.machine.current {
		c.machine.retarget()
	}
}

// start sets all but the rest of the checkpoint.
func (tx *transaction) start(began uint64, capacity int) {
	tx.checkpoint.CR[0], tx.doomed, tx.injected, tx.beganROT = reclaimedCR0, false, false, false
	tx.began, tx.capacity, tx.fences = began, capacity, 0
}

// begin starts an outermost transaction. PC is just after the tbegin.
func (c *CPU) begin(rollbackOnly bool) {
	m, tx := c.machine, c.transaction()
	tx.checkpoint = c.Registers
	tx.start(c.Retired(), m.Model.FootprintLines)
	if m.Whims != nil {
		tx.capacity -= m.Whims.SiblingLines(tx.capacity)
	}
	if c.weak != nil {
		tx.fences = c.weak.Fences()
	}
	c.TFHAR = c.PC
	c.TEXASR = htm.TEXASR(0).WithLevel(1)
	if rollbackOnly {
		c.TEXASR |= htm.TEXASRRollbackOnly
		tx.beganROT = true
		m.Stats.RollbackOnly.Begins++
	}
	m.live = append(m.live, c)
	c.setState(htm.Transactional)
	m.Stats.Begins++
	c.announce(Began)

	if m.Model.TM == SyntheticTM {
		c.failHere(htm.ReasonImplementationSpecific.TEXASR())
	} else if m.Inject != nil {
		tx.injection, tx.injected = m.Inject(rollbackOnly)
		tx.injected = tx.injected && tx.injection.AfterLines != WhenSuspended
	}
}

func (c *CPU) commit() {
	if c.tx.injected {
		c.inject()
	}
	if c.machine.Stats.Commits++; c.tx.beganROT {
		c.machine.Stats.RollbackOnly.Commits++
	}
	c.announce(Committed)
	c.orderCommit()
	c.retire()
	c.TEXASR = c.TEXASR.WithLevel(0)
	c.setState(htm.NonTransactional)
}

// retire stops watching the transaction's lines.
func (c *CPU) retire() {
	m := c.machine
	c.tx.clear()
	i := slices.Index(m.live, c)
	m.live = slices.Delete(m.live, i, i+1)
	if m.guarded && c != m.current {
		m.guard()
	}
}

// isLive reports whether the CPU is in a transaction that has not failed.
func (c *CPU) isLive() bool { return c.MSR.TS().Active() && !c.tx.doomed }

// A failure is what is to be recorded of a transaction's end.
type failure struct {
	bits     htm.TEXASR // the upper half
	exact    bool       // the CPU's own instruction caused it
	byKernel bool
	winner   *Access
	line     *Line
}

// failureFor returns the failure that a reason really comes from.
func failureFor(reason htm.Reason) failure {
	bits := reason.TEXASR()
	return failure{bits: bits, byKernel: bits&htm.TEXASRAbort != 0 && reason != htm.ReasonExplicit, exact: true}
}

// fail dooms the transaction: it records why, unless an earlier failure has,
// and undoes the stores. The registers stay as they are until rollBack.
func (c *CPU) fail(f failure) {
	m := c.machine
	if c.tx.doomed {
		return
	}
	c.tx.doomed = true
	c.record(f)
	if m.Stats.countAbort(c.TEXASR.Reason()); c.tx.beganROT {
		m.Stats.RollbackOnly.countAbort(c.TEXASR.Reason())
	}
	if c.MSR.TS() == htm.Suspended {
		m.Stats.SuspendedAborts++
	}
	c.announceConflict(Failed, f.winner, f.line)
	c.orderFailure()
	c.tx.undo()
	c.retire()
	m.retarget()
	if c.MSR.TS() == htm.Transactional {
		c.Limit(0)
	}
}

func (c *CPU) record(f failure) {
	c.TEXASR |= f.bits | htm.TEXASRSummary | htm.TEXASRHypervisor
	if f.byKernel {
		// An interrupt suspends the transaction, so the kernel always finds it so.
		c.TEXASR |= htm.TEXASRSuspended | htm.TEXASRExact
		c.TFIAR = kernelTFIAR | tfiarHV
		return
	}
	c.TEXASR |= htm.TEXASRProblemState
	if c.MSR.TS() == htm.Suspended {
		c.TEXASR |= htm.TEXASRSuspended
	}
	if f.exact {
		c.TEXASR |= htm.TEXASRExact
	}
	c.TFIAR = c.instructionAddr() | tfiarHV | tfiarPR
}

// failHere blames the current instruction, which must be the last of its block.
func (c *CPU) failHere(bits htm.TEXASR) { c.fail(failure{bits: bits, exact: true}) }

// failNow blames the current instruction of a running transaction, and
// abandons it.
func (c *CPU) failNow(bits htm.TEXASR) {
	c.failHere(bits)
	c.stopIfFailed()
}

// inject fails the transaction as the reason really would. If it is running, that
// abandons the current instruction.
func (c *CPU) inject() {
	reason := c.tx.injection.Reason
	f := failureFor(reason)
	f.exact = f.bits.Persistent() || reason == htm.ReasonExplicit
	c.fail(f)
	c.stopIfFailed()
}

func (c *CPU) suspend() {
	c.orderSuspension()
	c.setState(htm.Suspended)
	c.machine.Stats.Suspensions++
	c.announce(Suspended)
	if c.tx.injection.AfterLines == WhenSuspended {
		c.tx.injected = true
		c.inject()
	}
}

// disallowed fails a running transaction, for an instruction that is not
// allowed in one.
func (c *CPU) disallowed() {
	if c.MSR.TS() == htm.Transactional {
		c.failNow(htm.ReasonDisallowed.TEXASR())
	}
}

// mayFault is called before a running transaction's access is translated.
// Without suspension, a page fault fails the transaction and is then forgotten,
// so that it comes again. With it, whether Linux comes back in time is chance.
func (c *CPU) mayFault(addr uint64, access memory.Access) {
	switch m := c.machine; {
	case m.Model.TM != NoSuspendTM && m.Whims == nil || c.tx.doomed || !c.Space.WouldFault(addr, access):
	case m.Model.TM == NoSuspendTM:
		c.failNow(htm.ReasonImplementationSpecific.TEXASR())
	case m.Whims.PageFaultFails():
		c.fail(failureFor(htm.ReasonReschedule))
	}
}

func (c *CPU) mustRollBack() bool { return c.MSR.TS() == htm.Transactional && c.tx.doomed }

func (c *CPU) stopIfFailed() {
	if c.mustRollBack() {
		c.raise(Trap{})
	}
}

// rollBack returns to the checkpoint and enters the failure handler.
func (c *CPU) rollBack() {
	c.Registers = c.tx.checkpoint
	c.CR[0] = failedCR0
	c.PC = c.TFHAR &^ 3
	c.setState(htm.NonTransactional)
}

// Settle rolls back a transaction that has failed in transactional state, as
// the next Run would. The hardware does so before it takes an interrupt.
func (c *CPU) Settle() {
	if c.mustRollBack() {
		c.rollBack()
	}
}

// Age returns the instructions since the latest outermost tbegin.
func (c *CPU) Age() uint64 { return c.Retired() - c.transaction().began }

// Capacity returns how many lines the latest transaction has had room for.
func (c *CPU) Capacity() int { return cmp.Or(c.transaction().capacity, c.machine.Model.FootprintLines) }

// Doomed reports whether the CPU is in a transaction that can no longer commit.
func (c *CPU) Doomed() bool { return c.MSR.TS().Active() && c.tx.doomed }

// Checkpoint returns the registers that a failure would restore, for a debugger
// to read or change, or nil outside a transaction.
func (c *CPU) Checkpoint() *Registers {
	if !c.MSR.TS().Active() {
		return nil
	}
	return &c.tx.checkpoint
}

// Abort is the kernel's tabort.: it dooms the transaction, if there is one.
func (c *CPU) Abort(cause htm.Cause) {
	if c.MSR.TS().Active() {
		c.fail(failure{bits: htm.TEXASRAbort.WithCause(cause), byKernel: true})
	}
}

// Reclaim is treclaim.: it fails the transaction, which must exist, and leaves
// transactional state. It returns the checkpoint, and the CPU keeps the
// registers that the transaction had reached.
func (c *CPU) Reclaim(cause htm.Cause) Registers {
	c.Abort(cause)
	c.setState(htm.NonTransactional)
	return c.tx.checkpoint
}

// Recheckpoint is trechkpt. and the return to the given state: it puts a CPU
// that is outside any transaction into one that is already doomed.
func (c *CPU) Recheckpoint(checkpoint *Registers, state htm.State) {
	tx := c.transaction()
	tx.checkpoint, tx.doomed = *checkpoint, true
	c.setState(state)
}
