package power

import (
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// vsxFloatForms are the forms of VSX arithmetic in one precision. They decode
// the operands to the parts that an [fpOperation] gives them.
type vsxFloatForms struct {
	unary, binary form
	product       form // XA × XB
	addsT         form // XA × XB + XT
	multipliesT   form // XA × XT + XB
	test1, test2  form // a CR field, from one or two operands
}

func newVSXFloatForms(precision ieee.Mode) vsxFloatForms {
	unary, binary := formXX2.fpForm(precision), formXX3.fpForm(precision)
	return vsxFloatForms{
		unary:       unary,
		binary:      binary,
		product:     binary.then(func(in *insn) { in.c = in.b }),
		addsT:       binary.then(func(in *insn) { in.c, in.b = in.b, in.t }),
		multipliesT: binary.then(func(in *insn) { in.c = in.t }),
		test1:       unary.withOperands(fieldBF | fieldB | fieldBX),
		test2:       binary.withOperands(fieldBF | fieldA | fieldAX | fieldB | fieldBX),
	}
}

func init() {
	dp, sp := newVSXFloatForms(ieee.Double), newVSXFloatForms(ieee.Single)
	define(vsx, []opcode{
		{"lxsspx", extended(31, 524), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = uint64(ieee.Widen(load[uint32](c, c.indexed(in)))) }},
		{"stxsspx", extended(31, 652), formXX1, func(c *CPU, in *insn) { c.storeSingle(in, c.indexed(in)) }},

		{"xsabsdp", xx2(345), dp.unary, fpAbs},
		{"xsnabsdp", xx2(361), dp.unary, fpNegAbs},
		{"xsnegdp", xx2(377), dp.unary, fpNegate},
		{"xscpsgndp", xx3(176), dp.binary, fpCopySign},

		{"xsadddp", xx3(32), dp.binary, fpScalar(fpAdd)},
		{"xssubdp", xx3(40), dp.binary, fpScalar(fpSub)},
		{"xsmuldp", xx3(48), dp.product, fpScalar(fpMul)},
		{"xsdivdp", xx3(56), dp.binary, fpScalar(fpDiv)},
		{"xssqrtdp", xx2(75), dp.unary, fpScalar(fpSqrt)},
		{"xsredp", xx2(90), dp.unary, fpScalar(fpReciprocal)},
		{"xsrsqrtedp", xx2(74), dp.unary, fpScalar(fpReciprocalSqrt)},
		{"xsmaddadp", xx3(33), dp.addsT, fpScalar(fpMulAdd)},
		{"xsmaddmdp", xx3(41), dp.multipliesT, fpScalar(fpMulAdd)},
		{"xsmsubadp", xx3(49), dp.addsT, fpScalar(fpMulSub)},
		{"xsmsubmdp", xx3(57), dp.multipliesT, fpScalar(fpMulSub)},
		{"xsnmaddadp", xx3(161), dp.addsT, fpScalar(fpNegMulAdd)},
		{"xsnmaddmdp", xx3(169), dp.multipliesT, fpScalar(fpNegMulAdd)},
		{"xsnmsubadp", xx3(177), dp.addsT, fpScalar(fpNegMulSub)},
		{"xsnmsubmdp", xx3(185), dp.multipliesT, fpScalar(fpNegMulSub)},

		{"xsaddsp", xx3(0), sp.binary, fpScalar(fpAdd)},
		{"xssubsp", xx3(8), sp.binary, fpScalar(fpSub)},
		{"xsmulsp", xx3(16), sp.product, fpScalar(fpMul)},
		{"xsdivsp", xx3(24), sp.binary, fpScalar(fpDiv)},
		{"xssqrtsp", xx2(11), sp.unary, fpScalar(fpSqrt)},
		{"xsresp", xx2(26), sp.unary, fpScalar(fpReciprocal)},
		{"xsrsqrtesp", xx2(10), sp.unary, fpScalar(fpReciprocalWideSqrt)},
		{"xsmaddasp", xx3(1), sp.addsT, fpScalar(fpMulAdd)},
		{"xsmaddmsp", xx3(9), sp.multipliesT, fpScalar(fpMulAdd)},
		{"xsmsubasp", xx3(17), sp.addsT, fpScalar(fpMulSub)},
		{"xsmsubmsp", xx3(25), sp.multipliesT, fpScalar(fpMulSub)},
		{"xsnmaddasp", xx3(129), sp.addsT, fpScalar(fpNegMulAdd)},
		{"xsnmaddmsp", xx3(137), sp.multipliesT, fpScalar(fpNegMulAdd)},
		{"xsnmsubasp", xx3(145), sp.addsT, fpScalar(fpNegMulSub)},
		{"xsnmsubmsp", xx3(153), sp.multipliesT, fpScalar(fpNegMulSub)},

		{"xsmaxdp", xx3(160), dp.binary, fpScalarChoice(fpMaxNumber)},
		{"xsmindp", xx3(168), dp.binary, fpScalarChoice(fpMinNumber)},
		{"xscmpudp", xx3(35), dp.test2, fpCompareUnordered},
		{"xscmpodp", xx3(43), dp.test2, fpCompareOrdered},
		{"xstdivdp", xx3(61), dp.test2, fpTestDiv},
		{"xstsqrtdp", xx2(106), dp.test1, fpTestSqrt},

		{"xsrsp", xx2(281), sp.unary, fpScalar(fpRound)},
		{"xsrdpi", xx2(73), dp.unary, fpScalar(fpIntegral(ieee.ToNearestAway))},
		{"xsrdpiz", xx2(89), dp.unary, fpScalar(fpIntegral(ieee.TowardZero))},
		{"xsrdpip", xx2(105), dp.unary, fpScalar(fpIntegral(ieee.Upward))},
		{"xsrdpim", xx2(121), dp.unary, fpScalar(fpIntegral(ieee.Downward))},
		{"xsrdpic", xx2(107), dp.unary, fpScalar(fpIntegralByMode)},

		{"xscvdpsxds", xx2(344), dp.unary, fpScalarInteger(fpTruncate(ieee.Int64))},
		{"xscvdpuxds", xx2(328), dp.unary, fpScalarInteger(fpTruncate(ieee.Uint64))},
		{"xscvdpsxws", xx2(88), dp.unary, fpScalarInteger(fpTruncate(ieee.Int32).toWords())},
		{"xscvdpuxws", xx2(72), dp.unary, fpScalarInteger(fpTruncate(ieee.Uint32).toWords())},
		{"xscvsxddp", xx2(376), dp.unary, fpScalar(fpFromInt)},
		{"xscvuxddp", xx2(360), dp.unary, fpScalar(fpFromUint)},
		{"xscvsxdsp", xx2(312), sp.unary, fpScalar(fpFromInt)},
		{"xscvuxdsp", xx2(296), sp.unary, fpScalar(fpFromUint)},

		{"xscvspdp", xx2(329), dp.unary, fpScalar(fpOperation(fpRound).fromSingle())},
		{"xscvspdpn", xx2(331), dp.unary, func(c *CPU, in *insn) { c.setFPR(in.t, highSingle(c.fpr(in.b))) }},
		{"xscvdpspn", xx2(267), sp.unary, func(c *CPU, in *insn) { c.setFPR(in.t, bothWords(c.fpr(in.b).Narrow())) }},
		{"xscvdpsp", xx2(265), sp.unary, func(c *CPU, in *insn) {
			r := c.fpMode(in).Round(c.fpr(in.b))
			c.fpDeliverAs(in, bothWords(r.Value.Narrow()), ieee.Single.Class(r.Value), r.Raised)
		}},
	})

	scalarTest := formXX2.withOperands(fieldBF|fieldB|fieldBX).withConstant(16, 7)
	defineSince(isa.POWER9, vsx, []opcode{
		{"xscmpeqdp", xx3(3), dp.binary, fpScalarMask(ieee.Equal)},
		{"xscmpgtdp", xx3(11), dp.binary, fpScalarMask(ieee.Greater)},
		{"xscmpgedp", xx3(19), dp.binary, fpScalarMask(ieee.Greater | ieee.Equal)},
		{"xsmaxcdp", xx3(128), dp.binary, fpScalarChoice(fpChooseAsC(ieee.Greater))},
		{"xsmincdp", xx3(136), dp.binary, fpScalarChoice(fpChooseAsC(ieee.Less))},
		{"xsmaxjdp", xx3(144), dp.binary, fpScalarChoice(fpChooseAsJava(fpMax))},
		{"xsminjdp", xx3(152), dp.binary, fpScalarChoice(fpChooseAsJava(fpMin))},

		{"xscvhpdp", xx2(347) | 16<<16, dp.unary.selectedByA(), func(c *CPU, in *insn) {
			c.fpDeliver(in, c.fpMode(in).Round(ieee.FromHalf(uint16(c.fpr(in.b)))))
		}},
		{"xscvdphp", xx2(347) | 17<<16, formXX2.selectedByA().fpForm(ieee.Half), func(c *CPU, in *insn) {
			r := c.fpMode(in).Round(c.fpr(in.b))
			c.fpDeliverAs(in, ieee.Float(r.Value.Half()), ieee.Half.Class(r.Value), r.Raised)
		}},

		{"xsxexpdp", xx2(347), formXX2.selectedByA().gprInT(), func(c *CPU, in *insn) { c.setRT(in, ieee.DoubleLayout.Exponent(c.vb(in).Hi)) }},
		{"xsxsigdp", xx2(347) | 1<<16, formXX2.selectedByA().gprInT(), func(c *CPU, in *insn) { c.setRT(in, ieee.DoubleLayout.Significand(c.vb(in).Hi)) }},
		{"xsiexpdp", extended(60, 918), formXX1, func(c *CPU, in *insn) { c.setVT(in, Vector{Hi: ieee.DoubleLayout.WithExponent(c.ra(in), c.rb(in))}) }},
		{"xscmpexpdp", xx3(59), dp.test2, func(c *CPU, in *insn) {
			c.compareExponents(in, ieee.DoubleLayout, c.va(in).Hi, c.vb(in).Hi)
		}},
		{"xststdcdp", xx2(362), scalarTest, func(c *CPU, in *insn) { c.deliverClass(in, ieee.DoubleLayout.DataClass(c.vb(in).Hi), false) }},
		{"xststdcsp", xx2(298), scalarTest, func(c *CPU, in *insn) {
			f := c.fpr(in.b)
			like := f
			if ieee.Single.IsSubnormal(f) {
				like = f&ieee.Sign | 1
			}
			c.deliverClass(in, ieee.DoubleLayout.DataClass(uint64(like)), ieee.Widen(f.Narrow()) != f)
		}},
	})
}

