package decimal

import "github.com/powertm/powertm/internal/machine/power/ieee"

// Add returns a + b.
func (c Context) Add(a, b Number) Result {
	switch {
	case a.isNaN() || b.isNaN():
		return propagate(a, b)
	case a.Kind == Infinity && b.Kind == Infinity && a.Negative != b.Negative:
		return invalid(ieee.VXISI)
	case a.Kind == Infinity:
		return Canonical(a)
	case b.Kind == Infinity:
		return Canonical(b)
	}
	if a.Exponent < b.Exponent {
		a, b = b, a
	}
	// All that counts of a b far below a's last digit is whether it is zero.
	if floor := a.magnitude() - 2*c.precision - 2; b.Exponent < floor && !a.isZero() {
		b.Exponent = floor
	}
	if a, b = aligned(a, b); a.coefficient.cmp(b.coefficient) < 0 {
		a, b = b, a
	}
	if a.Negative == b.Negative {
		a.coefficient = a.coefficient.add(b.coefficient)
	} else if a.coefficient = a.coefficient.sub(b.coefficient); a.isZero() {
		a.Negative = c.Rounding == Downward
	}
	return c.Round(a)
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
		return c.Round(Number{Finite, negative, a.coefficient.mul(b.coefficient), a.Exponent + b.Exponent})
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
		return Result{Number: Number{Finite, negative, natural{}, c.minExponent()}}
	case b.isZero():
		return Result{special(Infinity, negative), ieee.ZX}
	}

	// The quotient gets at least one digit more than the format holds.
	ideal := a.Exponent - b.Exponent
	a = a.padded(c.precision + 1 + b.digits() - a.digits())
	quotient, remainder := a.coefficient.quoRem(b.coefficient)
	n := Number{Finite, negative, quotient, a.Exponent - b.Exponent}
	if !remainder.isZero() {
		n = n.padded(1)
		n.coefficient = n.coefficient.add(one) // stands for all that is left
		return c.Round(n)
	}
	// An exact quotient sheds its zeros, as far as the ideal exponent.
	for zeros := 64; zeros > 0; zeros /= 2 {
		if n.Exponent+zeros <= ideal {
			if shorter, lost := n.coefficient.quoRem(pow10(zeros)); lost.isZero() {
				n.coefficient, n.Exponent = shorter, n.Exponent+zeros
			}
		}
	}
	return c.Round(n)
}
