// Package arch is what the kernel keeps about a thread's processor beside the
// registers, and how all that looks in a signal frame, in a core and to a tracer.
package arch

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/ptrace/regset"
)

// A Context is a view of one thread's processor state.
type Context struct {
	CPU   *power.CPU
	Entry *Entry
	Math  *Math
	HasTM bool // the kernel supports transactions
}

// A Vector is the address of an interrupt, which pt_regs shows as trap.
type Vector uint64

// The interrupts that user code meets.
const (
	DataStorage         Vector = 0x300
	InstructionStorage  Vector = 0x400
	Alignment           Vector = 0x600
	Program             Vector = 0x700
	Decrementer         Vector = 0x900
	SystemCall          Vector = 0xc00
	Trace               Vector = 0xd00
	FacilityUnavailable Vector = 0xf60
	VectoredCall        Vector = 0x3000 // scv 0
)

// IsCall reports whether v is either kind of system call.
func (v Vector) IsCall() bool { return v == SystemCall || v == VectoredCall }

// CallVector returns the interrupt that the word of a system call raises.
func CallVector(word uint32) Vector {
	if isa.IsVectoredCall(word) {
		return VectoredCall
	}
	return SystemCall
}

// errorValue returns r3 after a call that has failed.
func (v Vector) errorValue(errno unix.Errno) uint64 {
	if v == VectoredCall {
		return -uint64(errno)
	}
	return uint64(errno)
}

// Entry is what the kernel notes of how a task last entered it.
type Entry struct {
	Vector     Vector
	DAR, DSISR uint64

	// For a system call.
	Number  uint64
	OrigR3  uint64
	Result  uint64  // the value, or the negated error
	Restart Restart // what is to become of an interrupted call
}

// Return ends a system call, which has failed unless errno is 0. After sc,
// CR0.SO says whether r3 is an error. After scv, an error is negative.
func (e *Entry) Return(cpu *power.CPU, value uint64, errno unix.Errno) {
	cpu.GPR[3], e.Result = value, value
	if errno != 0 {
		cpu.GPR[3], e.Result = e.Vector.errorValue(errno), -uint64(errno)
	}
	if e.Vector != VectoredCall {
		if cpu.CR[0] &^= power.SO; errno != 0 {
			cpu.CR[0] |= power.SO
		}
	}
}

// Running returns the task's running state.
func (c Context) Running() regset.Registers { return c.Export(&c.CPU.Registers, c.CPU.PC) }

// Checkpointed returns a checkpoint of the task, which resumes at TFHAR.
func (c Context) Checkpointed(checkpoint *power.Registers) regset.Registers {
	return c.Export(checkpoint, c.CPU.TFHAR)
}

// CanRecheckpoint reports whether Linux could switch to the task. It lets a tracer
// write any TEXASR, but insists on the failure summary before a trechkpt.
func (c Context) CanRecheckpoint() bool { return !c.CPU.MSR.TS().Active() || c.CPU.TEXASR.Failed() }

// Export returns the running or the checkpointed registers as a pt_regs has them.
func (c Context) Export(from *power.Registers, pc uint64) regset.Registers {
	cpu, entry := c.CPU, c.Entry
	r := regset.Registers{
		GPR: from.GPR, NIP: pc, MSR: cpu.MSR, CTR: from.CTR, LR: from.LR, XER: from.XER.Word(), CR: from.CR.Word(),
		OrigR3: entry.OrigR3, Trap: uint64(entry.Vector), DAR: entry.DAR, DSISR: entry.DSISR, Result: entry.Result,
		FPSCR: from.FPSCR, VSCR: from.VSCR, VRSAVE: from.VRSAVE,
		TAR: from.TAR, PPR: from.PPR, DSCR: from.DSCR,
		TFHAR: cpu.TFHAR, TEXASR: cpu.TEXASR, TFIAR: cpu.TFIAR,
	}
	for i, v := range from.VSR {
		r.VSR[i] = regset.Vector{Hi: v.Hi, Lo: v.Lo}
	}
	return r
}

// Import returns the part of r that a transaction checkpoints.
func Import(r *regset.Registers) power.Registers {
	to := power.Registers{
		GPR: r.GPR, CTR: r.CTR, LR: r.LR,
		FPSCR: r.FPSCR, VSCR: r.VSCR, VRSAVE: r.VRSAVE,
		TAR: r.TAR, PPR: r.PPR, DSCR: r.DSCR,
	}
	to.XER.SetWord(r.XER)
	to.CR.SetWord(r.CR)
	for i, v := range r.VSR {
		to.VSR[i] = power.Vector{Hi: v.Hi, Lo: v.Lo}
	}
	return to
}

// A Restart says when an interrupted system call starts again.
type Restart uint8

// The kinds of Restart.
const (
	RestartNever Restart = iota
	RestartUnlessHandled
	RestartIfHandlerAllows
	RestartAlways
)