// fpScalarChoice is like fpScalar for an instruction that leaves FR, FI and
// FPRF alone.
func fpScalarChoice(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.fpDeliverChoice(in, op.apply(c, in)) }
}

func (c *CPU) fpDeliverChoice(in *insn, r ieee.Result) {
	if !c.fpSuppressed(r.Raised) {
		c.setFPR(in.t, r.Value)
	}
	c.fpFinish(in, c.fpscr().Raise(r.Raised))
}

// fpScalarMask returns the exec of a comparison whose result is all ones or all zeros.
func fpScalarMask(wanted ieee.Order) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		order, raised := ieee.Compare(c.fpr(in.a), c.fpr(in.b))
		if wanted != ieee.Equal {
			_, raised = c.fpOrdered(order, raised)
		}
		c.fpDeliverChoice(in, ieee.Result{Value: -ieee.Float(bit(order&wanted != 0)), Raised: raised})
	}
}

// A conversion between sizes takes its word from the high half of a doubleword.
// The ISA defines one half of a word result, but the hardware fills both and
// compilers count on it.

func highSingle(doubleword ieee.Float) ieee.Float { return ieee.Widen(uint32(doubleword >> 32)) }
func bothWords(word uint32) ieee.Float            { return ieee.Float(word)<<32 | ieee.Float(word) }

