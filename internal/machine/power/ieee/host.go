package ieee

import "math"

// The operations in this file use the host's arithmetic. Every product is
// converted explicitly, which forbids the compiler to fuse it with a sum.

// moderate reports whether x is so far from underflow and overflow that the
// rounding error of a product or sum of its size is itself a number.
func moderate(x float64) bool {
	const least, limit = (bias - 900) << fractionBits, (bias + 1000) << fractionBits
	return FromHost(x).Abs()-least < limit-least
}

// twoSum returns the rounded sum and its error, by Knuth's method.
func twoSum(a, b float64) (sum, err float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// correct delivers a result, given the moderate double that is nearest to it
// and a number with the sign of what must be added to that.
func (m Mode) correct(nearest, err float64) Result {
	f, e := FromHost(nearest), FromHost(err)
	inexact := uint64(-e.Abs() >> 63)
	tooBig := uint64((f^e)>>63) & inexact
	if m&(direction|Single) == ToNearest|Double {
		return Result{f, Inexact*Status(inexact) | FR*Status(tooBig)}
	}
	// Truncate, and mark what is lost in the lowest bit.
	f -= Float(tooBig)
	return m.round(f&Sign, f.Exponent(), uint64(f)<<(63-fractionBits)|1<<63|inexact)
}

// Add returns a + b.
func (m Mode) Add(a, b Float) Result {
	if sum, err := twoSum(a.Host(), b.Host()); moderate(sum) {
		return m.correct(sum, err)
	}
	return m.exactMulAdd(a, One, b)
}

// Sub returns a - b.
func (m Mode) Sub(a, b Float) Result { return m.Add(a, b.Negated()) }

// Mul returns a × b.
func (m Mode) Mul(a, b Float) Result {
	x, y := a.Host(), b.Host()
	if product := float64(x * y); moderate(product) {
		return m.correct(product, math.FMA(x, y, -product))
	}
	// Adding a zero of the product's sign changes nothing.
	return m.exactMulAdd(a, b, (a^b)&Sign)
}

// MulAdd returns a × b + addend, rounded once.
func (m Mode) MulAdd(a, b, addend Float) Result {
	x, y, z := a.Host(), b.Host(), addend.Host()
	product, nearest := float64(x*y), math.FMA(x, y, z)
	if !moderate(product) || !moderate(nearest) {
		return m.exactMulAdd(a, b, addend)
	}
	// Boldo and Muller, "Exact and approximated error of the FMA" (2011).
	low, lowErr := twoSum(z, math.FMA(x, y, -product))
	high, highErr := twoSum(product, low)
	return m.correct(nearest, high-nearest+highErr+lowErr)
}

// Div returns a ÷ b.
func (m Mode) Div(a, b Float) Result {
	x, y := a.Host(), b.Host()
	if quotient := x / y; moderate(quotient) && moderate(x) {
		remainder := math.FMA(-quotient, y, x)
		return m.correct(quotient, (FromHost(remainder) ^ b&Sign).Host())
	}
	return m.exactDiv(a, b)
}

// Sqrt returns the square root of f.
func (m Mode) Sqrt(f Float) Result {
	x, scale := f.Host(), 1.0
	switch {
	case x > 0 && moderate(x):
	case f.IsNaN() || f.IsZero() || f == Infinity:
		return m.Round(f)
	case f.Negative():
		return Result{DefaultNaN, VXSQRT}
	case x < 1:
		x, scale = x*0x1p400, 0x1p-200
	default:
		x, scale = x*0x1p-400, 0x1p200
	}
	root := math.Sqrt(x)
	return m.correct(root*scale, math.FMA(-root, root, x))
}
