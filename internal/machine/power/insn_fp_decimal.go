package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/decimal"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// The fields of decimal instructions.
const (
	fieldRMC         = 3 << 9     // a rounding mode
	fieldRMCSecond   = 1 << 16    // R: it is of the second set
	fieldDecimalSix  = 0x3f << 10 // a shift count, or a mask of classes
	fieldDigits      = 0x3f << 16
	fieldBCDSigned   = 1 << 20
	fieldBCDPlusCode = 1 << 19
)

// defineDecimal enters an instruction on long numbers, and its twin on extended
// ones, whose operands in the given fields are pairs of registers.
func defineDecimal(long, extendedName string, xo, operands, pairs uint32, exec func(*CPU, *insn)) {
	define(floatingPoint, decimalTwins(long, extendedName, xo, operands, pairs, exec))
}

func decimalTwins(long, extendedName string, xo, operands, pairs uint32, exec func(*CPU, *insn)) []opcode {
	layout := form{fixed: (fieldPrimary | fieldXO) &^ operands, operands: operands}.fpForm(0)
	return []opcode{
		{long, extended(59, xo), layout, exec},
		{extendedName, extended(63, xo), layout.then(func(in *insn) {
			if in.word&pairs&(1<<21|1<<16|1<<11) != 0 { // an odd register
				in.invalidate()
			}
		}), exec},
	}
}

