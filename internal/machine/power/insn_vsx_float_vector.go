package power

import (
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	const dpSigns, spSigns = 1 << 63, 1<<63 | 1<<31
	dp, sp := newVSXFloatForms(ieee.Double), newVSXFloatForms(ieee.Single)
	comparison := dp.binary
	comparison.fixed &^= isa.FieldVectorRc
	comparison.operands |= isa.FieldVectorRc
	define(vsx, []opcode{
		{"xvadddp", xx3(96), dp.binary, vsxDoubles(fpAdd)},
		{"xvsubdp", xx3(104), dp.binary, vsxDoubles(fpSub)},
		{"xvmuldp", xx3(112), dp.product, vsxDoubles(fpMul)},
		{"xvdivdp", xx3(120), dp.binary, vsxDoubles(fpDiv)},
		{"xvsqrtdp", xx2(203), dp.unary, vsxDoubles(fpSqrt)},
		{"xvredp", xx2(218), dp.unary, vsxDoubles(fpReciprocal)},
		{"xvrsqrtedp", xx2(202), dp.unary, vsxDoubles(fpReciprocalSqrt)},
		{"xvmaddadp", xx3(97), dp.addsT, vsxDoubles(fpMulAdd)},
		{"xvmaddmdp", xx3(105), dp.multipliesT, vsxDoubles(fpMulAdd)},
		{"xvmsubadp", xx3(113), dp.addsT, vsxDoubles(fpMulSub)},
		{"xvmsubmdp", xx3(121), dp.multipliesT, vsxDoubles(fpMulSub)},
		{"xvnmaddadp", xx3(225), dp.addsT, vsxDoubles(fpNegMulAdd)},
		{"xvnmaddmdp", xx3(233), dp.multipliesT, vsxDoubles(fpNegMulAdd)},
		{"xvnmsubadp", xx3(241), dp.addsT, vsxDoubles(fpNegMulSub)},
		{"xvnmsubmdp", xx3(249), dp.multipliesT, vsxDoubles(fpNegMulSub)},
		{"xvmaxdp", xx3(224), dp.binary, vsxDoubles(fpMaxNumber)},
		{"xvmindp", xx3(232), dp.binary, vsxDoubles(fpMinNumber)},
		{"xvrdpi", xx2(201), dp.unary, vsxDoubles(fpIntegral(ieee.ToNearestAway))},
		{"xvrdpiz", xx2(217), dp.unary, vsxDoubles(fpIntegral(ieee.TowardZero))},
		{"xvrdpip", xx2(233), dp.unary, vsxDoubles(fpIntegral(ieee.Upward))},
		{"xvrdpim", xx2(249), dp.unary, vsxDoubles(fpIntegral(ieee.Downward))},
		{"xvrdpic", xx2(235), dp.unary, vsxDoubles(fpIntegralByMode)},

		{"xvcmpeqdp", xx3(99), comparison, vsxCompare[uint64](ieee.Equal)},
		{"xvcmpgtdp", xx3(107), comparison, vsxCompare[uint64](ieee.Greater)},
		{"xvcmpgedp", xx3(115), comparison, vsxCompare[uint64](ieee.Greater | ieee.Equal)},
		{"xvtdivdp", xx3(125), dp.test2, vsxTestDiv[uint64]},
		{"xvtsqrtdp", xx2(234), dp.test1, vsxTestSqrt[uint64]},
		{"xvabsdp", xx2(473), formXX2, halfwise(func(_, b uint64) uint64 { return b &^ dpSigns })},
		{"xvnabsdp", xx2(489), formXX2, halfwise(func(_, b uint64) uint64 { return b | dpSigns })},
		{"xvnegdp", xx2(505), formXX2, halfwise(func(_, b uint64) uint64 { return b ^ dpSigns })},
		{"xvcpsgndp", xx3(240), formXX3, halfwise(func(a, b uint64) uint64 { return a&dpSigns | b&^dpSigns })},

		{"xvaddsp", xx3(64), sp.binary, vsxSingles(fpAdd)},
		{"xvsubsp", xx3(72), sp.binary, vsxSingles(fpSub)},
		{"xvmulsp", xx3(80), sp.product, vsxSingles(fpMul)},
		{"xvdivsp", xx3(88), sp.binary, vsxSingles(fpDiv)},
		{"xvsqrtsp", xx2(139), sp.unary, vsxSingles(fpSqrt)},
		{"xvresp", xx2(154), sp.unary, vsxSingles(fpReciprocal)},
		{"xvrsqrtesp", xx2(138), sp.unary, vsxSingles(fpReciprocalSqrt)},
		{"xvmaddasp", xx3(65), sp.addsT, vsxSingles(fpMulAdd)},
		{"xvmaddmsp", xx3(73), sp.multipliesT, vsxSingles(fpMulAdd)},
		{"xvmsubasp", xx3(81), sp.addsT, vsxSingles(fpMulSub)},
		{"xvmsubmsp", xx3(89), sp.multipliesT, vsxSingles(fpMulSub)},
		{"xvnmaddasp", xx3(193), sp.addsT, vsxSingles(fpNegMulAdd)},
		{"xvnmaddmsp", xx3(201), sp.multipliesT, vsxSingles(fpNegMulAdd)},
		{"xvnmsubasp", xx3(209), sp.addsT, vsxSingles(fpNegMulSub)},
		{"xvnmsubmsp", xx3(217), sp.multipliesT, vsxSingles(fpNegMulSub)},
		{"xvmaxsp", xx3(192), sp.binary, vsxSingles(fpMaxNumber)},
		{"xvminsp", xx3(200), sp.binary, vsxSingles(fpMinNumber)},
		{"xvrspi", xx2(137), sp.unary, vsxSingles(fpIntegral(ieee.ToNearestAway))},
		{"xvrspiz", xx2(153), sp.unary, vsxSingles(fpIntegral(ieee.TowardZero))},
		{"xvrspip", xx2(169), sp.unary, vsxSingles(fpIntegral(ieee.Upward))},
		{"xvrspim", xx2(185), sp.unary, vsxSingles(fpIntegral(ieee.Downward))},
		{"xvrspic", xx2(171), sp.unary, vsxSingles(fpIntegralByMode)},

		{"xvcmpeqsp", xx3(67), comparison, vsxCompare[uint32](ieee.Equal)},
		{"xvcmpgtsp", xx3(75), comparison, vsxCompare[uint32](ieee.Greater)},
		{"xvcmpgesp", xx3(83), comparison, vsxCompare[uint32](ieee.Greater | ieee.Equal)},
		{"xvtdivsp", xx3(93), sp.test2, vsxTestDiv[uint32]},
		{"xvtsqrtsp", xx2(170), sp.test1, vsxTestSqrt[uint32]},
		{"xvabssp", xx2(409), formXX2, halfwise(func(_, b uint64) uint64 { return b &^ spSigns })},
		{"xvnabssp", xx2(425), formXX2, halfwise(func(_, b uint64) uint64 { return b | spSigns })},
		{"xvnegsp", xx2(441), formXX2, halfwise(func(_, b uint64) uint64 { return b ^ spSigns })},
		{"xvcpsgnsp", xx3(208), formXX3, halfwise(func(a, b uint64) uint64 { return a&spSigns | b&^spSigns })},

		{"xvcvdpsp", xx2(393), sp.unary, vsxDoubles(fpOperation(fpRound).toSingles())},
		{"xvcvspdp", xx2(457), dp.unary, vsxDoubles(fpOperation(fpRound).fromSingle())},

		{"xvcvdpsxds", xx2(472), dp.unary, vsxDoubles(fpTruncate(ieee.Int64))},
		{"xvcvdpuxds", xx2(456), dp.unary, vsxDoubles(fpTruncate(ieee.Uint64))},
		{"xvcvdpsxws", xx2(216), dp.unary, vsxDoubles(fpTruncate(ieee.Int32).toWords())},
		{"xvcvdpuxws", xx2(200), dp.unary, vsxDoubles(fpTruncate(ieee.Uint32).toWords())},
		{"xvcvspsxds", xx2(408), dp.unary, vsxDoubles(fpTruncate(ieee.Int64).fromSingle())},
		{"xvcvspuxds", xx2(392), dp.unary, vsxDoubles(fpTruncate(ieee.Uint64).fromSingle())},
		{"xvcvspsxws", xx2(152), sp.unary, vsxSinglesToWords(ieee.Int32)},
		{"xvcvspuxws", xx2(136), sp.unary, vsxSinglesToWords(ieee.Uint32)},

		{"xvcvsxddp", xx2(504), dp.unary, vsxDoubles(fpFromInt)},
		{"xvcvuxddp", xx2(488), dp.unary, vsxDoubles(fpFromUint)},
		{"xvcvsxdsp", xx2(440), sp.unary, vsxDoubles(fpOperation(fpFromInt).toSingles())},
		{"xvcvuxdsp", xx2(424), sp.unary, vsxDoubles(fpOperation(fpFromUint).toSingles())},
		{"xvcvsxwdp", xx2(248), dp.unary, vsxDoubles(fpFromHighWord[int32])},
		{"xvcvuxwdp", xx2(232), dp.unary, vsxDoubles(fpFromHighWord[uint32])},
		{"xvcvsxwsp", xx2(184), sp.unary, vsxWordsToSingles[int32]},
		{"xvcvuxwsp", xx2(168), sp.unary, vsxWordsToSingles[uint32]},
	})

	// A vector test has the two top bits of its mask within the extended opcode.
	vectorTest := formXX2.withConstant(16, 5).then(func(in *insn) { in.imm |= uint64(in.word&0x40 | in.word&4<<3) })
	vectorTest.fixed &^= 0x44
	vectorTest.operands |= 0x44
	selected := formXX2.selectedByA()
	defineSince(isa.POWER9, vsx, []opcode{
		{"xvcvhpsp", xx2(475) | 24<<16, sp.unary.selectedByA(), vsxConvertWords(
			func(word uint32) ieee.Float { return ieee.FromHalf(uint16(word)) }, ieee.Float.Narrow)},
		{"xvcvsphp", xx2(475) | 25<<16, formXX2.selectedByA().fpForm(ieee.Half), vsxConvertWords(
			ieee.Widen, func(f ieee.Float) uint32 { return uint32(f.Half()) })},

		{"xvxexpdp", xx2(475), selected, halfwise(func(_, b uint64) uint64 { return ieee.DoubleLayout.Exponent(b) })},
		{"xvxsigdp", xx2(475) | 1<<16, selected, halfwise(func(_, b uint64) uint64 { return ieee.DoubleLayout.Significand(b) })},
		{"xviexpdp", xx3(248), formXX3, halfwise(ieee.DoubleLayout.WithExponent)},
		{"xvtstdcdp", xx2(490), vectorTest, testClasses[uint64](ieee.DoubleLayout)},
		{"xvxexpsp", xx2(475) | 8<<16, selected, lanewise(func(_, b uint32) uint32 { return uint32(ieee.SingleLayout.Exponent(uint64(b))) })},
		{"xvxsigsp", xx2(475) | 9<<16, selected, lanewise(func(_, b uint32) uint32 { return uint32(ieee.SingleLayout.Significand(uint64(b))) })},
		{"xviexpsp", xx3(216), formXX3, lanewise(func(a, b uint32) uint32 { return uint32(ieee.SingleLayout.WithExponent(uint64(a), uint64(b))) })},
		{"xvtstdcsp", xx2(426), vectorTest, testClasses[uint32](ieee.SingleLayout)},
	})
}