// fromSingle returns the operation with an operand in single format.
func (op fpOperation) fromSingle() fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result { return op(m, 0, highSingle(b), 0) }
}

// toSingles returns the operation with its result in single format.
func (op fpOperation) toSingles() fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
		r := op(m, 0, b, 0)
		r.Value = bothWords(r.Value.Narrow())
		return r
	}
}

// toWords returns the operation with a 32-bit integer as its result.
func (op fpOperation) toWords() fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
		r := op(m, 0, b, 0)
		r.Value = bothWords(uint32(r.Value))
		return r
	}
}

// deliverClass sets LT if B is negative, and EQ if its class is in the mask.
func (c *CPU) deliverClass(in *insn, class ieee.DataClass, so bool) {
	c.deliverTest(in, LT*CRField(c.vb(in).Hi>>63)|EQ*CRField(bit(class&ieee.DataClass(in.imm) != 0))|CRField(bit(so)))
}

func (c *CPU) compareExponents(in *insn, l ieee.Layout, a, b uint64) {
	if l.DataClass(a) == ieee.DataNaN || l.DataClass(b) == ieee.DataNaN {
		c.deliverTest(in, SO)
	} else {
		c.deliverTest(in, compare(l.Exponent(a), l.Exponent(b), 0))
	}
}

