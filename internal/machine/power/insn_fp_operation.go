package power

import "github.com/powertm/powertm/internal/machine/power/ieee"

// An fpOperation computes one result of the FPU, VSX or VMX. The operands play
// the parts of FRA, FRB and FRC: a sole operand is b, and a product is a × c.
type fpOperation func(m ieee.Mode, a, b, c ieee.Float) ieee.Result

func fpAdd(m ieee.Mode, a, b, _ ieee.Float) ieee.Result    { return m.Add(a, b) }
func fpSub(m ieee.Mode, a, b, _ ieee.Float) ieee.Result    { return m.Sub(a, b) }
func fpMul(m ieee.Mode, a, _, c ieee.Float) ieee.Result    { return m.Mul(a, c) }
func fpDiv(m ieee.Mode, a, b, _ ieee.Float) ieee.Result    { return m.Div(a, b) }
func fpSqrt(m ieee.Mode, _, b, _ ieee.Float) ieee.Result   { return m.Sqrt(b) }
func fpRound(m ieee.Mode, _, b, _ ieee.Float) ieee.Result  { return m.Round(b) }
func fpMulAdd(m ieee.Mode, a, b, c ieee.Float) ieee.Result { return m.MulAdd(a, c, b) }
func fpMulSub(m ieee.Mode, a, b, c ieee.Float) ieee.Result { return m.MulAdd(a, c, b.Negated()) }

func fpNegMulAdd(m ieee.Mode, a, b, c ieee.Float) ieee.Result { return fpMulAdd(m, a, b, c).Negated() }
func fpNegMulSub(m ieee.Mode, a, b, c ieee.Float) ieee.Result { return fpMulSub(m, a, b, c).Negated() }

func fpMax(m ieee.Mode, a, b, _ ieee.Float) ieee.Result       { return m.Max(a, b) }
func fpMin(m ieee.Mode, a, b, _ ieee.Float) ieee.Result       { return m.Min(a, b) }
func fpMaxNumber(m ieee.Mode, a, b, _ ieee.Float) ieee.Result { return m.MaxNumber(a, b) }
func fpMinNumber(m ieee.Mode, a, b, _ ieee.Float) ieee.Result { return m.MinNumber(a, b) }

// fpChooseAsC is "a > b ? a : b", or the like.
func fpChooseAsC(wanted ieee.Order) fpOperation {
	return func(_ ieee.Mode, a, b, _ ieee.Float) ieee.Result {
		order, raised := ieee.Compare(a, b)
		if order != wanted {
			a = b
		}
		return ieee.Result{Value: a, Raised: raised}
	}
}

// fpChooseAsJava is fpMax or fpMin, except that a NaN is not made quiet.
func fpChooseAsJava(choose fpOperation) fpOperation {
	return func(m ieee.Mode, a, b, _ ieee.Float) ieee.Result {
		r := choose(m, a, b, 0)
		if a.IsNaN() {
			r.Value = a
		} else if b.IsNaN() {
			r.Value = b
		}
		return r
	}
}

// The estimates are far closer than the 14 bits that the ISA asks for.

func fpReciprocal(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
	return fpUnrounded(m.Div(ieee.One, b))
}

func fpReciprocalSqrt(m ieee.Mode, _, b, _ ieee.Float) ieee.Result { return fpInverse(m, m.Sqrt(b)) }

// fpReciprocalWideSqrt is for a single result whose operand may be any double.
func fpReciprocalWideSqrt(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
	return fpInverse(m, (m &^ ieee.Single).Sqrt(b))
}

func fpInverse(m ieee.Mode, root ieee.Result) ieee.Result {
	r := m.Div(ieee.One, root.Value)
	r.Raised |= root.Raised
	return fpUnrounded(r)
}

// fpUnrounded returns the result without any report of its rounding.
func fpUnrounded(r ieee.Result) ieee.Result {
	r.Raised &^= ieee.Inexact | ieee.FR
	return r
}

// fpIntegral rounds to a whole number in a fixed direction, and is never inexact.
func fpIntegral(direction ieee.Mode) fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result {
		return fpUnrounded(m.Toward(direction).RoundToIntegral(b))
	}
}

func fpIntegralByMode(m ieee.Mode, _, b, _ ieee.Float) ieee.Result { return m.RoundToIntegral(b) }

func fpFromInt(m ieee.Mode, _, b, _ ieee.Float) ieee.Result  { return m.FromInt(int64(b)) }
func fpFromUint(m ieee.Mode, _, b, _ ieee.Float) ieee.Result { return m.FromUint(uint64(b)) }

func fpToInteger(to ieee.Integer) fpOperation {
	return func(m ieee.Mode, _, b, _ ieee.Float) ieee.Result { return m.ToInteger(b, to) }
}

func fpTruncate(to ieee.Integer) fpOperation {
	return func(_ ieee.Mode, _, b, _ ieee.Float) ieee.Result { return ieee.TowardZero.ToInteger(b, to) }
}

// apply computes the operation on the instruction's scalar operands.
func (op fpOperation) apply(c *CPU, in *insn) ieee.Result {
	return op(c.fpMode(in), c.fpr(in.a), c.fpr(in.b), c.fpr(in.c))
}

// fpScalar returns the exec of a scalar instruction whose result is a number.
func fpScalar(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.fpDeliver(in, op.apply(c, in)) }
}

// fpScalarInteger is like fpScalar for a result that is an integer.
func fpScalarInteger(op fpOperation) func(*CPU, *insn) {
	return func(c *CPU, in *insn) { c.fpDeliverInteger(in, op.apply(c, in)) }
}
