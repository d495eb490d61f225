package power

import (
	"math"
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

var (
	formXO      = form{fixed: fieldPrimary | fieldXO&^isa.FieldOE, operands: fieldT | fieldA | fieldB | isa.FieldOE | isa.FieldRc}
	formXOUnary = form{fixed: formXO.fixed, operands: formXO.operands &^ fieldB}
	formXOHigh  = form{fixed: formXO.fixed, operands: formXO.operands &^ isa.FieldOE}
	// formDShifted is the D form with its immediate in the upper half of a word.
	formDShifted = formD.then(func(in *insn) { in.imm <<= 16 })
)

// plain returns the form with a faster exec for when OE and Rc are clear.
func (f form) plain(exec func(*CPU, *insn)) form {
	return f.then(func(in *insn) {
		if in.word&(isa.FieldOE|isa.FieldRc) == 0 {
			in.exec = exec
		}
	})
}

func init() {
	addImmediate := func(c *CPU, in *insn) { c.setRT(in, c.displaced(in)) }
	define(fixedPoint, []opcode{
		{"addi", primary(14), formD, addImmediate},
		{"addis", primary(15), formDShifted, addImmediate},
		{"addic", primary(12), formD, func(c *CPU, in *insn) { c.setRT(in, c.addWithCarry(in, c.ra(in), in.imm, 0)) }},
		{"addic.", primary(13), formD, func(c *CPU, in *insn) {
			c.setRT(in, c.addWithCarry(in, c.ra(in), in.imm, 0))
			c.recordCR0(c.rt(in))
		}},
		{"subfic", primary(8), formD, func(c *CPU, in *insn) { c.setRT(in, c.addWithCarry(in, ^c.ra(in), in.imm, 1)) }},

		{"add", extended(31, 266), formXO.plain(func(c *CPU, in *insn) { c.setRT(in, c.ra(in)+c.rb(in)) }),
			func(c *CPU, in *insn) { c.sum(in, c.ra(in), c.rb(in), 0) }},
		{"subf", extended(31, 40), formXO.plain(func(c *CPU, in *insn) { c.setRT(in, c.rb(in)-c.ra(in)) }),
			func(c *CPU, in *insn) { c.sum(in, ^c.ra(in), c.rb(in), 1) }},
		{"neg", extended(31, 104), formXOUnary, func(c *CPU, in *insn) { c.sum(in, ^c.ra(in), 0, 1) }},
		{"addc", extended(31, 10), formXO, func(c *CPU, in *insn) { c.carryingSum(in, c.ra(in), c.rb(in), 0) }},
		{"subfc", extended(31, 8), formXO, func(c *CPU, in *insn) { c.carryingSum(in, ^c.ra(in), c.rb(in), 1) }},
		{"adde", extended(31, 138), formXO, func(c *CPU, in *insn) { c.carryingSum(in, c.ra(in), c.rb(in), c.XER.CA) }},
		{"subfe", extended(31, 136), formXO, func(c *CPU, in *insn) { c.carryingSum(in, ^c.ra(in), c.rb(in), c.XER.CA) }},
		{"addme", extended(31, 234), formXOUnary, func(c *CPU, in *insn) { c.carryingSum(in, c.ra(in), math.MaxUint64, c.XER.CA) }},
		{"subfme", extended(31, 232), formXOUnary, func(c *CPU, in *insn) { c.carryingSum(in, ^c.ra(in), math.MaxUint64, c.XER.CA) }},
		{"addze", extended(31, 202), formXOUnary, func(c *CPU, in *insn) { c.carryingSum(in, c.ra(in), 0, c.XER.CA) }},
		{"subfze", extended(31, 200), formXOUnary, func(c *CPU, in *insn) { c.carryingSum(in, ^c.ra(in), 0, c.XER.CA) }},

		{"mulli", primary(7), formD, func(c *CPU, in *insn) { c.setRT(in, c.ra(in)*in.imm) }},
		{"mullw", extended(31, 235), formXO, func(c *CPU, in *insn) {
			product := signedWord(c.ra(in)) * signedWord(c.rb(in))
			c.result(in, uint64(product), product != int64(int32(product)))
		}},
		{"mulld", extended(31, 233), formXO.plain(func(c *CPU, in *insn) { c.setRT(in, c.ra(in)*c.rb(in)) }), func(c *CPU, in *insn) {
			low := c.ra(in) * c.rb(in)
			c.result(in, low, signedHigh(c.ra(in), c.rb(in)) != uint64(int64(low)>>63))
		}},
		// The ISA leaves the upper word of 32-bit results undefined. It is 0 here.
		{"mulhw", extended(31, 75), formXOHigh, func(c *CPU, in *insn) {
			c.highResult(in, uint64(signedWord(c.ra(in))*signedWord(c.rb(in)))>>32)
		}},
		{"mulhwu", extended(31, 11), formXOHigh, func(c *CPU, in *insn) { c.highResult(in, lowWord(c.ra(in))*lowWord(c.rb(in))>>32) }},
		{"mulhd", extended(31, 73), formXOHigh, func(c *CPU, in *insn) { c.highResult(in, signedHigh(c.ra(in), c.rb(in))) }},
		{"mulhdu", extended(31, 9), formXOHigh, func(c *CPU, in *insn) {
			high, _ := bits.Mul64(c.ra(in), c.rb(in))
			c.highResult(in, high)
		}},

		{"divw", extended(31, 491), formXO, division(divideWord)},
		{"divwu", extended(31, 459), formXO, division(func(a, b uint64) (uint64, bool) { return divideUnsigned(lowWord(a), lowWord(b)) })},
		{"divd", extended(31, 489), formXO, division(divideSigned)},
		{"divdu", extended(31, 457), formXO, division(divideUnsigned)},
		{"divwe", extended(31, 427), formXO, division(divideWordExtended)},
		{"divweu", extended(31, 395), formXO, division(divideWordExtendedUnsigned)},
		{"divde", extended(31, 425), formXO, division(divideExtended)},
		{"divdeu", extended(31, 393), formXO, division(divideExtendedUnsigned)},
	})

	formDX := form{fixed: fieldPrimary | 0x1f<<1, operands: fieldT | fieldA | 0xffc1, decode: func(in *insn) {
		in.imm = (in.imm&^0x3e | uint64(in.a)<<1) << 16
	}}
	multiplyAdd, binary := form{fixed: formVA.fixed, operands: formVA.operands}, formX(fieldT|fieldA|fieldB)
	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"addpcis", extended(19, 2), formDX, func(c *CPU, in *insn) { c.setRT(in, c.instructionAddr()+4+in.imm) }},
		{"addex", extended(31, 170), binary, func(c *CPU, in *insn) { // OV is a second carry
			total, out, out32 := addCarrying(c.ra(in), c.rb(in), c.XER.OV)
			c.setRT(in, total)
			c.XER.OV = out
			c.XER.SetOV32(out32)
		}},

		{"maddld", vx(51), multiplyAdd, func(c *CPU, in *insn) { c.setRT(in, c.ra(in)*c.rb(in)+c.GPR[in.c&31]) }},
		{"maddhd", vx(48), multiplyAdd, func(c *CPU, in *insn) {
			_, carry := bits.Add64(c.ra(in)*c.rb(in), c.GPR[in.c&31], 0)
			c.setRT(in, signedHigh(c.ra(in), c.rb(in))+carry-c.GPR[in.c&31]>>63)
		}},
		{"maddhdu", vx(49), multiplyAdd, func(c *CPU, in *insn) {
			high, low := bits.Mul64(c.ra(in), c.rb(in))
			_, carry := bits.Add64(low, c.GPR[in.c&31], 0)
			c.setRT(in, high+carry)
		}},

		{"modsw", extended(31, 779), binary, remainder[int32]},
		{"moduw", extended(31, 267), binary, remainder[uint32]},
		{"modsd", extended(31, 777), binary, remainder[int64]},
		{"modud", extended(31, 265), binary, remainder[uint64]},

		{"darn", extended(31, 755), formX(fieldT).withConstant(16, 2), func(c *CPU, in *insn) {
			if in.imm == 0 {
				c.setRT(in, lowWord(c.machine.Random()))
			} else {
				c.setRT(in, min(c.machine.Random(), math.MaxUint64-1)) // all ones would report an error
			}
		}},
	})
}

