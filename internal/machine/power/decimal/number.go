// Package decimal is decimal floating-point arithmetic as POWER does it: IEEE
// 754 in the densely packed encoding, with the status of each operation in the
// layout of the FPSCR.
//
// An operation computes its exact result, or enough of it to round, and then
// fits that to the format (round.go). Nothing allocates.
package decimal

import (
	"cmp"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

// A Kind tells numbers from the special values.
type Kind uint8

// The kinds.
const (
	Finite Kind = iota
	Infinity
	QuietNaN
	SignallingNaN
)

// A Number is ±coefficient × 10^Exponent. The coefficient of a special value is
// its payload.
type Number struct {
	Kind        Kind
	Negative    bool
	coefficient natural
	Exponent    int
}

// A Result is what an operation delivers.
type Result struct {
	Number
	Raised ieee.Status // exceptions, FR and FI
}

func special(kind Kind, negative bool) Number { return Number{Kind: kind, Negative: negative} }

func invalid(why ieee.Status) Result { return Result{special(QuietNaN, false), why} }

// FromInt returns n with an exponent of zero.
func FromInt(n int64) Number {
	return Number{Negative: n < 0, coefficient: natural{w0: uint64(max(n, -n))}}
}

func (n Number) isNaN() bool  { return n.Kind >= QuietNaN }
func (n Number) isZero() bool { return n.Kind == Finite && n.coefficient.isZero() }

// digits returns the length of the coefficient without leading zeros.
func (n Number) digits() int { return n.coefficient.digits() }

// magnitude returns the exponent of the power of ten just above a finite n.
func (n Number) magnitude() int { return n.Exponent + n.digits() }

// padded returns the same value with more trailing zeros.
func (n Number) padded(zeros int) Number {
	if n.Exponent -= zeros; zeros > 0 && !n.coefficient.isZero() {
		n.coefficient = n.coefficient.mul(pow10(zeros))
	}
	return n
}

// aligned returns a and b with the lesser of their exponents.
func aligned(a, b Number) (Number, Number) {
	exponent := min(a.Exponent, b.Exponent)
	return a.padded(a.Exponent - exponent), b.padded(b.Exponent - exponent)
}

// propagate delivers one of the operands, of which at least one is a NaN. A
// signalling NaN comes before a quiet one.
func propagate(a, b Number) Result {
	if b.Kind > a.Kind {
		a = b
	}
	r := Result{Number: a}
	if a.Kind == SignallingNaN {
		r.Kind, r.Raised = QuietNaN, ieee.VXSNAN
	}
	return r
}

// order turns the sign of a difference into an order.
func order(sign int) ieee.Order {
	return [...]ieee.Order{ieee.Less, ieee.Equal, ieee.Greater}[sign+1]
}

// Compare orders a and b by value. Only a signalling NaN raises an exception.
func Compare(a, b Number) (ieee.Order, ieee.Status) {
	if a.isNaN() || b.isNaN() {
		return ieee.Unordered, propagate(a, b).Raised
	}
	if a.rank() != b.rank() || a.Kind == Infinity || a.isZero() {
		return order(cmp.Compare(a.rank(), b.rank())), 0
	}
	if sign := cmp.Compare(a.magnitude(), b.magnitude()); sign != 0 {
		return order(a.rank() * sign), 0
	}
	a, b = aligned(a, b)
	return order(a.rank() * a.coefficient.cmp(b.coefficient)), 0
}

// rank returns 0 for a zero, ±1 for any other finite number, and ±2 for an infinity.
func (n Number) rank() int {
	switch {
	case n.isZero():
		return 0
	case n.Negative:
		return -1 - int(n.Kind)
	default:
		return 1 + int(n.Kind)
	}
}

// CompareExponents orders a and b by exponent. Two infinities are equal, and so
// are two NaNs.
func CompareExponents(a, b Number) ieee.Order {
	if min(a.Kind, QuietNaN) != min(b.Kind, QuietNaN) {
		return ieee.Unordered
	}
	return order(cmp.Compare(a.Exponent, b.Exponent))
}

// CompareSignificance orders digits and the length of n's coefficient. Zero
// digits stands for more than any number has.
func CompareSignificance(digits int, n Number) ieee.Order {
	switch {
	case n.Kind != Finite:
		return ieee.Unordered
	case digits == 0:
		return ieee.Greater
	default:
		return order(cmp.Compare(digits, n.digits()))
	}
}
