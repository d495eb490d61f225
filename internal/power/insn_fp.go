package power

import "github.com/powertm/powertm/internal/power/ieee"

// formFPArithmetic is the A form, with the given sources.
func formFPArithmetic(sources uint32) form {
	return form{fixed: fieldPrimary | 0x1f<<1, operands: fieldT | sources | fieldRc}
}

func init() {
	// Each of these has a twin in single precision, under another primary opcode.
	for _, row := range []struct {
		name    string
		xo      uint32
		sources uint32
		op      fpOperation
	}{
		{"fdiv", 18, fieldA | fieldB, fpDiv},
		{"fsub", 20, fieldA | fieldB, fpSub},
		{"fadd", 21, fieldA | fieldB, fpAdd},
		{"fsqrt", 22, fieldB, fpSqrt},
		{"fre", 24, fieldB, fpReciprocal},
		{"fmul", 25, fieldA | fieldC, fpMul},
		{"frsqrte", 26, fieldB, fpReciprocalSqrt},
		{"fmsub", 28, fieldA | fieldB | fieldC, fpMulSub},
		{"fmadd", 29, fieldA | fieldB | fieldC, fpMulAdd},
		{"fnmsub", 30, fieldA | fieldB | fieldC, fpNegMulSub},
		{"fnmadd", 31, fieldA | fieldB | fieldC, fpNegMulAdd},
	} {
		layout, exec := formFPArithmetic(row.sources), fpScalar(row.op)
		define(floatingPoint, []opcode{
			{row.name, extended(63, row.xo), layout.fpForm(ieee.Double), exec},
			{row.name + "s", extended(59, row.xo), layout.fpForm(ieee.Single), exec},
		})
	}

	unary := formX(fieldT | fieldB | fieldRc).fpForm(ieee.Double)
	single := formX(fieldT | fieldB | fieldRc).fpForm(ieee.Single)
	merge := formX(fieldT | fieldA | fieldB)
	comparison := formX(fieldBF | fieldA | fieldB).fpForm(ieee.Double)
	define(floatingPoint, []opcode{
		{"fmr", extended(63, 72), unary, func(c *CPU, in *insn) { c.fpMove(in, c.fpr(in.b)) }},
		{"fneg", extended(63, 40), unary, fpNegate},
		{"fabs", extended(63, 264), unary, fpAbs},
		{"fnabs", extended(63, 136), unary, fpNegAbs},
		{"fcpsgn", extended(63, 8), formX(fieldT | fieldA | fieldB | fieldRc).fpForm(ieee.Double), fpCopySign},
		{"fmrgew", extended(63, 966), merge, func(c *CPU, in *insn) { c.setFPR(in.t, c.fpr(in.a)>>32<<32|c.fpr(in.b)>>32) }},
		{"fmrgow", extended(63, 838), merge, func(c *CPU, in *insn) { c.setFPR(in.t, c.fpr(in.a)<<32|c.fpr(in.b)<<32>>32) }},
		{"fsel", extended(63, 23), formFPArithmetic(fieldA | fieldB | fieldC).fpForm(ieee.Double), func(c *CPU, in *insn) {
			chosen := in.b
			if c.fpr(in.a).Host() >= 0 {
				chosen = in.c
			}
			c.fpMove(in, c.fpr(chosen))
		}},

		{"frsp", extended(63, 12), single, fpScalar(fpRound)},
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
		{"fcfids", extended(59, 846), single, fpScalar(fpFromInt)},
		{"fcfidus", extended(59, 974), single, fpScalar(fpFromUint)},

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
