package power

import (
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// formFPArithmetic is the A form, with the given sources.
func formFPArithmetic(sources uint32) form {
	return form{fixed: fieldPrimary | 0x1f<<1, operands: fieldT | sources | isa.FieldRc}
}

func init() {
	double := func(sources uint32) form { return formFPArithmetic(sources).fpForm(ieee.Double) }
	single := func(sources uint32) form { return formFPArithmetic(sources).fpForm(ieee.Single) }
	unary := formX(fieldT | fieldB | isa.FieldRc).fpForm(ieee.Double)
	unarySingle := formX(fieldT | fieldB | isa.FieldRc).fpForm(ieee.Single)
	merge := formX(fieldT | fieldA | fieldB)
	comparison := formX(fieldBF | fieldA | fieldB).fpForm(ieee.Double)
	define(floatingPoint, []opcode{
		{"fadd", extended(63, 21), double(fieldA | fieldB), fpScalar(fpAdd)},
		{"fsub", extended(63, 20), double(fieldA | fieldB), fpScalar(fpSub)},
		{"fmul", extended(63, 25), double(fieldA | fieldC), fpScalar(fpMul)},
		{"fdiv", extended(63, 18), double(fieldA | fieldB), fpScalar(fpDiv)},
		{"fsqrt", extended(63, 22), double(fieldB), fpScalar(fpSqrt)},
		{"fre", extended(63, 24), double(fieldB), fpScalar(fpReciprocal)},
		{"frsqrte", extended(63, 26), double(fieldB), fpScalar(fpReciprocalSqrt)},
		{"fmadd", extended(63, 29), double(fieldA | fieldB | fieldC), fpScalar(fpMulAdd)},
		{"fmsub", extended(63, 28), double(fieldA | fieldB | fieldC), fpScalar(fpMulSub)},
		{"fnmadd", extended(63, 31), double(fieldA | fieldB | fieldC), fpScalar(fpNegMulAdd)},
		{"fnmsub", extended(63, 30), double(fieldA | fieldB | fieldC), fpScalar(fpNegMulSub)},

		{"fadds", extended(59, 21), single(fieldA | fieldB), fpScalar(fpAdd)},
		{"fsubs", extended(59, 20), single(fieldA | fieldB), fpScalar(fpSub)},
		{"fmuls", extended(59, 25), single(fieldA | fieldC), fpScalar(fpMul)},
		{"fdivs", extended(59, 18), single(fieldA | fieldB), fpScalar(fpDiv)},
		{"fsqrts", extended(59, 22), single(fieldB), fpScalar(fpSqrt)},
		{"fres", extended(59, 24), single(fieldB), fpScalar(fpReciprocal)},
		{"frsqrtes", extended(59, 26), single(fieldB), fpScalar(fpReciprocalWideSqrt)},
		{"fmadds", extended(59, 29), single(fieldA | fieldB | fieldC), fpScalar(fpMulAdd)},
		{"fmsubs", extended(59, 28), single(fieldA | fieldB | fieldC), fpScalar(fpMulSub)},
		{"fnmadds", extended(59, 31), single(fieldA | fieldB | fieldC), fpScalar(fpNegMulAdd)},
		{"fnmsubs", extended(59, 30), single(fieldA | fieldB | fieldC), fpScalar(fpNegMulSub)},

		{"fmr", extended(63, 72), unary, func(c *CPU, in *insn) { c.fpMove(in, c.fpr(in.b)) }},
		{"fneg", extended(63, 40), unary, fpNegate},
		{"fabs", extended(63, 264), unary, fpAbs},
		{"fnabs", extended(63, 136), unary, fpNegAbs},
		{"fcpsgn", extended(63, 8), formX(fieldT | fieldA | fieldB | isa.FieldRc).fpForm(ieee.Double), fpCopySign},
		{"fmrgew", extended(63, 966), merge, func(c *CPU, in *insn) { c.setFPR(in.t, c.fpr(in.a)>>32<<32|c.fpr(in.b)>>32) }},
		{"fmrgow", extended(63, 838), merge, func(c *CPU, in *insn) { c.setFPR(in.t, c.fpr(in.a)<<32|c.fpr(in.b)<<32>>32) }},
		{"fsel", extended(63, 23), double(fieldA | fieldB | fieldC), func(c *CPU, in *insn) {
			chosen := in.b
			if c.fpr(in.a).Host() >= 0 {
				chosen = in.c
			}
			c.fpMove(in, c.fpr(chosen))
		}},

		{"frsp", extended(63, 12), unarySingle, fpScalar(fpRound)},
		{"frin", extended(63, 392), unary, fpScalar(fpIntegral(ieee.ToNearestAway))},
		{"friz", extended(63, 424), unary, fpScalar(fpIntegral(ieee.TowardZero))},
		{"frip", extended(63, 456), unary, fpScalar(fpIntegral(ieee.Upward))},
		{"frim", extended(63, 488), unary, fpScalar(fpIntegral(ieee.Downward))},

		{"fctiw", extended(63, 14), unary, fpScalarInteger(fpToInteger(ieee.Int32))},
		{"fctiwz", extended(63, 15), unary, fpScalarInteger(fpTruncate(ieee.Int32))},
		{"fctiwu", extended(63, 142), unary, fpScalarInteger(fpToInteger(ieee.Uint32))},
		{"fctiwuz", extended(63, 143), unary, fpScalarInteger(fpTruncate(ieee.Uint32))},
		{"fctid", extended(63, 814), unary, fpScalarInteger(fpToInteger(ieee.Int64))},
		{"fctidz", extended(63, 815), unary, fpScalarInteger(fpTruncate(ieee.Int64))},
		{"fctidu", extended(63, 942), unary, fpScalarInteger(fpToInteger(ieee.Uint64))},
		{"fctiduz", extended(63, 943), unary, fpScalarInteger(fpTruncate(ieee.Uint64))},
		{"fcfid", extended(63, 846), unary, fpScalar(fpFromInt)},
		{"fcfidu", extended(63, 974), unary, fpScalar(fpFromUint)},
		{"fcfids", extended(59, 846), unarySingle, fpScalar(fpFromInt)},
		{"fcfidus", extended(59, 974), unarySingle, fpScalar(fpFromUint)},

		{"fcmpu", extended(63, 0), comparison, fpCompareUnordered},
		{"fcmpo", extended(63, 32), comparison, fpCompareOrdered},
		{"ftdiv", extended(63, 128), comparison, fpTestDiv},
		{"ftsqrt", extended(63, 160), formX(fieldBF | fieldB), fpTestSqrt},
	})
}

// fpMove ends an instruction that leaves the FPSCR alone.
func (c *CPU) fpMove(in *insn, f ieee.Float) {
	c.setFPR(in.t, f)
	c.fpRecord(in)
}

// The FPU shares the following with VSX's scalar instructions.

func fpNegate(c *CPU, in *insn)   { c.fpMove(in, c.fpr(in.b)^ieee.Sign) }
func fpAbs(c *CPU, in *insn)      { c.fpMove(in, c.fpr(in.b).Abs()) }
func fpNegAbs(c *CPU, in *insn)   { c.fpMove(in, c.fpr(in.b)|ieee.Sign) }
func fpCopySign(c *CPU, in *insn) { c.fpMove(in, c.fpr(in.a)&ieee.Sign|c.fpr(in.b).Abs()) }

func fpCompareUnordered(c *CPU, in *insn) {
	order, raised := ieee.Compare(c.fpr(in.a), c.fpr(in.b))
	c.fpDeliverOrder(in, order, raised)
}

func fpCompareOrdered(c *CPU, in *insn) {
	order, raised := c.fpOrdered(ieee.Compare(c.fpr(in.a), c.fpr(in.b)))
	c.fpDeliverOrder(in, order, raised)
}

func fpTestDiv(c *CPU, in *insn)  { c.setHazard(in, ieee.Double.DivHazard(c.fpr(in.a), c.fpr(in.b))) }
func fpTestSqrt(c *CPU, in *insn) { c.setHazard(in, ieee.Double.SqrtHazard(c.fpr(in.b))) }

// setHazard ends a test for software division or square root. LT says that the
// estimates are good to 14 bits.
func (c *CPU) setHazard(in *insn, hazard ieee.Hazard) { c.setBF(in, LT|CRField(hazard)) }
