package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

func formTM(operands uint32) form {
	return form{fixed: fieldPrimary | fieldXO | isa.FieldRc, operands: operands}.endingBlock()
}

func init() {
	conditional := formTM(fieldT | fieldA | fieldB)
	immediate := conditional.then(func(in *insn) { in.imm = uint64(int8(in.b<<3) >> 3) })
	define(transactional, []opcode{
		{"tbegin.", extended(31, 654) | isa.FieldRc, formTM(isa.FieldTMFlag), tbegin},
		{"tend.", extended(31, 686) | isa.FieldRc, formTM(isa.FieldTMAll), tend},
		{"tsr.", extended(31, 750) | isa.FieldRc, formTM(isa.FieldTMFlag), tsr},
		{"tcheck", extended(31, 718), formX(fieldBF), tcheck},
		{"tabort.", extended(31, 910) | isa.FieldRc, formTM(fieldA), func(c *CPU, in *insn) {
			c.abortIf(true, htm.Cause(c.base(in)))
		}},
		{"tabortwc.", extended(31, 782) | isa.FieldRc, conditional, func(c *CPU, in *insn) {
			c.abortIf(trapsWord(in.t, c.ra(in), c.rb(in)), 0)
		}},
		{"tabortwci.", extended(31, 846) | isa.FieldRc, immediate, func(c *CPU, in *insn) {
			c.abortIf(trapsWord(in.t, c.ra(in), in.imm), 0)
		}},
		{"tabortdc.", extended(31, 814) | isa.FieldRc, conditional, func(c *CPU, in *insn) {
			c.abortIf(traps(in.t, c.ra(in), c.rb(in)), 0)
		}},
		{"tabortdci.", extended(31, 878) | isa.FieldRc, immediate, func(c *CPU, in *insn) {
			c.abortIf(traps(in.t, c.ra(in), in.imm), 0)
		}},
		{"treclaim.", extended(31, 942) | isa.FieldRc, formTM(fieldA), privileged},
		{"trechkpt.", extended(31, 1006) | isa.FieldRc, formTM(0), privileged},
	})
}

// reportState sets CR0 to 0‖TS‖0, and returns the state.
func (c *CPU) reportState() htm.State {
	state := c.MSR.TS()
	c.CR[0] = CRField(state) << 1
	return state
}

func tbegin(c *CPU, in *insn) {
	rollbackOnly := in.word&isa.FieldTMFlag != 0
	switch c.reportState() {
	case htm.NonTransactional:
		c.begin(rollbackOnly)
	case htm.Transactional:
		level := c.TEXASR.Level()
		if level >= c.machine.Model.MaxNesting {
			c.failHere(htm.ReasonNestingOverflow.TEXASR())
			return
		}
		c.TEXASR = c.TEXASR.WithLevel(level + 1)
		if !rollbackOnly && c.rollbackOnly() {
			// A normal transaction inside a ROT makes the rest of it normal.
			c.TEXASR &^= htm.TEXASRRollbackOnly
			c.machine.retarget()
		}
	}
}

func tend(c *CPU, in *insn) {
	if c.MSR.TS() == htm.Suspended {
		c.raise(Trap{Kind: BadThing})
	}
	if c.reportState() != htm.Transactional {
		return
	}
	if level := c.TEXASR.Level(); level > 1 && in.word&isa.FieldTMAll == 0 {
		c.TEXASR = c.TEXASR.WithLevel(level - 1)
	} else {
		c.commit()
	}
}

// tsr is tsuspend. and tresume.
func tsr(c *CPU, in *insn) {
	resume := in.word&isa.FieldTMFlag != 0
	switch state := c.reportState(); {
	case resume && state == htm.Suspended:
		c.setState(htm.Transactional)
		if c.tx.doomed {
			c.Limit(0)
		} else {
			c.announce(Resumed)
		}
	case resume || state != htm.Transactional:
	case c.machine.Model.TM == NoSuspendTM:
		c.failHere(htm.ReasonImplementationSpecific.TEXASR())
	default:
		c.suspend()
	}
}

func tcheck(c *CPU, in *insn) {
	c.CR[in.t>>2&7] = CRField(bit(c.Doomed()))<<3 | CRField(c.MSR.TS())<<1
}

func (c *CPU) abortIf(condition bool, cause htm.Cause) {
	if c.reportState().Active() && condition {
		c.failHere(htm.TEXASRAbort.WithCause(cause))
	}
}
