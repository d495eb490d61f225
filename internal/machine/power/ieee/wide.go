package ieee

import "math/bits"

// A wide is a 128-bit significand.
type wide struct{ hi, lo uint64 }

// shiftRight keeps the lowest bit set if any bit is lost.
func (w wide) shiftRight(n uint) wide {
	switch {
	case n >= 128:
		return w.sticky()
	case n >= 64:
		return wide{0, w.hi>>(n-64) | min(w.hi<<(128-n)|w.lo, 1)}
	default:
		return wide{w.hi >> n, w.hi<<(64-n) | w.lo>>n | min(w.lo<<(64-n), 1)}
	}
}

// truncated shifts right, and forgets what is lost.
func (w wide) truncated(n uint) wide {
	if n >= 64 {
		return wide{0, w.hi >> (n - 64)}
	}
	return wide{w.hi >> n, w.hi<<(64-n) | w.lo>>n}
}

// sticky returns 1 if any bit is set, and otherwise 0.
func (w wide) sticky() wide { return wide{0, min(w.hi|w.lo, 1)} }

func (w wide) shiftLeft(n uint) wide {
	if n >= 64 {
		return wide{w.lo << (n - 64), 0}
	}
	return wide{w.hi<<n | w.lo>>(64-n), w.lo << n}
}

func (w wide) leadingZeros() uint {
	if w.hi == 0 {
		return 64 + uint(bits.LeadingZeros64(w.lo))
	}
	return uint(bits.LeadingZeros64(w.hi))
}

func (w wide) or(v wide) wide   { return wide{w.hi | v.hi, w.lo | v.lo} }
func (w wide) less(v wide) bool { return w.hi < v.hi || w.hi == v.hi && w.lo < v.lo }

func (w wide) add(v wide) wide {
	lo, carry := bits.Add64(w.lo, v.lo, 0)
	return wide{w.hi + v.hi + carry, lo}
}

func (w wide) not() wide     { return wide{^w.hi, ^w.lo} }
func (w wide) negated() wide { return w.not().add(wide{0, 1}) }

func mulWords(a, b uint64) (w wide) {
	w.hi, w.lo = bits.Mul64(a, b)
	return w
}

func (w wide) mul(v wide) product {
	middle := func(m wide) product { return product{wide{0, m.hi}, wide{m.lo, 0}} }
	return product{mulWords(w.hi, v.hi), mulWords(w.lo, v.lo)}.add(middle(mulWords(w.hi, v.lo))).add(middle(mulWords(w.lo, v.hi)))
}

// nextDigit divides w × 2^64 by a divisor that is greater than w, and has its top bit set.
func (w wide) nextDigit(divisor wide) (digit uint64, remainder wide) {
	// The estimate is at most 2 too big (Knuth, section 4.3.1).
	digit = ^uint64(0)
	if w.hi < divisor.hi {
		digit, _ = bits.Div64(w.hi, w.lo, divisor.hi)
	}
	rest := product{wide{0, w.hi}, wide{w.lo, 0}}.add(divisor.mul(wide{0, digit}).negated())
	for int64(rest.hi.hi) < 0 {
		digit, rest = digit-1, rest.add(product{lo: divisor})
	}
	return digit, rest.lo
}

// A product has 256 bits.
type product struct{ hi, lo wide }

func (p product) add(q product) product {
	var carry uint64
	p.lo.lo, carry = bits.Add64(p.lo.lo, q.lo.lo, 0)
	p.lo.hi, carry = bits.Add64(p.lo.hi, q.lo.hi, carry)
	p.hi.lo, carry = bits.Add64(p.hi.lo, q.hi.lo, carry)
	p.hi.hi += q.hi.hi + carry
	return p
}

func (p product) negated() product {
	return product{p.hi.not(), p.lo.not()}.add(product{lo: wide{0, 1}})
}

// shiftRight keeps the lowest bit set if any bit is lost.
func (p product) shiftRight(n uint) product {
	if n >= 128 {
		return product{lo: p.hi.shiftRight(n - 128).or(p.lo.sticky())}
	}
	return product{p.hi.truncated(n), p.hi.shiftLeft(128 - n).or(p.lo.shiftRight(n))}
}

// normalized returns the 128 bits from the first that is set, and how many
// precede it. The lowest is set if any later one is.
func (p product) normalized() (shift uint, sig wide) {
	if p.hi == (wide{}) {
		shift = p.lo.leadingZeros()
		return 128 + shift, p.lo.shiftLeft(shift)
	}
	shift = p.hi.leadingZeros()
	return shift, p.hi.shiftLeft(shift).or(p.lo.shiftRight(128 - shift))
}
