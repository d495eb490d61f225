package kernel

import (
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

// A vector is the address of an interrupt, which pt_regs shows as trap.
type vector uint64

const (
	vectorDataStorage         vector = 0x300
	vectorInstructionStorage  vector = 0x400
	vectorAlignment           vector = 0x600
	vectorProgram             vector = 0x700
	vectorDecrementer         vector = 0x900
	vectorSystemCall          vector = 0xc00
	vectorFacilityUnavailable vector = 0xf60
)

// entryState is what the kernel notes of how a task last entered it.
type entryState struct {
	vector     vector
	dar, dsisr uint64

	// For a system call.
	number  uint64
	origR3  uint64
	result  uint64  // the value, or the negated error
	restart restart // what is to become of an interrupted call
}

// registers returns the task's running state.
func (t *Task) registers() regset.Registers { return t.export(&t.cpu.Registers, t.cpu.PC) }

// checkpointed returns a checkpoint of the task, which resumes at TFHAR.
func (t *Task) checkpointed(checkpoint *power.Registers) regset.Registers {
	return t.export(checkpoint, t.cpu.TFHAR)
}

func (t *Task) export(from *power.Registers, pc uint64) regset.Registers {
	cpu, entry := t.cpu, &t.entry
	r := regset.Registers{
		GPR: from.GPR, NIP: pc, MSR: cpu.MSR, CTR: from.CTR, LR: from.LR, XER: from.XER.Word(), CR: from.CR.Word(),
		OrigR3: entry.origR3, Trap: uint64(entry.vector), DAR: entry.dar, DSISR: entry.dsisr, Result: entry.result,
		FPSCR: from.FPSCR, VSCR: from.VSCR, VRSAVE: from.VRSAVE,
		TAR: from.TAR, PPR: from.PPR, DSCR: from.DSCR,
		TFHAR: cpu.TFHAR, TEXASR: cpu.TEXASR, TFIAR: cpu.TFIAR,
	}
	for i, v := range from.VSR {
		r.VSR[i] = regset.Vector{Hi: v.Hi, Lo: v.Lo}
	}
	return r
}

// importRegisters returns the part of r that a transaction checkpoints.
func importRegisters(r *regset.Registers) power.Registers {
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
