package decimal

import (
	"math"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

// A Rounding is a value of FPSCR.DRN.
type Rounding uint8

// The rounding modes.
const (
	ToNearestEven Rounding = iota
	TowardZero
	Upward
	Downward
	ToNearestAway
	ToNearestTowardZero
	AwayFromZero
	ForShorterPrecision // away from zero only if the last digit would be 0 or 5
)

// A Context is what an operation needs besides its operands.
type Context struct {
	*Format
	Rounding Rounding
	// Enables holds OE and UE, which make a result that is out of range wrap.
	Enables ieee.Status
}

// increments reports whether an inexact magnitude goes up, given what is kept
// of it and how the rest compares with a half.
func (r Rounding) increments(kept Number, half int) bool {
	switch r {
	case ToNearestEven:
		return half > 0 || half == 0 && kept.coefficient.w0&1 == 1
	case Upward:
		return !kept.Negative
	case Downward:
		return kept.Negative
	case ToNearestAway:
		return half >= 0
	case ToNearestTowardZero:
		return half > 0
	case AwayFromZero:
		return true
	case ForShorterPrecision:
		_, remainder := kept.coefficient.quoRemWord(5)
		return remainder == 0
	default:
		return false
	}
}

// rescale returns a finite n with another exponent, and as many digits as that takes.
func (r Rounding) rescale(n Number, exponent int) Result {
	if exponent <= n.Exponent {
		return Result{Number: n.padded(n.Exponent - exponent)}
	}
	unit := pow10(min(exponent-n.Exponent, maxDigits))
	kept, lost := n.coefficient.quoRem(unit)
	n.coefficient, n.Exponent = kept, exponent
	switch {
	case lost.isZero():
		return Result{Number: n}
	case r.increments(n, lost.add(lost).cmp(unit)):
		n.coefficient = kept.add(one)
		return Result{n, ieee.Inexact | ieee.FR}
	default:
		return Result{n, ieee.Inexact}
	}
}

// shorten rounds a finite n to at most the given number of digits.
func (r Rounding) shorten(n Number, digits int) Result {
	excess := n.digits() - digits
	if excess <= 0 {
		return Result{Number: n}
	}
	result := r.rescale(n, n.Exponent+excess)
	if result.digits() > digits { // 99 became 100
		result.Number = r.rescale(result.Number, result.Exponent+1).Number
	}
	return result
}

// Round fits an exact number to the format, with the exponent nearest its own.
func (c Context) Round(n Number) Result { return c.round(n, c.wrap) }

// Narrow is like Round for a number of the next wider format. If an enabled
// exception wraps the exponent, the result is still in that format.
func (c Context) Narrow(n Number) (r Result, wrapped bool) {
	r = c.round(n, c.narrowingWrap)
	return r, c.Enables.Enabled(r.Raised)&(ieee.OE|ieee.UE) != 0
}

func (c Context) round(n Number, wrap int) Result {
	switch {
	case n.Kind != Finite, n.digits() <= c.precision && n.Exponent >= c.minExponent()+c.precision && n.Exponent <= c.maxExponent():
		return Result{Number: n}
	case n.isZero():
		n.Exponent = min(max(n.Exponent, c.minExponent()), c.maxExponent())
		return Result{Number: n}
	case c.tiny(&n) && c.Enables&ieee.UE == 0:
		r := c.Rounding.rescale(n, max(n.Exponent, c.minExponent()))
		if r.Raised != 0 {
			r.Raised |= ieee.UX
		}
		return r
	}
	r := c.Rounding.shorten(n, c.precision)
	switch excess := r.Exponent - c.maxExponent(); {
	case c.tiny(&n):
		r.Exponent, r.Raised = r.Exponent+wrap, r.Raised|ieee.UX
	case excess <= 0:
	case r.digits()+excess <= c.precision:
		r.Number = r.padded(excess)
	case c.Enables&ieee.OE != 0:
		r.Exponent, r.Raised = r.Exponent-wrap, r.Raised|ieee.OX
	default:
		return c.overflow(n.Negative)
	}
	return r
}

// overflow delivers an infinity, or the greatest number if the mode would not
// round that up.
func (c Context) overflow(negative bool) Result {
	greatest := Number{Finite, negative, pow10(c.precision).sub(one), c.maxExponent()}
	if c.Rounding.increments(greatest, 1) {
		return Result{special(Infinity, negative), ieee.OX | ieee.Inexact | ieee.FR}
	}
	return Result{greatest, ieee.OX | ieee.Inexact}
}

// Canonical quiets a NaN and clears the payload of an infinity.
func Canonical(n Number) Result {
	if n.Kind == Infinity {
		return Result{Number: special(Infinity, n.Negative)}
	}
	return propagate(n, n)
}

// Quantize returns n with the exponent of reference.
func (c Context) Quantize(reference, n Number) Result {
	switch {
	case reference.isNaN() || n.isNaN():
		return propagate(reference, n)
	case reference.Kind != n.Kind:
		return invalid(ieee.VXCVI)
	case n.Kind == Infinity:
		return Canonical(n)
	case !n.isZero() && n.magnitude()-reference.Exponent > c.precision:
		return invalid(ieee.VXCVI)
	default:
		return c.Rounding.rescale(n, reference.Exponent)
	}
}

// Reround rounds n to the given number of digits, unless that is zero.
func (c Context) Reround(digits int, n Number) Result {
	if n.Kind != Finite || digits == 0 {
		return Canonical(n)
	}
	if r := c.Rounding.shorten(n, digits); r.Exponent <= c.maxExponent() {
		return r
	}
	return invalid(ieee.VXCVI)
}

// RoundToIntegral rounds n to a whole number.
func (c Context) RoundToIntegral(n Number) Result {
	if n.Kind != Finite {
		return Canonical(n)
	}
	return c.Rounding.rescale(n, max(n.Exponent, 0))
}

// ToInt converts n to an integer. A number out of range gives the nearer
// extreme, and a NaN the lower.
func (c Context) ToInt(n Number) (int64, ieee.Status) {
	const int64Digits = 19
	limit, r := natural{w0: math.MaxInt64}, c.RoundToIntegral(n)
	negative := n.Negative || n.isNaN()
	if negative {
		limit = limit.add(one)
	}
	value, raised := limit.w0, ieee.VXCVI|r.Raised&ieee.VXSNAN
	if r.isZero() || r.Kind == Finite && r.magnitude() <= int64Digits {
		if whole := r.padded(r.Exponent).coefficient; whole.cmp(limit) <= 0 {
			value, raised = whole.w0, r.Raised
		}
	}
	if negative {
		value = -value
	}
	return int64(value), raised
}
