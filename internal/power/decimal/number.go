// Package decimal is decimal floating-point arithmetic as POWER does it: IEEE
// 754 in the densely packed encoding, with the status of each operation in the
// layout of the FPSCR.
//
// Few programs use it, so it is written for clarity, on math/big.
package decimal

import (
	"cmp"
	"math/big"
	"sync"

	"github.com/powertm/powertm/internal/power/ieee"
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

// A Number is ±Coefficient × 10^Exponent. The coefficient of a special value is
// its payload. Coefficients are shared, and so never changed.
type Number struct {
	Kind        Kind
	Negative    bool
	Coefficient *big.Int
	Exponent    int
}

// A Result is what an operation delivers.
type Result struct {
	Number
	Raised ieee.Status // exceptions, FR and FI
}

func special(kind Kind, negative bool) Number {
	return Number{Kind: kind, Negative: negative, Coefficient: new(big.Int)}
}

func invalid(why ieee.Status) Result { return Result{special(QuietNaN, false), why} }

// FromInt returns n with an exponent of zero.
func FromInt(n int64) Number {
	return Number{Negative: n < 0, Coefficient: new(big.Int).SetUint64(uint64(max(n, -n)))}
}

func (n Number) isNaN() bool  { return n.Kind >= QuietNaN }
func (n Number) isZero() bool { return n.Kind == Finite && n.Coefficient.Sign() == 0 }

// Digits returns the length of the coefficient without leading zeros.
func (n Number) Digits() int {
	digits := n.Coefficient.BitLen() * 3 / 10
	for n.Coefficient.Cmp(pow10(digits)) >= 0 {
		digits++
	}
	return digits
}

// padded returns the same value with more trailing zeros.
func (n Number) padded(zeros int) Number {
	n.Coefficient, n.Exponent = new(big.Int).Mul(n.Coefficient, pow10(zeros)), n.Exponent-zeros
	return n
}

// signedAt returns the signed coefficient for an exponent not above n's.
func (n Number) signedAt(exponent int) *big.Int {
	value := n.padded(n.Exponent - exponent).Coefficient
	if n.Negative {
		value.Neg(value)
	}
	return value
}

// lastDigits returns n with its coefficient cut to the given length.
func (n Number) lastDigits(length int) Number {
	n.Coefficient = new(big.Int).Rem(n.Coefficient, pow10(length))
	return n
}

var smallPowers = sync.OnceValue(func() []*big.Int {
	powers := make([]*big.Int, 128)
	powers[0] = big.NewInt(1)
	for i := 1; i < len(powers); i++ {
		powers[i] = new(big.Int).Mul(powers[i-1], big.NewInt(10))
	}
	return powers
})

func pow10(n int) *big.Int {
	if powers := smallPowers(); n < len(powers) {
		return powers[n]
	}
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil)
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
	switch {
	case a.isNaN() || b.isNaN():
		return ieee.Unordered, propagate(a, b).Raised
	case a.Kind == Infinity || b.Kind == Infinity:
		return order(cmp.Compare(a.infiniteSign(), b.infiniteSign())), 0
	}
	exponent := min(a.Exponent, b.Exponent)
	return order(a.signedAt(exponent).Cmp(b.signedAt(exponent))), 0
}

func (n Number) infiniteSign() int {
	switch {
	case n.Kind != Infinity:
		return 0
	case n.Negative:
		return -1
	default:
		return 1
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
		return order(cmp.Compare(digits, n.Digits()))
	}
}
