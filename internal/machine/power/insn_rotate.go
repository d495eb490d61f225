package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// Rotates are decoded so that imm is the mask and b the constant count.

// rotateMask returns ones from bit begin to bit end, wrapping round.
func rotateMask(begin, end uint8) uint64 {
	from, through := ^uint64(0)>>begin, ^uint64(0)<<(63-end)
	if begin <= end {
		return from & through
	}
	return from | through
}

// sixBitCount joins the count's top bit, which lies apart, to b.
func sixBitCount(in *insn) { in.b |= uint8(in.word&2) << 4 }

// formMD is the MD or MDS form, whose mask comes from a six-bit edge and the count.
func formMD(fixed uint32, mask func(edge, count uint8) uint64) form {
	return form{fixed: fieldPrimary | fixed, operands: ^(fieldPrimary | fixed), decode: func(in *insn) {
		if fixed&2 == 0 {
			sixBitCount(in)
		}
		in.imm = mask(in.c|uint8(in.word&0x20), in.b)
	}}
}

func init() {
	const constant, variable = 7 << 2, 15 << 1
	clearLeft := func(edge, _ uint8) uint64 { return rotateMask(edge, 63) }
	clearRight := func(edge, _ uint8) uint64 { return rotateMask(0, edge) }
	clearBoth := func(edge, count uint8) uint64 { return rotateMask(edge, 63-count) }
	formM := form{fixed: fieldPrimary, operands: ^uint32(fieldPrimary), decode: func(in *insn) {
		in.imm = rotateMask(32+in.c, 32+uint8(in.word>>1&31))
	}}
	shift := formX(fieldT | fieldA | fieldB | isa.FieldRc)
	formXS := form{fixed: fieldPrimary | fieldXO&^2, operands: shift.operands | 2, decode: sixBitCount}

	rotate := func(c *CPU, in *insn) { c.logical(in, bits.RotateLeft64(c.rt(in), int(in.b))&in.imm) }
	rotateByRB := func(c *CPU, in *insn) { c.logical(in, bits.RotateLeft64(c.rt(in), int(c.rb(in)&63))&in.imm) }

	define(fixedPoint, []opcode{
		{"rlwinm", primary(21), formM, func(c *CPU, in *insn) { c.logical(in, rotateWord(c.rt(in), uint64(in.b))&in.imm) }},
		{"rlwnm", primary(23), formM, func(c *CPU, in *insn) { c.logical(in, rotateWord(c.rt(in), c.rb(in))&in.imm) }},
		{"rlwimi", primary(20), formM, func(c *CPU, in *insn) { c.insert(in, rotateWord(c.rt(in), uint64(in.b))) }},
		{"rldicl", primary(30) | 0<<2, formMD(constant, clearLeft), rotate},
		{"rldicr", primary(30) | 1<<2, formMD(constant, clearRight), rotate},
		{"rldic", primary(30) | 2<<2, formMD(constant, clearBoth), rotate},
		{"rldimi", primary(30) | 3<<2, formMD(constant, clearBoth), func(c *CPU, in *insn) {
			c.insert(in, bits.RotateLeft64(c.rt(in), int(in.b)))
		}},
		{"rldcl", extended(30, 8), formMD(variable, clearLeft), rotateByRB},
		{"rldcr", extended(30, 9), formMD(variable, clearRight), rotateByRB},

		{"slw", extended(31, 24), shift, func(c *CPU, in *insn) { c.logical(in, lowWord(c.rt(in)<<(c.rb(in)&63))) }},
		{"srw", extended(31, 536), shift, func(c *CPU, in *insn) { c.logical(in, lowWord(c.rt(in))>>(c.rb(in)&63)) }},
		{"sld", extended(31, 27), shift, func(c *CPU, in *insn) { c.logical(in, c.rt(in)<<(c.rb(in)&127)) }},
		{"srd", extended(31, 539), shift, func(c *CPU, in *insn) { c.logical(in, c.rt(in)>>(c.rb(in)&127)) }},
		{"sraw", extended(31, 792), shift, func(c *CPU, in *insn) { c.shiftAlgebraic(in, signedWord(c.rt(in)), c.rb(in)&63) }},
		{"srawi", extended(31, 824), shift, func(c *CPU, in *insn) { c.shiftAlgebraic(in, signedWord(c.rt(in)), uint64(in.b)) }},
		{"srad", extended(31, 794), shift, func(c *CPU, in *insn) { c.shiftAlgebraic(in, int64(c.rt(in)), c.rb(in)&127) }},
		{"sradi", extended(31, 826), formXS, func(c *CPU, in *insn) { c.shiftAlgebraic(in, int64(c.rt(in)), uint64(in.b)) }},
	})

	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"extswsli", extended(31, 890), formXS, func(c *CPU, in *insn) { c.logical(in, uint64(signedWord(c.rt(in)))<<in.b) }},
	})
}

// rotateWord rotates the low word, and returns it in both halves.
func rotateWord(value, count uint64) uint64 {
	word := uint64(bits.RotateLeft32(uint32(value), int(count&31)))
	return word<<32 | word
}

func (c *CPU) insert(in *insn, rotated uint64) { c.logical(in, rotated&in.imm|c.ra(in)&^in.imm) }

// shiftAlgebraic sets CA if a negative value loses a one.
func (c *CPU) shiftAlgebraic(in *insn, value int64, count uint64) {
	shifted := value >> count
	carry := bit(value < 0) & bit(shifted<<count != value)
	c.setCA(in, carry, carry)
	c.logical(in, uint64(shifted))
}