// vsxDeliver ends a vector instruction. These leave FR, FI and FPRF alone, and
// any enabled exception in any lane leaves the whole target as it was.
func (c *CPU) vsxDeliver(in *insn, value Vector, raised ieee.Status) {
	if c.fpscr().Enabled(raised) == 0 {
		c.setVT(in, value)
	}
	c.fpFinish(in, c.fpscr().Raise(raised&ieee.Exceptions))
}

// vsxDoubles returns the exec that applies op to each doubleword.
func vsxDoubles(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		hi := op.apply(c, in)
		lo := op(c.fpMode(in), ieee.Float(c.va(in).Lo), ieee.Float(c.vb(in).Lo), ieee.Float(c.vc(in).Lo))
		c.vsxDeliver(in, Vector{Lo: uint64(lo.Value), Hi: uint64(hi.Value)}, lo.Raised|hi.Raised)
	}
}

// vsxSingles returns the exec that applies op to each single.
func vsxSingles(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		value, raised := op.onSingles(c.fpMode(in), c.va(in), c.vb(in), c.vc(in))
		c.vsxDeliver(in, value, raised)
	}
}

func (op fpOperation) onSingles(m ieee.Mode, a, b, c Vector) (value Vector, raised ieee.Status) {
	as, bs, cs := lanes[uint32](&a), lanes[uint32](&b), lanes[uint32](&c)
	for i := range as {
		r := op(m, ieee.Widen(as[i]), ieee.Widen(bs[i]), ieee.Widen(cs[i]))
		lanes[uint32](&value)[i] = r.Value.Narrow()
		raised |= r.Raised
	}
	return value, raised
}

