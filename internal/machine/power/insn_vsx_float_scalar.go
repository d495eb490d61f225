package power

import "github.com/powertm/powertm/internal/machine/power/ieee"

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
}

// fpScalarChoice is like fpScalar for an instruction that leaves FR, FI and
// FPRF alone.
func fpScalarChoice(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		r := op.apply(c, in)
		if !c.fpSuppressed(r.Raised) {
			c.setFPR(in.t, r.Value)
		}
		c.fpFinish(in, c.fpscr().Raise(r.Raised))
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