func (c *CPU) rt(in *insn) uint64           { return c.GPR[in.t&31] }
func (c *CPU) ra(in *insn) uint64           { return c.GPR[in.a&31] }
func (c *CPU) rb(in *insn) uint64           { return c.GPR[in.b&31] }
func (c *CPU) setRT(in *insn, value uint64) { c.GPR[in.t&31] = value }
func (c *CPU) setRA(in *insn, value uint64) { c.GPR[in.a&31] = value }

func lowWord(value uint64) uint64   { return uint64(uint32(value)) }
func signedWord(value uint64) int64 { return int64(int32(value)) }

func (c *CPU) recordCR0(value uint64) { c.CR[0] = compare(int64(value), 0, c.XER.SO) }

// result finishes an XO-form instruction.
func (c *CPU) result(in *insn, value uint64, overflow bool) {
	if in.word&isa.FieldOE != 0 {
		c.XER.OV = bit(overflow)
		c.XER.SO |= c.XER.OV
		if in.level >= isa.POWER9 {
			c.XER.SetOV32(c.XER.OV)
		}
	}
	c.highResult(in, value)
}

// highResult finishes one that cannot overflow.
func (c *CPU) highResult(in *insn, value uint64) {
	c.setRT(in, value)
	if in.rc() {
		c.recordCR0(value)
	}
}

