package power

import "github.com/powertm/powertm/internal/machine/power/isa"

func init() {
	immediate := form{fixed: fieldPrimary, operands: fieldBF | isa.FieldL | fieldA | fieldImm}
	register := formX(fieldBF | isa.FieldL | fieldA | fieldB)
	condition := formX(fieldT | fieldA | fieldB)
	define(fixedPoint, []opcode{
		{"cmpi", primary(11),
			immediate.wide(func(c *CPU, in *insn) { c.setBF(in, compare(int64(c.ra(in)), int64(in.imm), c.XER.SO)) }),
			func(c *CPU, in *insn) { c.setBF(in, compare(int32(c.ra(in)), int32(in.imm), c.XER.SO)) }},
		{"cmpli", primary(10),
			immediate.then(unsignedImmediate).wide(func(c *CPU, in *insn) { c.setBF(in, compare(c.ra(in), in.imm, c.XER.SO)) }),
			func(c *CPU, in *insn) { c.setBF(in, compare(uint32(c.ra(in)), uint32(in.imm), c.XER.SO)) }},
		{"cmp", extended(31, 0),
			register.wide(func(c *CPU, in *insn) { c.setBF(in, compare(int64(c.ra(in)), int64(c.rb(in)), c.XER.SO)) }),
			func(c *CPU, in *insn) { c.setBF(in, compare(int32(c.ra(in)), int32(c.rb(in)), c.XER.SO)) }},
		{"cmpl", extended(31, 32),
			register.wide(func(c *CPU, in *insn) { c.setBF(in, compare(c.ra(in), c.rb(in), c.XER.SO)) }),
			func(c *CPU, in *insn) { c.setBF(in, compare(uint32(c.ra(in)), uint32(c.rb(in)), c.XER.SO)) }},

		{"twi", primary(3), formD, func(c *CPU, in *insn) { c.trapIf(trapsWord(in.t, c.ra(in), in.imm)) }},
		{"tdi", primary(2), formD, func(c *CPU, in *insn) { c.trapIf(traps(in.t, c.ra(in), in.imm)) }},
		{"tw", extended(31, 4), condition, func(c *CPU, in *insn) { c.trapIf(trapsWord(in.t, c.ra(in), c.rb(in))) }},
		{"td", extended(31, 68), condition, func(c *CPU, in *insn) { c.trapIf(traps(in.t, c.ra(in), c.rb(in))) }},

		{"isel", extended(31, 15), form{fixed: fieldPrimary | 0x1f<<1, operands: fieldT | fieldA | fieldB | fieldC}, func(c *CPU, in *insn) {
			value, chosen := c.rb(in), c.base(in)
			if c.CR.Bit(in.c) != 0 {
				value = chosen
			}
			c.setRT(in, value)
		}},
	})

	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"cmprb", extended(31, 192), register, func(c *CPU, in *insn) {
			within := func(bounds uint64) bool {
				return uint8(bounds) <= uint8(c.ra(in)) && uint8(c.ra(in)) <= uint8(bounds>>8)
			}
			c.setBF(in, GT*CRField(bit(within(c.rb(in)) || in.word&isa.FieldL != 0 && within(c.rb(in)>>16))))
		}},
		{"cmpeqb", extended(31, 224), formX(fieldBF | fieldA | fieldB), func(c *CPU, in *insn) {
			c.setBF(in, GT*CRField(bit(equalBytes(c.ra(in)&0xff*everyByte, c.rb(in)) != 0)))
		}},
		{"setb", extended(31, 128), formX(fieldT | fieldBF>>5), func(c *CPU, in *insn) {
			field := c.CR[in.a>>2&7]
			c.setRT(in, -uint64(bit(field&LT != 0))|uint64(bit(field&GT != 0)))
		}},
		{"mcrxrx", extended(31, 576), formX(fieldBF), func(c *CPU, in *insn) {
			c.setBF(in, CRField(c.XER.OV<<3|c.XER.OV32()<<2|c.XER.CA<<1|c.XER.CA32))
		}},
	})
}

// wide returns the form with another exec for when L is set.
func (f form) wide(exec func(*CPU, *insn)) form {
	return f.then(func(in *insn) {
		if in.word&isa.FieldL != 0 {
			in.exec = exec
		}
	})
}

// setBF sets the CR field that the instruction names.
func (c *CPU) setBF(in *insn, field CRField) { c.CR[in.t>>2&7] = field }

// compare has no branches, because a guest's comparisons are hard to predict.
func compare[T int32 | uint32 | int64 | uint64](a, b T, so uint8) CRField {
	return CRField(2 + 2*bit(a > b) + 6*bit(a < b) + so)
}

// traps reports whether a and b meet any of the conditions in a TO field.
func traps(to uint8, a, b uint64) bool {
	met := bit(int64(a) < int64(b))<<4 | bit(int64(a) > int64(b))<<3 | bit(a == b)<<2 | bit(a < b)<<1 | bit(a > b)
	return to&met != 0
}

func trapsWord(to uint8, a, b uint64) bool {
	return traps(to, uint64(signedWord(a)), uint64(signedWord(b)))
}

func (c *CPU) trapIf(condition bool) {
	if condition {
		c.raise(Trap{Kind: TrapTaken})
	}
}