func (c *CPU) deliverTest(in *insn, field CRField) {
	c.setBF(in, field)
	c.FPSCR = uint64(c.fpscr()&^ieee.FPCC | ieee.Status(field)<<ieee.FPRFShift)
}

// A binary128 number fills a VR. These instructions have no record bit.
const (
	fieldRoundToOdd = 1
	fieldExact      = 1 // xsrqpi's EX: report an inexact result
)

var (
	formQuad = form{fixed: fieldPrimary | fieldXO, operands: fieldT | fieldA | fieldB, decode: decodeVRs}.fpForm(0)
	// formQuadUnary is for the families whose A field is more opcode.
	formQuadUnary = formQuad.selectedByA()
)

func quadUnary(a uint32) uint32      { return extended(63, 804) | a<<16 }
func quadConversion(a uint32) uint32 { return extended(63, 836) | a<<16 }

func init() {
	const sign = uint64(ieee.Sign)
	binary := formQuad.withOperands(formQuad.operands | fieldRoundToOdd)
	unary, comparison := binary.selectedByA(), formQuad.withOperands(fieldBF|fieldA|fieldB)
	directed := formQuad.withOperands(fieldT | fieldRMCSecond | fieldB | fieldRMC).then(func(in *insn) {
		if rmc := in.word & fieldRMC >> 9; in.word&fieldRMCSecond == 0 && (rmc == 1 || rmc == 2) { // reserved
			in.invalidate()
		}
	})
	directed.fixed &^= fieldRMC
	withSign := func(choose func(a, b uint64) uint64) func(*CPU, *insn) {
		return wholeVector(func(a, b Vector) Vector { return Vector{Lo: b.Lo, Hi: b.Hi&^sign | choose(a.Hi, b.Hi)&sign} })
	}
	defineSince(isa.POWER9, vsx, []opcode{
		{"xsaddqp", extended(63, 4), binary, quadArithmetic(ieee.Mode.AddQuads)},
		{"xssubqp", extended(63, 516), binary, quadArithmetic(ieee.Mode.SubQuads)},
		{"xsmulqp", extended(63, 36), binary, quadArithmetic(ieee.Mode.MulQuads)},
		{"xsdivqp", extended(63, 548), binary, quadArithmetic(ieee.Mode.DivQuads)},
		{"xssqrtqp", quadUnary(27), unary, func(c *CPU, in *insn) { c.quadDeliver(in, c.quadMode(in).SqrtQuad(c.quad(in.b))) }},
		{"xsmaddqp", extended(63, 388), binary, quadMulAdd(false, false)},
		{"xsmsubqp", extended(63, 420), binary, quadMulAdd(true, false)},
		{"xsnmaddqp", extended(63, 452), binary, quadMulAdd(false, true)},
		{"xsnmsubqp", extended(63, 484), binary, quadMulAdd(true, true)},

		{"xsabsqp", quadUnary(0), formQuadUnary, withSign(func(_, _ uint64) uint64 { return 0 })},
		{"xsnabsqp", quadUnary(8), formQuadUnary, withSign(func(_, _ uint64) uint64 { return sign })},
		{"xsnegqp", quadUnary(16), formQuadUnary, withSign(func(_, b uint64) uint64 { return ^b })},
		{"xscpsgnqp", extended(63, 100), formQuad, withSign(func(a, _ uint64) uint64 { return a })},

		{"xscmpuqp", extended(63, 644), comparison, func(c *CPU, in *insn) {
			order, raised := ieee.CompareQuads(c.quad(in.a), c.quad(in.b))
			c.fpDeliverOrder(in, order, raised)
		}},
		{"xscmpoqp", extended(63, 132), comparison, func(c *CPU, in *insn) {
			order, raised := c.fpOrdered(ieee.CompareQuads(c.quad(in.a), c.quad(in.b)))
			c.fpDeliverOrder(in, order, raised)
		}},

		{"xsrqpi", extended(63, 5), directed.withOperands(directed.operands | fieldExact), func(c *CPU, in *insn) {
			r := c.quadDirected(in).RoundQuadToIntegral(c.quad(in.b))
			if r.Raised &^= ieee.FR; in.word&fieldExact == 0 {
				r.Raised &^= ieee.Inexact
			}
			c.quadDeliver(in, r)
		}},
		{"xsrqpxp", extended(63, 37), directed, func(c *CPU, in *insn) { c.quadDeliver(in, c.quadDirected(in).RoundQuadToExtended(c.quad(in.b))) }},

		{"xscvdpqp", quadConversion(22), formQuadUnary, func(c *CPU, in *insn) { c.quadDeliver(in, c.fpr(in.b).Quad()) }},
		{"xscvqpdp", quadConversion(20), unary, func(c *CPU, in *insn) { c.fpDeliver(in, c.quadMode(in).FromQuad(c.quad(in.b))) }},
		{"xscvsdqp", quadConversion(10), formQuadUnary, func(c *CPU, in *insn) {
			c.quadDeliver(in, ieee.QuadResult{Value: ieee.QuadFromInt(int64(c.fpr(in.b)))})
		}},
		{"xscvudqp", quadConversion(2), formQuadUnary, func(c *CPU, in *insn) {
			c.quadDeliver(in, ieee.QuadResult{Value: ieee.QuadFromUint(uint64(c.fpr(in.b)))})
		}},
		{"xscvqpswz", quadConversion(9), formQuadUnary, quadTruncate(ieee.Int32)},
		{"xscvqpuwz", quadConversion(1), formQuadUnary, quadTruncate(ieee.Uint32)},
		{"xscvqpsdz", quadConversion(25), formQuadUnary, quadTruncate(ieee.Int64)},
		{"xscvqpudz", quadConversion(17), formQuadUnary, quadTruncate(ieee.Uint64)},

		{"xsxexpqp", quadUnary(2), formQuadUnary, wholeVector(func(_, b Vector) Vector { return Vector{Hi: ieee.QuadLayout.Exponent(b.Hi)} })},
		{"xsxsigqp", quadUnary(18), formQuadUnary, wholeVector(func(_, b Vector) Vector { return Vector{Lo: b.Lo, Hi: ieee.QuadLayout.Significand(b.Hi)} })},
		{"xsiexpqp", extended(63, 868), formQuad, wholeVector(func(a, b Vector) Vector { return Vector{Lo: a.Lo, Hi: ieee.QuadLayout.WithExponent(a.Hi, b.Hi)} })},
		{"xscmpexpqp", extended(63, 164), formQuad.withOperands(fieldBF | fieldA | fieldB), func(c *CPU, in *insn) {
			c.compareExponents(in, ieee.QuadLayout, c.quad(in.a).Folded(), c.quad(in.b).Folded())
		}},
		{"xststdcqp", extended(63, 708), formQuad.withOperands(fieldBF|fieldB).withConstant(16, 7), func(c *CPU, in *insn) {
			c.deliverClass(in, ieee.QuadLayout.DataClass(c.quad(in.b).Folded()), false)
		}},
	})
}