func init() {
	const t, a, b, bf, rc = fieldT, fieldA, fieldB, fieldBF, isa.FieldRc
	defineDecimal("dadd", "daddq", 2, t|a|b|rc, t|a|b, dfpArithmetic(decimal.Context.Add))
	defineDecimal("dsub", "dsubq", 514, t|a|b|rc, t|a|b, dfpArithmetic(decimal.Context.Sub))
	defineDecimal("dmul", "dmulq", 34, t|a|b|rc, t|a|b, dfpArithmetic(decimal.Context.Mul))
	defineDecimal("ddiv", "ddivq", 546, t|a|b|rc, t|a|b, dfpArithmetic(decimal.Context.Div))

	defineDecimal("dcmpu", "dcmpuq", 642, bf|a|b, a|b, func(c *CPU, in *insn) {
		order, raised := decimal.Compare(c.dfp(in, in.a), c.dfp(in, in.b))
		c.fpDeliverOrder(in, order, raised)
	})
	defineDecimal("dcmpo", "dcmpoq", 130, bf|a|b, a|b, func(c *CPU, in *insn) {
		order, raised := c.fpOrdered(decimal.Compare(c.dfp(in, in.a), c.dfp(in, in.b)))
		c.fpDeliverOrder(in, order, raised)
	})
	defineDecimal("dtstex", "dtstexq", 162, bf|a|b, a|b, func(c *CPU, in *insn) {
		c.fpDeliverOrder(in, decimal.CompareExponents(c.dfp(in, in.a), c.dfp(in, in.b)), 0)
	})
	defineDecimal("dtstsf", "dtstsfq", 674, bf|a|b, b, func(c *CPU, in *insn) {
		c.fpDeliverOrder(in, decimal.CompareSignificance(c.dfpSignificance(in), c.dfp(in, in.b)), 0)
	})
	defineSince(isa.POWER9, floatingPoint, decimalTwins("dtstsfi", "dtstsfiq", 675, bf|fieldDigits|b, b, func(c *CPU, in *insn) {
		c.fpDeliverOrder(in, decimal.CompareSignificance(int(in.word&fieldDigits>>16), c.dfp(in, in.b)), 0)
	}))
	defineDecimal("dtstdc", "dtstdcq", 194, bf|a|fieldDecimalSix, a, dfpTest((*decimal.Format).DataClass))
	defineDecimal("dtstdg", "dtstdgq", 226, bf|a|fieldDecimalSix, a, dfpTest((*decimal.Format).DataGroup))

	defineDecimal("dqua", "dquaq", 3, t|a|b|fieldRMC|rc, t|a|b, func(c *CPU, in *insn) {
		c.dfpDeliver(in, c.dfpDirected(in, false).Quantize(c.dfp(in, in.a), c.dfp(in, in.b)))
	})
	defineDecimal("dquai", "dquaiq", 67, t|a|b|fieldRMC|rc, t|b, func(c *CPU, in *insn) {
		reference := decimal.Number{Exponent: int(int8(in.a<<3) >> 3)}
		c.dfpDeliver(in, c.dfpDirected(in, false).Quantize(reference, c.dfp(in, in.b)))
	})
	defineDecimal("drrnd", "drrndq", 35, t|a|b|fieldRMC|rc, t|b, func(c *CPU, in *insn) {
		c.dfpDeliver(in, c.dfpDirected(in, false).Reround(c.dfpSignificance(in), c.dfp(in, in.b)))
	})
	defineDecimal("drintx", "drintxq", 99, t|fieldRMCSecond|b|fieldRMC|rc, t|b, dfpIntegral(0))
	defineDecimal("drintn", "drintnq", 227, t|fieldRMCSecond|b|fieldRMC|rc, t|b, dfpIntegral(ieee.Inexact|ieee.FR))

	defineDecimal("dctdp", "dctqpq", 258, t|b|rc, t, dfpWiden)
	defineDecimal("drsp", "drdpq", 770, t|b|rc, t|b, dfpNarrow)
	defineDecimal("dcffix", "dcffixq", 802, t|b|rc, t, func(c *CPU, in *insn) {
		c.dfpDeliver(in, c.dfpContext(in).Round(decimal.FromInt(int64(c.fpr(in.b)))))
	})
	defineDecimal("dctfix", "dctfixq", 290, t|b|rc, b, func(c *CPU, in *insn) {
		value, raised := c.dfpContext(in).ToInt(c.dfp(in, in.b))
		c.fpDeliverInteger(in, ieee.Result{Value: ieee.Float(value), Raised: raised})
	})

	defineDecimal("ddedpd", "ddedpdq", 322, t|fieldBCDSigned|fieldBCDPlusCode|b|rc, t|b, dfpToBCD)
	defineDecimal("denbcd", "denbcdq", 834, t|fieldBCDSigned|b|rc, t|b, func(c *CPU, in *insn) {
		c.dfpDeliver(in, decimal.FromBCD(c.dfpBits(in, in.b), in.word&fieldBCDSigned != 0))
	})
	defineDecimal("dxex", "dxexq", 354, t|b|rc, b, func(c *CPU, in *insn) {
		c.fpMove(in, ieee.Float(dfpFormat(in).BiasedExponent(c.dfp(in, in.b))))
	})
	defineDecimal("diex", "diexq", 866, t|a|b|rc, t|b, func(c *CPU, in *insn) {
		c.dfpMove(in, dfpFormat(in).WithBiasedExponent(c.dfp(in, in.b), int64(c.fpr(in.a))))
	})
	defineDecimal("dscli", "dscliq", 66, t|a|fieldDecimalSix|rc, t|a, dfpShift(1))
	defineDecimal("dscri", "dscriq", 98, t|a|fieldDecimalSix|rc, t|a, dfpShift(-1))

	define(fixedPoint, []opcode{
		{"cdtbcd", extended(31, 282), formX(t | a), func(c *CPU, in *insn) { c.setRA(in, repack(c.rt(in), 10, 12, decimal.DecletToBCD)) }},
		{"cbcdtd", extended(31, 314), formX(t | a), func(c *CPU, in *insn) { c.setRA(in, repack(c.rt(in), 12, 10, decimal.BCDToDeclet)) }},
		{"addg6s", extended(31, 74), form{fixed: fieldPrimary | 0x1ff<<1, operands: t | a | b}, func(c *CPU, in *insn) {
			sum, carry := bits.Add64(c.ra(in), c.rb(in), 0)
			carries := (sum^c.ra(in)^c.rb(in))>>4 | carry<<60 // out of each digit, in its lowest bit
			c.setRT(in, 6*(0x1111111111111111&^carries))
		}},
	})
}

// repack converts the two groups of three digits at the right of each word.
func repack(value uint64, from, to uint, convert func(uint64) uint64) (result uint64) {
	for word := uint(0); word < 64; word += 32 {
		result |= (convert(value>>(word+from))<<to | convert(value>>word)) << word
	}
	return result
}

func dfpExtended(in *insn) bool { return in.word&fieldPrimary == primary(63) }

func dfpFormat(in *insn) *decimal.Format {
	if dfpExtended(in) {
		return decimal.Extended
	}
	return decimal.Long
}

func dfpSixBits(in *insn) int { return int(in.word & fieldDecimalSix >> 10) }

func (c *CPU) dfpSignificance(in *insn) int { return int(c.fpr(in.a) & 63) }

func (c *CPU) dfpBits(in *insn, n uint8) decimal.Bits {
	if dfpExtended(in) {
		return decimal.Bits(c.fprPair(n))
	}
	return decimal.Bits{Lo: uint64(c.fpr(n))}
}

// dfp returns the number in a register, or pair of registers.
func (c *CPU) dfp(in *insn, n uint8) decimal.Number { return dfpFormat(in).Decode(c.dfpBits(in, n)) }

