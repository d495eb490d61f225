package power

import (
	"math"

	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// VMX arithmetic rounds to nearest and knows nothing of the FPSCR.

// vscrNonJava makes VMX treat subnormal operands and results as zero.
const vscrNonJava = 1 << 16

func init() {
	scaled := formVXUnary.withConstant(16, 5)
	define(vmx, []opcode{
		{"vaddfp", vx(10), formVX, vmxSingles(fpAdd)},
		{"vsubfp", vx(74), formVX, vmxSingles(fpSub)},
		{"vmaddfp", vx(46), formVA, vmxSingles(fpMulAdd)},
		{"vnmsubfp", vx(47), formVA, vmxSingles(fpNegMulSub)},
		{"vmaxfp", vx(1034), formVX, vmxSingles(fpMax)},
		{"vminfp", vx(1098), formVX, vmxSingles(fpMin)},

		{"vrefp", vx(266), formVXUnary, vmxSingles(fpReciprocal)},
		{"vrsqrtefp", vx(330), formVXUnary, vmxSingles(fpReciprocalSqrt)},
		{"vexptefp", vx(394), formVXUnary, vmxSingles(fpEstimate(math.Exp2))},
		{"vlogefp", vx(458), formVXUnary, vmxSingles(fpEstimate(math.Log2))},

		{"vrfin", vx(522), formVXUnary, vmxSingles(fpIntegral(ieee.ToNearest))},
		{"vrfiz", vx(586), formVXUnary, vmxSingles(fpIntegral(ieee.TowardZero))},
		{"vrfip", vx(650), formVXUnary, vmxSingles(fpIntegral(ieee.Upward))},
		{"vrfim", vx(714), formVXUnary, vmxSingles(fpIntegral(ieee.Downward))},

		{"vcfux", vx(778), scaled, vmxFromFixedPoint[uint32]},
		{"vcfsx", vx(842), scaled, vmxFromFixedPoint[int32]},
		{"vctuxs", vx(906), scaled, vmxToFixedPoint(ieee.Uint32)},
		{"vctsxs", vx(970), scaled, vmxToFixedPoint(ieee.Int32)},

		{"vcmpeqfp", vx(198), formVC, vmxCompareFloats(func(a, b float32) uint32 { return -uint32(bit(a == b)) })},
		{"vcmpgefp", vx(454), formVC, vmxCompareFloats(func(a, b float32) uint32 { return -uint32(bit(a >= b)) })},
		{"vcmpgtfp", vx(710), formVC, vmxCompareFloats(func(a, b float32) uint32 { return -uint32(bit(a > b)) })},
		{"vcmpbfp", vx(966), formVC, vmxCompareFloats(func(a, bound float32) uint32 {
			return uint32(1-bit(a <= bound))<<31 | uint32(1-bit(a >= -bound))<<30
		})},
	})
}

// vmxFloats returns an operand as VMX arithmetic sees it.
func (c *CPU) vmxFloats(v Vector) Vector {
	const sign, exponent = 1 << 31, 0xff << 23
	if c.VSCR&vscrNonJava != 0 {
		for i, single := range lanes[uint32](&v) {
			if single&exponent == 0 {
				lanes[uint32](&v)[i] = single & sign
			}
		}
	}
	return v
}

// vmxSingles returns the exec that applies op to each single.
func vmxSingles(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		m := ieee.Single
		if c.VSCR&vscrNonJava != 0 {
			m |= ieee.FlushToZero
		}
		value, _ := op.onSingles(m, c.vmxFloats(c.va(in)), c.vmxFloats(c.vb(in)), c.vmxFloats(c.vc(in)))
		c.setVT(in, value)
	}
}

// fpEstimate makes an operation of one of the host's functions.
func fpEstimate(f func(float64) float64) fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
		if b.IsNaN() {
			return m.Round(b)
		}
		estimate := ieee.FromHost(f(b.Host()))
		if estimate.IsNaN() {
			estimate = ieee.DefaultNaN
		}
		return m.Round(estimate)
	}
}

func vmxFromFixedPoint[T int32 | uint32](c *CPU, in *insn) {
	value, unit := c.vb(in), float64(int64(1)<<in.imm)
	for i, word := range lanes[T](&value) {
		lanes[uint32](&value)[i] = math.Float32bits(float32(float64(word) / unit))
	}
	c.setVT(in, value)
}

func vmxToFixedPoint(to ieee.Integer) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		value, unit := c.vb(in), float64(int64(1)<<in.imm)
		for i, single := range lanes[uint32](&value) {
			var r ieee.Result // a NaN gives zero, and does not saturate
			if f := ieee.Widen(single); !f.IsNaN() {
				r = ieee.TowardZero.ToInteger(ieee.FromHost(f.Host()*unit), to)
			}
			if r.Raised&ieee.VXCVI != 0 {
				c.VSCR |= vscrSAT
			}
			lanes[uint32](&value)[i] = uint32(r.Value)
		}
		c.setVT(in, value)
	}
}

func vmxCompareFloats(test func(a, b float32) uint32) func(*CPU, *insn) {
	onBits := func(a, b uint32) uint32 { return test(math.Float32frombits(a), math.Float32frombits(b)) }
	return func(c *CPU, in *insn) {
		mask := zip(c.vmxFloats(c.va(in)), c.vmxFloats(c.vb(in)), onBits)
		if in.word&isa.FieldVectorRc != 0 {
			c.recordCR6(mask)
		}
		c.setVT(in, mask)
	}
}