func vsxSinglesToWords(to ieee.Integer) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		value, raised := c.vb(in), ieee.Status(0)
		for i, single := range lanes[uint32](&value) {
			r := ieee.TowardZero.ToInteger(ieee.Widen(single), to)
			lanes[uint32](&value)[i] = uint32(r.Value)
			raised |= r.Raised
		}
		c.vsxDeliver(in, value, raised)
	}
}

// vsxConvertWords returns the exec that rounds each word from one format to another.
func vsxConvertWords(from func(uint32) ieee.Float, to func(ieee.Float) uint32) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		value, raised := c.vb(in), ieee.Status(0)
		for i, word := range lanes[uint32](&value) {
			r := c.fpMode(in).Round(from(word))
			lanes[uint32](&value)[i] = to(r.Value)
			raised |= r.Raised
		}
		c.vsxDeliver(in, value, raised)
	}
}

func vsxWordsToSingles[T int32 | uint32](c *CPU, in *insn) {
	value, raised := c.vb(in), ieee.Status(0)
	for i, word := range lanes[T](&value) {
		r := c.fpMode(in).FromInt(int64(word))
		lanes[uint32](&value)[i] = r.Value.Narrow()
		raised |= r.Raised
	}
	c.vsxDeliver(in, value, raised)
}

