package power

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	const fieldSyncKind, fieldFlushKind, fieldLevel = 1 << 21, 1 << 21, 0x7f << 5
	call := form{fixed: fieldPrimary | 3, operands: fieldLevel}.endingBlock()
	line, reservedNop := formX(fieldA|fieldB), formX(fieldT|fieldA|fieldB|isa.FieldRc)
	// Prefetch hints have nothing to do, and what a barrier does is in its flow.
	nothing := func(*CPU, *insn) {}
	define(fixedPoint, []opcode{
		{"sc", primary(17) | 2, call, func(c *CPU, in *insn) {
			if in.word&fieldLevel != 0 {
				privileged(c, in)
			}
			c.callSystem(in)
		}},

		{"sync", extended(31, 598), formX(fieldSyncKind), nothing},
		{"eieio", extended(31, 854), formX(0), nothing},
		{"isync", extended(19, 150), formX(0).endingBlock(), nothing}, // what follows is fetched again
		{"dcbt", extended(31, 278), formIndexed, nothing},
		{"dcbtst", extended(31, 246), formIndexed, nothing},

		{"dcbz", extended(31, 1014), line, func(c *CPU, in *insn) {
			var zeros [LineSize]byte
			c.write(c.indexed(in)&^(LineSize-1), zeros[:])
		}},
		{"dcbst", extended(31, 54), line, flushLine},
		{"dcbf", extended(31, 86), formX(fieldFlushKind | fieldA | fieldB), flushLine},
		{"icbi", extended(31, 982), line, flushLine},
		{"icbt", extended(31, 22), formIndexed, nothing},
		{"wait", extended(31, 62), formX(0), func(c *CPU, _ *insn) { c.disallowed() }},

		// POWER8 reserves these as no-ops, so that POWER10's return-address checks pass.
		{"hashst", extended(31, 722), reservedNop, nothing},
		{"hashchk", extended(31, 754), reservedNop, nothing},
		{"hashstp", extended(31, 658), reservedNop, nothing},
		{"hashchkp", extended(31, 690), reservedNop, nothing},

		{"mfmsr", extended(31, 83), formX(fieldT), privileged},
		{"mtmsr", extended(31, 146), formX(fieldT), privileged},
		{"mtmsrd", extended(31, 178), formX(fieldT), privileged},
		{"rfid", extended(19, 18), formX(0), privileged},
	})

	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"scv", primary(17) | 1, call, func(c *CPU, in *insn) {
			if in.word&fieldLevel != 0 { // Linux has only vector 0
				c.illegal()
			}
			c.LR, c.CTR = c.PC, uint64(c.MSR)
			c.callSystem(in)
		}},
		{"wait3.0", extended(31, 30), formX(0), func(c *CPU, _ *insn) { c.disallowed() }}, // it has a new opcode
		{"cpabort", extended(31, 838), formX(0), func(c *CPU, _ *insn) { c.disallowed() }},
	})
}

func (c *CPU) callSystem(in *insn) {
	c.trap = Trap{Kind: SystemCall, PC: c.PC - 4, Word: in.word}
	c.Limit(0)
}

// flushLine moves no data: every cache here is always coherent.
func flushLine(c *CPU, in *insn) {
	c.disallowed()
	addr := c.indexed(in)
	c.flushing(c.translate(addr, memory.Read), addr, in.op.name == "dcbst")
}

func privileged(c *CPU, _ *insn) { c.raise(Trap{Kind: Privileged}) }
