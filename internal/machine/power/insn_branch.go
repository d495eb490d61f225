package power

import "github.com/powertm/powertm/internal/machine/power/isa"

// fieldBH is a hint about the target of a branch.
const fieldBH = 3 << 11

func init() {
	whole := form{fixed: fieldPrimary, operands: ^uint32(fieldPrimary)}.endingBlock()
	toRegister := formX(fieldT | fieldA | fieldBH | isa.FieldLK).endingBlock()
	crLogic := formX(fieldT | fieldA | fieldB)
	define(fixedPoint, []opcode{
		{"b", primary(18), whole.then(func(in *insn) { in.imm = uint64(int32(in.word<<6)>>6) &^ 3 }), func(c *CPU, in *insn) {
			c.branch(in, true, c.target(in))
		}},
		{"bc", primary(16), whole.then(decodeConditional), func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.target(in)) }},
		{"bclr", extended(19, 16), toRegister, func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.LR&^3) }},
		{"bcctr", extended(19, 528), toRegister.then(func(in *insn) {
			if in.t&isa.BOIgnoreCTR == 0 {
				in.invalidate()
			}
		}), func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.CTR&^3) }},
		{"bctar", extended(19, 560), toRegister, func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.TAR&^3) }},

		{"crand", extended(19, 257), crLogic, combineCR(func(a, b uint8) uint8 { return a & b })},
		{"cror", extended(19, 449), crLogic, combineCR(func(a, b uint8) uint8 { return a | b })},
		{"crxor", extended(19, 193), crLogic, combineCR(func(a, b uint8) uint8 { return a ^ b })},
		{"crnand", extended(19, 225), crLogic, combineCR(func(a, b uint8) uint8 { return ^(a & b) })},
		{"crnor", extended(19, 33), crLogic, combineCR(func(a, b uint8) uint8 { return ^(a | b) })},
		{"creqv", extended(19, 289), crLogic, combineCR(func(a, b uint8) uint8 { return ^(a ^ b) })},
		{"crandc", extended(19, 129), crLogic, combineCR(func(a, b uint8) uint8 { return a &^ b })},
		{"crorc", extended(19, 417), crLogic, combineCR(func(a, b uint8) uint8 { return a | ^b })},
		{"mcrf", extended(19, 0), formX(fieldBF | fieldBF>>5), func(c *CPU, in *insn) { c.setBF(in, c.CR[in.a>>2&7]) }},
	})
}

// decodeConditional gives the commonest branch, a relative one on a CR bit, a
// short path: b is the field, and c the bit.
func decodeConditional(in *insn) {
	in.imm &^= 3
	if in.word&(isa.FieldAA|isa.FieldLK) != 0 || in.t&(isa.BOIgnoreCR|isa.BOIgnoreCTR) != isa.BOIgnoreCTR {
		return
	}
	in.b, in.c = in.a>>2, uint8(LT)>>(in.a&3)
	if in.t&isa.BOIfSet != 0 {
		in.exec = func(c *CPU, in *insn) {
			if c.CR[in.b&7]&CRField(in.c) != 0 {
				c.PC += in.imm - 4
			}
		}
	} else {
		in.exec = func(c *CPU, in *insn) {
			if c.CR[in.b&7]&CRField(in.c) == 0 {
				c.PC += in.imm - 4
			}
		}
	}
}

func (c *CPU) target(in *insn) uint64 {
	if in.word&isa.FieldAA != 0 {
		return in.imm
	}
	return c.PC - 4 + in.imm
}

// taken decides a conditional branch, and counts CTR down if it asks for that.
func (c *CPU) taken(in *insn) bool {
	if in.t&isa.BOIgnoreCTR == 0 {
		if c.CTR--; (c.CTR == 0) != (in.t&isa.BOIfZero != 0) {
			return false
		}
	}
	return in.t&isa.BOIgnoreCR != 0 || c.CR.Bit(in.a) == bit(in.t&isa.BOIfSet != 0)
}

func (c *CPU) branch(in *insn, taken bool, target uint64) {
	if in.word&isa.FieldLK != 0 {
		c.LR = c.PC
	}
	if taken {
		c.PC = target
	}
}

func combineCR(combine func(a, b uint8) uint8) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.CR.SetBit(in.t, combine(c.CR.Bit(in.a), c.CR.Bit(in.b))) }
}