// sum finishes an XO-form instruction with a + b + carry.
func (c *CPU) sum(in *insn, a, b uint64, carry uint8) {
	total := a + b + uint64(carry)
	overflows := (a ^ total) & (b ^ total)
	c.result(in, total, int64(overflows) < 0)
	if in.word&isa.FieldOE != 0 && in.level >= isa.POWER9 {
		c.XER.SetOV32(uint8(overflows >> 31 & 1))
	}
}

// carryingSum is like sum, and sets CA.
func (c *CPU) carryingSum(in *insn, a, b uint64, carry uint8) {
	c.addWithCarry(in, a, b, carry)
	c.sum(in, a, b, carry)
}

func (c *CPU) addWithCarry(in *insn, a, b uint64, carry uint8) (total uint64) {
	total, out, out32 := addCarrying(a, b, carry)
	c.setCA(in, out, out32)
	return total
}

// addCarrying returns a sum, and the carries out of its doubleword and its low word.
func addCarrying(a, b uint64, carry uint8) (total uint64, out, out32 uint8) {
	total, carryOut := bits.Add64(a, b, uint64(carry))
	return total, uint8(carryOut), uint8((a ^ b ^ total) >> 32 & 1)
}

func (c *CPU) setCA(in *insn, ca, ca32 uint8) {
	if c.XER.CA = ca; in.level >= isa.POWER9 {
		c.XER.CA32 = ca32
	}
}

func signedHigh(a, b uint64) uint64 {
	high, _ := bits.Mul64(a, b)
	return high - uint64(int64(a)>>63)&b - uint64(int64(b)>>63)&a
}

// division makes an instruction of a function that returns the quotient and
// whether it overflowed. The ISA leaves such a quotient undefined: here it is
// the dividend, or 0 for the extended forms.
func division(divide func(a, b uint64) (uint64, bool)) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		quotient, overflow := divide(c.ra(in), c.rb(in))
		c.result(in, quotient, overflow)
	}
}

func divideUnsigned(a, b uint64) (uint64, bool) {
	if b == 0 {
		return a, true
	}
	return a / b, false
}

func divideSigned(a, b uint64) (uint64, bool) {
	if b == 0 || int64(a) == math.MinInt64 && int64(b) == -1 {
		return a, true
	}
	return uint64(int64(a) / int64(b)), false
}

func divideWord(a, b uint64) (uint64, bool) {
	if int32(b) == 0 || int32(a) == math.MinInt32 && int32(b) == -1 {
		return lowWord(a), true
	}
	return uint64(uint32(int32(a) / int32(b))), false
}

func divideWordExtended(a, b uint64) (uint64, bool) {
	quotient, overflow := divideSigned(a<<32, uint64(signedWord(b)))
	if overflow || int64(quotient) != signedWord(quotient) {
		return 0, true
	}
	return quotient, false
}

func divideWordExtendedUnsigned(a, b uint64) (uint64, bool) {
	if lowWord(a) >= lowWord(b) {
		return 0, true
	}
	return a << 32 / lowWord(b), false
}

func divideExtendedUnsigned(a, b uint64) (uint64, bool) {
	if a >= b {
		return 0, true
	}
	quotient, _ := bits.Div64(a, 0, b)
	return quotient, false
}

func divideExtended(a, b uint64) (uint64, bool) {
	magnitude := func(x uint64) uint64 {
		if int64(x) < 0 {
			return -x
		}
		return x
	}
	quotient, overflow := divideExtendedUnsigned(magnitude(a), magnitude(b))
	negative := int64(a^b) < 0
	if overflow || quotient > math.MaxInt64+uint64(bit(negative)) {
		return 0, true
	}
	if negative {
		quotient = -quotient
	}
	return quotient, false
}

// remainder gives 0 for a divisor of 0, which the ISA leaves undefined.
func remainder[T lane](c *CPU, in *insn) {
	var value T
	if divisor := T(c.rb(in)); divisor != 0 {
		value = T(c.ra(in)) % divisor
	}
	c.setRT(in, uint64(value))
}
