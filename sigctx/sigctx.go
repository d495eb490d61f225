// Package sigctx decodes and edits the contexts that Linux on POWER hands to
// signal handlers. It knows ppc64le, big-endian ppc64 and 32-bit programs, and
// works on any host.
//
// A signal that arrives in a transaction makes it fail, and Linux then delivers
// two contexts, joined by uc_link. The first holds the checkpoint, so that to
// an ordinary handler the signal seems to have come just after the tbegin. The
// second holds the registers at the instruction that was really interrupted.
//
// [Read] takes memory as an [io.ReaderAt] whose offsets are addresses:
//
//   - [Self] is the memory of this process,
//   - a *ptrace.Process or an open /proc/PID/mem is that of a traced one,
//   - [Core] is that of a core file, and
//   - [Bytes] is a copy of part of a stack.
//
// Read allocates, so it is not for use inside a signal handler. Package
// [github.com/powertm/powertm/sigctx/crash] is a handler ready for use.
package sigctx

import (
	"errors"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/ptrace/regset"
)

// Registers is one register state of a thread.
type Registers = regset.Registers

// An ABI is a word size and byte order of Linux on POWER.
type ABI = regset.ABI

// The ABIs.
const (
	PPC64LE = regset.PPC64LE
	PPC64   = regset.PPC64
	PPC32   = regset.PPC32
)

// The errors of [Read] and [Context.Write] wrap one of these, unless the ABI is
// unknown or the memory refuses a write.
var (
	// ErrShort means that part of a context is not in the memory given.
	ErrShort = errors.New("signal context is cut short")
	// ErrBadLink means that uc_link should lead to a second context, and does not.
	ErrBadLink = errors.New("uc_link does not lead to a transactional context")
	// ErrReservedState means that both bits of MSR.TS are set.
	ErrReservedState = errors.New("MSR.TS has the reserved value")
)

// A Context is a decoded ucontext_t, with its transactional twin if it has
// one. To edit it, change the fields and call [Context.Write].
//
// The MSR is always the whole 64 bits: for a 32-bit program, Read joins the
// halves and Write parts them again. As in Linux, only the MSR in Registers
// counts. Vector registers that its VEC and VSX bits mark as absent are zero.
type Context struct {
	ABI     ABI
	Address uint64 // of the first ucontext_t: the third argument of the handler

	// Registers is the first context. In a transaction it is the checkpoint.
	Registers Registers
	// Transactional is the second context, or nil outside a transaction.
	Transactional *Registers
}

// State returns the transaction state in which the signal arrived.
func (c *Context) State() htm.State { return c.Registers.MSR.TS() }

// Interrupted returns the registers at the instruction that the signal
// interrupted, in a transaction or not.
func (c *Context) Interrupted() *Registers {
	if c.Transactional != nil {
		return c.Transactional
	}
	return &c.Registers
}

// FaultAddress returns the address of the instruction that the signal
// interrupted. For a fault, it is the instruction to blame.
func (c *Context) FaultAddress() uint64 { return c.Interrupted().NIP }

// DataAddress returns the address that a faulting load or store tried to use.
// After any other signal it is stale.
func (c *Context) DataAddress() uint64 { return c.Interrupted().DAR }

// RestartAddress returns where the thread goes on if the handler returns. In a
// transaction that is the outermost tbegin. + 4, though a suspended one first
// runs on to its tresume.
func (c *Context) RestartAddress() uint64 { return c.Registers.NIP }

// Abort edits c so that a return from the handler goes straight to the
// transaction's failure path, even if it was suspended. Outside a transaction
// it does nothing.
func (c *Context) Abort() {
	if !c.State().Active() {
		return
	}
	// The checkpoint has CR0 as it was before the tbegin., and the code after
	// it must not believe that a transaction has begun.
	const cr0, failed = 0xf << 28, 0b1010 << 28
	c.Registers.CR = c.Registers.CR&^cr0 | failed
	c.Registers.MSR = c.Registers.MSR.WithTS(htm.NonTransactional)
	c.Transactional = nil
}
