package decimal

import (
	"math/big"

	"github.com/powertm/powertm/internal/power/ieee"
)

// Add returns a + b.
func (c Context) Add(a, b Number) Result {
	switch {
	case a.isNaN() || b.isNaN():
		return propagate(a, b)
	case a.infiniteSign()*b.infiniteSign() < 0:
		return invalid(ieee.VXISI)
	case a.Kind == Infinity:
		return Canonical(a)
	case b.Kind == Infinity:
		return Canonical(b)
	}
	exponent := min(a.Exponent, b.Exponent)
	sum := a.signedAt(exponent)
	sum.Add(sum, b.signedAt(exponent))
	negative := sum.Sign() < 0
	if sum.Sign() == 0 {
		negative = a.Negative && b.Negative || a.Negative != b.Negative && c.Rounding == Downward
	}
	return c.Round(Number{Finite, negative, sum.Abs(sum), exponent})
}

// Sub returns a - b.
func (c Context) Sub(a, b Number) Result {
	if !b.isNaN() {
		b.Negative = !b.Negative
	}
	return c.Add(a, b)
}

// Mul returns a × b.
func (c Context) Mul(a, b Number) Result {
	negative := a.Negative != b.Negative
	switch {
	case a.isNaN() || b.isNaN():
		return propagate(a, b)
	case a.Kind == Finite && b.Kind == Finite:
		return c.Round(Number{Finite, negative, new(big.Int).Mul(a.Coefficient, b.Coefficient), a.Exponent + b.Exponent})
	case a.isZero() || b.isZero():
		return invalid(ieee.VXIMZ)
	default:
		return Result{Number: special(Infinity, negative)}
	}
}

// Div returns a ÷ b.
func (c Context) Div(a, b Number) Result {
	negative := a.Negative != b.Negative
	switch {
	case a.isNaN() || b.isNaN():
		return propagate(a, b)
	case a.Kind == Infinity && b.Kind == Infinity:
		return invalid(ieee.VXIDI)
	case a.isZero() && b.isZero():
		return invalid(ieee.VXZDZ)
	case a.Kind == Infinity:
		return Result{Number: special(Infinity, negative)}
	case b.Kind == Infinity:
		return Result{Number: Number{Finite, negative, new(big.Int), c.minExponent()}}
	case b.isZero():
		return Result{special(Infinity, negative), ieee.ZX}
	}

	// The quotient gets at least one digit more than the format holds.
	ideal := a.Exponent - b.Exponent
	a = a.padded(c.precision + 1 + b.Digits() - a.Digits())
	quotient, remainder := new(big.Int).QuoRem(a.Coefficient, b.Coefficient, new(big.Int))
	n := Number{Finite, negative, quotient, a.Exponent - b.Exponent}
	if remainder.Sign() != 0 {
		n = n.padded(1)
		n.Coefficient.Add(n.Coefficient, pow10(0)) // stands for all that is left
		return c.Round(n)
	}
	for zeros := 32; zeros > 0; {
		if r := TowardZero.rescale(n, n.Exponent+zeros); r.Raised == 0 && r.Exponent <= ideal {
			n = r.Number
		} else {
			zeros /= 2
		}
	}
	return c.Round(n)
}