func (c *CPU) setDFPBits(in *insn, value decimal.Bits) {
	if dfpExtended(in) {
		c.setFPRPair(in.t, Vector(value))
	} else {
		c.setFPR(in.t, ieee.Float(value.Lo))
	}
}

func (c *CPU) dfpContext(in *insn) decimal.Context {
	return decimal.Context{
		Format:   dfpFormat(in),
		Rounding: decimal.Rounding(c.fpscr() & ieee.DRN >> ieee.DRNShift),
		Enables:  c.fpscr() & ieee.Enables,
	}
}

// dfpDirected is like dfpContext for an instruction with an RMC field.
func (c *CPU) dfpDirected(in *insn, secondSet bool) decimal.Context {
	context := c.dfpContext(in)
	context.Rounding = [2][4]decimal.Rounding{
		{decimal.ToNearestEven, decimal.TowardZero, decimal.ToNearestAway, context.Rounding},
		{decimal.Upward, decimal.Downward, decimal.AwayFromZero, decimal.ToNearestTowardZero},
	}[bit(secondSet)][in.word&fieldRMC>>9]
	return context
}

// dfpMove ends an instruction that leaves the FPSCR alone.
func (c *CPU) dfpMove(in *insn, n decimal.Number) {
	c.setDFPBits(in, dfpFormat(in).Encode(n))
	c.fpRecord(in)
}

// dfpDeliver is the decimal fpDeliver.
func (c *CPU) dfpDeliver(in *insn, r decimal.Result) {
	c.dfpDeliverAs(in, dfpFormat(in).Encode(r.Number), dfpFormat(in).Class(r.Number), r.Raised)
}

func (c *CPU) dfpDeliverAs(in *insn, value decimal.Bits, class, raised ieee.Status) {
	first := value.Lo
	if dfpExtended(in) && !c.fpSuppressed(raised) {
		first = value.Hi
		c.setFPR(in.t|1, ieee.Float(value.Lo))
	}
	c.fpDeliverAs(in, ieee.Float(first), class, raised)
}

func dfpArithmetic(op func(context decimal.Context, a, b decimal.Number) decimal.Result) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.dfpDeliver(in, op(c.dfpContext(in), c.dfp(in, in.a), c.dfp(in, in.b))) }
}

// dfpTest sets EQ if the number is of a class in the mask, and LT if it is negative.
func dfpTest(classify func(*decimal.Format, decimal.Number) uint64) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		n := c.dfp(in, in.a)
		match := classify(dfpFormat(in), n)&uint64(dfpSixBits(in)) != 0
		c.fpDeliverOrder(in, ieee.Less*ieee.Order(bit(n.Negative))|ieee.Equal*ieee.Order(bit(match)), 0)
	}
}

func dfpIntegral(unreported ieee.Status) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		r := c.dfpDirected(in, in.word&fieldRMCSecond != 0).RoundToIntegral(c.dfp(in, in.b))
		r.Raised &^= unreported
		c.dfpDeliver(in, r)
	}
}

func dfpShift(direction int) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.dfpMove(in, dfpFormat(in).Shift(c.dfp(in, in.a), direction*dfpSixBits(in))) }
}

func dfpToBCD(c *CPU, in *insn) {
	sign := decimal.Unsigned
	switch in.word & (fieldBCDSigned | fieldBCDPlusCode) {
	case fieldBCDSigned:
		sign = decimal.Plus
	case fieldBCDSigned | fieldBCDPlusCode:
		sign = decimal.AlternatePlus
	}
	c.setDFPBits(in, dfpFormat(in).ToBCD(c.dfp(in, in.b), sign))
	c.fpRecord(in)
}

// Short is a format for storage only, so special values pass to and from it
// untouched, as they do through lfs and stfs.

func dfpWiden(c *CPU, in *insn) {
	source := decimal.Bits{Lo: uint64(c.fpr(in.b))}
	if dfpExtended(in) {
		c.dfpDeliver(in, decimal.Canonical(decimal.Long.Decode(source)))
	} else {
		c.dfpDeliver(in, decimal.Result{Number: decimal.Short.Decode(source)})
	}
}

func dfpNarrow(c *CPU, in *insn) {
	context, source := c.dfpContext(in), decimal.Result{Number: c.dfp(in, in.b)}
	context.Format = decimal.Short
	if dfpExtended(in) {
		context.Format, source = decimal.Long, decimal.Canonical(source.Number)
	}
	r, wrapped := context.Narrow(source.Number)
	if wrapped {
		c.dfpDeliver(in, r)
		return
	}
	value := context.Encode(r.Number)
	if dfpExtended(in) {
		value = decimal.Bits{Hi: value.Lo} // the even register
	}
	c.dfpDeliverAs(in, value, context.Class(r.Number), source.Raised|r.Raised)
}
