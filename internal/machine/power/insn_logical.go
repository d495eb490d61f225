package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func unsignedImmediate(in *insn) { in.imm &= 0xffff }

func init() {
	low := formD.then(unsignedImmediate)
	high := low.then(func(in *insn) { in.imm <<= 16 })
	binary, unary := formX(fieldT|fieldA|fieldB|isa.FieldRc), formX(fieldT|fieldA|isa.FieldRc)
	binaryNoRc, unaryNoRc := formX(fieldT|fieldA|fieldB), formX(fieldT|fieldA)

	andImmediate := func(c *CPU, in *insn) {
		c.setRA(in, c.rt(in)&in.imm)
		c.recordCR0(c.ra(in))
	}
	orImmediate := func(c *CPU, in *insn) { c.setRA(in, c.rt(in)|in.imm) }
	xorImmediate := func(c *CPU, in *insn) { c.setRA(in, c.rt(in)^in.imm) }

	define(fixedPoint, []opcode{
		{"andi.", primary(28), low, andImmediate},
		{"andis.", primary(29), high, andImmediate},
		{"ori", primary(24), low, orImmediate},
		{"oris", primary(25), high, orImmediate},
		{"xori", primary(26), low, xorImmediate},
		{"xoris", primary(27), high, xorImmediate},

		{"and", extended(31, 28), binary, func(c *CPU, in *insn) { c.logical(in, c.rt(in)&c.rb(in)) }},
		{"or", extended(31, 444), binary.then(decodePriorityHint), func(c *CPU, in *insn) { c.logical(in, c.rt(in)|c.rb(in)) }},
		{"xor", extended(31, 316), binary, func(c *CPU, in *insn) { c.logical(in, c.rt(in)^c.rb(in)) }},
		{"nand", extended(31, 476), binary, func(c *CPU, in *insn) { c.logical(in, ^(c.rt(in) & c.rb(in))) }},
		{"nor", extended(31, 124), binary, func(c *CPU, in *insn) { c.logical(in, ^(c.rt(in) | c.rb(in))) }},
		{"eqv", extended(31, 284), binary, func(c *CPU, in *insn) { c.logical(in, ^(c.rt(in) ^ c.rb(in))) }},
		{"andc", extended(31, 60), binary, func(c *CPU, in *insn) { c.logical(in, c.rt(in)&^c.rb(in)) }},
		{"orc", extended(31, 412), binary, func(c *CPU, in *insn) { c.logical(in, c.rt(in)|^c.rb(in)) }},

		{"extsb", extended(31, 954), unary, func(c *CPU, in *insn) { c.logical(in, uint64(int8(c.rt(in)))) }},
		{"extsh", extended(31, 922), unary, func(c *CPU, in *insn) { c.logical(in, uint64(int16(c.rt(in)))) }},
		{"extsw", extended(31, 986), unary, func(c *CPU, in *insn) { c.logical(in, uint64(int32(c.rt(in)))) }},
		{"cntlzw", extended(31, 26), unary, func(c *CPU, in *insn) { c.logical(in, uint64(bits.LeadingZeros32(uint32(c.rt(in))))) }},
		{"cntlzd", extended(31, 58), unary, func(c *CPU, in *insn) { c.logical(in, uint64(bits.LeadingZeros64(c.rt(in)))) }},

		{"popcntb", extended(31, 122), unaryNoRc, func(c *CPU, in *insn) { c.setRA(in, countOnes(c.rt(in), 8)) }},
		{"popcntw", extended(31, 378), unaryNoRc, func(c *CPU, in *insn) { c.setRA(in, countOnes(c.rt(in), 32)) }},
		{"popcntd", extended(31, 506), unaryNoRc, func(c *CPU, in *insn) { c.setRA(in, uint64(bits.OnesCount64(c.rt(in)))) }},
		{"prtyw", extended(31, 154), unaryNoRc, func(c *CPU, in *insn) { c.setRA(in, countOnes(c.rt(in)&everyByte, 32)&(1<<32|1)) }},
		{"prtyd", extended(31, 186), unaryNoRc, func(c *CPU, in *insn) { c.setRA(in, countOnes(c.rt(in)&everyByte, 64)&1) }},
		{"cmpb", extended(31, 508), binaryNoRc, func(c *CPU, in *insn) { c.setRA(in, equalBytes(c.rt(in), c.rb(in))) }},
		{"bpermd", extended(31, 252), binaryNoRc, func(c *CPU, in *insn) { c.setRA(in, permuteBits(c.rt(in), c.rb(in))) }},
	})

	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"cnttzw", extended(31, 538), unary, func(c *CPU, in *insn) { c.logical(in, uint64(bits.TrailingZeros32(uint32(c.rt(in))))) }},
		{"cnttzd", extended(31, 570), unary, func(c *CPU, in *insn) { c.logical(in, uint64(bits.TrailingZeros64(c.rt(in)))) }},
	})
}

// logical finishes an instruction whose source is in T and whose target is in A.
func (c *CPU) logical(in *insn, value uint64) {
	c.setRA(in, value)
	if in.rc() {
		c.recordCR0(value)
	}
}

func decodePriorityHint(in *insn) {
	if ppr, ok := isa.PriorityHint(in.word); ok {
		in.imm = ppr
		in.exec = func(c *CPU, in *insn) { c.PPR = in.imm }
	}
}

// everyByte has the low bit of each byte set.
const everyByte = 0x0101010101010101

// countOnes replaces each field of the given width with its population count.
func countOnes(value uint64, width int) uint64 {
	var counts uint64
	for shift := 0; shift < 64; shift += width {
		counts |= uint64(bits.OnesCount64(value>>shift<<(64-width))) << shift
	}
	return counts
}

func equalBytes(a, b uint64) uint64 {
	const low7 = 0x7f * everyByte
	diff := a ^ b
	zero := ^(diff&low7 + low7 | diff | low7) // 0x80 in each byte of diff that is 0
	return zero >> 7 * 0xff
}

func permuteBits(indices, source uint64) uint64 {
	var gathered uint64
	for i := range 8 {
		gathered |= source << uint8(indices>>(8*i)) >> 63 << i
	}
	return gathered
}