func (c *CPU) quad(n uint8) ieee.Quad { return ieee.Quad(c.VSR[n&63]) }

func (c *CPU) quadMode(in *insn) ieee.Mode {
	if in.word&fieldRoundToOdd != 0 {
		return c.fpscr().Mode().Toward(ieee.ToOdd)
	}
	return c.fpscr().Mode()
}

// quadDirected is like quadMode for an instruction with an RMC field.
func (c *CPU) quadDirected(in *insn) ieee.Mode {
	switch mode, rmc := c.fpscr().Mode(), in.word&fieldRMC>>9; {
	case in.word&fieldRMCSecond != 0:
		return mode.Toward(ieee.Mode(rmc))
	case rmc == 0:
		return mode.Toward(ieee.ToNearestAway)
	default:
		return mode
	}
}

// quadDeliver is fpDeliver for a Quad.
func (c *CPU) quadDeliver(in *insn, r ieee.QuadResult) {
	status := c.fpscr() &^ (ieee.FR | ieee.FI)
	if !c.fpSuppressed(r.Raised) {
		c.setVT(in, Vector(r.Value))
		status = status&^ieee.FPRF | r.Value.Class()
	}
	c.fpFinish(in, status.Raise(r.Raised))
}

func quadArithmetic(op func(m ieee.Mode, a, b ieee.Quad) ieee.QuadResult) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.quadDeliver(in, op(c.quadMode(in), c.quad(in.a), c.quad(in.b))) }
}

// quadMulAdd returns the exec of ±(A × B ± T).
func quadMulAdd(subtract, negate bool) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		addend := c.quad(in.t)
		if subtract {
			addend = addend.Negated()
		}
		r := c.quadMode(in).MulAddQuads(c.quad(in.a), c.quad(in.b), addend)
		if negate {
			r.Value = r.Value.Negated()
		}
		c.quadDeliver(in, r)
	}
}

func quadTruncate(to ieee.Integer) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.fpDeliverInteger(in, c.quad(in.b).Truncated(to)) }
}
