package power

// The fields of a branch, and the bits of its BO field, which is in T.
const (
	fieldAA = 2
	fieldLK = 1
	fieldBH = 3 << 11

	boIgnoreCR  = 16
	boIfSet     = 8
	boIgnoreCTR = 4
	boIfZero    = 2
)

func init() {
	whole := form{fixed: fieldPrimary, operands: ^uint32(fieldPrimary)}.endingBlock()
	toRegister := formX(fieldT | fieldA | fieldBH | fieldLK).endingBlock()
	crLogic := formX(fieldT | fieldA | fieldB)
	define(fixedPoint, []opcode{
		{"b", primary(18), whole.then(func(in *insn) { in.imm = uint64(int32(in.word<<6)>>6) &^ 3 }), func(c *CPU, in *insn) {
			c.branch(in, true, c.target(in))
		}},
		{"bc", primary(16), whole.then(decodeConditional), func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.target(in)) }},
		{"bclr", extended(19, 16), toRegister, func(c *CPU, in *insn) { c.branch(in, c.taken(in), c.LR&^3) }},
		{"bcctr", extended(19, 528), toRegister.then(func(in *insn) {
			if in.t&boIgnoreCTR == 0 {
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
	if in.word&(fieldAA|fieldLK) != 0 || in.t&(boIgnoreCR|boIgnoreCTR) != boIgnoreCTR {
		return
	}
	in.b, in.c = in.a>>2, uint8(LT)>>(in.a&3)
	if in.t&boIfSet != 0 {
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
	if in.word&fieldAA != 0 {
		return in.imm
	}
	return c.PC - 4 + in.imm
}

// taken decides a conditional branch, and counts CTR down if it asks for that.
func (c *CPU) taken(in *insn) bool {
	if in.t&boIgnoreCTR == 0 {
		if c.CTR--; (c.CTR == 0) != (in.t&boIfZero != 0) {
			return false
		}
	}
	return in.t&boIgnoreCR != 0 || c.CR.bit(in.a) == bit(in.t&boIfSet != 0)
}

func (c *CPU) branch(in *insn, taken bool, target uint64) {
	if in.word&fieldLK != 0 {
		c.LR = c.PC
	}
	if taken {
		c.PC = target
	}
}

func combineCR(combine func(a, b uint8) uint8) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.CR.setBit(in.t, combine(c.CR.bit(in.a), c.CR.bit(in.b))) }
}
