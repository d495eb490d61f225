package ieee

import "math/bits"

// roundWide delivers w × 2^(exp-127), which is not zero.
func (m Mode) roundWide(sign Float, exp int, w wide) Result {
	if w.hi == 0 {
		exp, w = exp-64, wide{w.lo, 0}
	}
	shift := bits.LeadingZeros64(w.hi)
	return m.round(sign, exp-shift, w.hi<<shift|w.lo>>(64-shift)|min(w.lo<<shift, 1))
}

// cancelled is the sum of two numbers that differ only in sign.
func (m Mode) cancelled() Result {
	if m&direction == Downward {
		return Result{Value: Sign}
	}
	return Result{}
}

// exactMulAdd is MulAdd for any operands.
func (m Mode) exactMulAdd(a, b, addend Float) Result {
	sign := (a ^ b) & Sign
	opposed := addend&Sign != sign
	zero := a.IsZero() || b.IsZero()
	switch {
	case max(a.Abs(), b.Abs(), addend.Abs()) >= Infinity:
		return m.nonFiniteMulAdd(a, b, addend)
	case zero && addend.IsZero() && opposed:
		return m.cancelled()
	case zero:
		return m.Round(addend)
	}

	// Both terms leave the two top bits clear, for a carry and a sign.
	expA, sigA := a.unpack()
	expB, sigB := b.unpack()
	exp := expA + expB + 3
	var sum wide
	sum.hi, sum.lo = bits.Mul64(sigA>>1, sigB>>1)
	if addend.IsZero() {
		return m.roundWide(sign, exp, sum)
	}
	termExp, sig := addend.unpack()
	term := wide{sig >> 2, 0}
	if termExp += 2; termExp > exp {
		exp, sum = termExp, sum.shiftRight(uint(termExp-exp))
	} else {
		term = term.shiftRight(uint(exp - termExp))
	}
	if opposed {
		term = term.negated()
	}
	switch sum = sum.add(term); {
	case sum == wide{}:
		return m.cancelled()
	case int64(sum.hi) < 0:
		sign, sum = sign^Sign, sum.negated()
	}
	return m.roundWide(sign, exp, sum)
}

func (m Mode) nonFiniteMulAdd(a, b, addend Float) Result {
	var invalid Status
	if a.IsInf() && b.IsZero() || a.IsZero() && b.IsInf() {
		invalid = VXIMZ
	}
	product := (a^b)&Sign | Infinity
	switch {
	case a.IsNaN() || b.IsNaN() || addend.IsNaN():
		r := m.propagate(a, addend, b)
		return Result{r.Value, r.Raised | invalid}
	case invalid != 0:
		return Result{DefaultNaN, invalid}
	case !a.IsInf() && !b.IsInf():
		return Result{Value: addend}
	case addend == product^Sign:
		return Result{DefaultNaN, VXISI}
	default:
		return Result{Value: product}
	}
}

// exactDiv is Div for any operands.
func (m Mode) exactDiv(a, b Float) Result {
	sign := (a ^ b) & Sign
	switch {
	case a.IsNaN() || b.IsNaN():
		return m.propagate(a, b, 0)
	case a.IsInf() && b.IsInf():
		return Result{DefaultNaN, VXIDI}
	case a.IsZero() && b.IsZero():
		return Result{DefaultNaN, VXZDZ}
	case a.IsInf():
		return Result{Value: sign | Infinity}
	case a.IsZero() || b.IsInf():
		return Result{Value: sign}
	case b.IsZero():
		return Result{sign | Infinity, ZX}
	}
	expA, sigA := a.unpack()
	expB, sigB := b.unpack()
	quotient, remainder := bits.Div64(sigA>>1, 0, sigB)
	return m.roundWide(sign, expA-expB, wide{quotient, min(remainder, 1)})
}