func fpFromHighWord[T int32 | uint32](m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
	return m.FromInt(int64(T(b >> 32)))
}

// A floatLane is the bits of a single or a double.
type floatLane interface{ uint32 | uint64 }

func laneFloat[T floatLane](bits T) ieee.Float {
	if laneBits[T]() == 32 {
		return ieee.Widen(uint32(bits))
	}
	return ieee.Float(bits)
}

func vsxCompare[T floatLane](wanted ieee.Order) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b := c.va(in), c.vb(in)
		as, bs := lanes[T](&a), lanes[T](&b)
		var mask Vector
		var raised ieee.Status
		for i := range as {
			order, status := ieee.Compare(laneFloat(as[i]), laneFloat(bs[i]))
			if wanted != ieee.Equal {
				_, status = c.fpOrdered(order, status)
			}
			lanes[T](&mask)[i] = -T(bit(order&wanted != 0))
			raised |= status
		}
		if in.word&isa.FieldVectorRc != 0 {
			c.recordCR6(mask)
		}
		c.vsxDeliver(in, mask, raised)
	}
}

func vsxTestDiv[T floatLane](c *CPU, in *insn) {
	a, b := c.va(in), c.vb(in)
	var hazard ieee.Hazard
	for i, dividend := range lanes[T](&a) {
		hazard |= c.fpMode(in).DivHazard(laneFloat(dividend), laneFloat(lanes[T](&b)[i]))
	}
	c.setHazard(in, hazard)
}

func vsxTestSqrt[T floatLane](c *CPU, in *insn) {
	b := c.vb(in)
	var hazard ieee.Hazard
	for _, radicand := range lanes[T](&b) {
		hazard |= c.fpMode(in).SqrtHazard(laneFloat(radicand))
	}
	c.setHazard(in, hazard)
}

func testClasses[T floatLane](l ieee.Layout) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		c.setVT(in, zip(Vector{}, c.vb(in), func(_, b T) T { return -T(bit(l.DataClass(uint64(b))&ieee.DataClass(in.imm) != 0)) }))
	}
}
