package ieee

// AddQuads returns a + b.
func (m Mode) AddQuads(a, b Quad) QuadResult { return m.MulAddQuads(a, quadOne, b) }

// SubQuads returns a - b.
func (m Mode) SubQuads(a, b Quad) QuadResult { return m.AddQuads(a, b.Negated()) }

// MulQuads returns a × b.
func (m Mode) MulQuads(a, b Quad) QuadResult {
	return m.MulAddQuads(a, b, Quad{}.withSign(a.sign()^b.sign())) // such a zero changes nothing
}

// MulAddQuads returns a × b + addend, rounded once.
func (m Mode) MulAddQuads(a, b, addend Quad) QuadResult {
	sign := a.sign() ^ b.sign()
	opposed := addend.sign() != sign
	cancelled := QuadResult{Value: Quad{Hi: uint64(m.cancelled().Value)}}
	zero := a.isZero() || b.isZero()
	switch {
	case !a.isFinite() || !b.isFinite() || !addend.isFinite():
		return nonFiniteMulAddQuads(a, b, addend)
	case zero && addend.isZero() && opposed:
		return cancelled
	case zero && addend.isZero():
		return QuadResult{Value: addend}
	case zero:
		exp, sig := addend.unpack()
		return m.roundQuad(quadPrecision, addend.sign(), exp, sig)
	}

	// Both terms leave the two top bits clear, for a carry and a sign.
	expA, sigA := a.unpack()
	expB, sigB := b.unpack()
	exp, sum := expA+expB+3, sigA.shiftRight(1).mul(sigB.shiftRight(1))
	if !addend.isZero() {
		termExp, sig := addend.unpack()
		term := product{hi: sig.shiftRight(2)}
		if termExp += 2; termExp > exp {
			exp, sum = termExp, sum.shiftRight(uint(termExp-exp))
		} else {
			term = term.shiftRight(uint(exp - termExp))
		}
		if opposed {
			term = term.negated()
		}
		switch sum = sum.add(term); {
		case sum == product{}:
			return cancelled
		case int64(sum.hi.hi) < 0:
			sign, sum = sign^Sign, sum.negated()
		}
	}
	shift, sig := sum.normalized()
	return m.roundQuad(quadPrecision, sign, exp-int(shift), sig)
}

func nonFiniteMulAddQuads(a, b, addend Quad) QuadResult {
	var invalid Status
	if a.isInf() && b.isZero() || a.isZero() && b.isInf() {
		invalid = VXIMZ
	}
	infinity := Quad{Hi: quadInfinity}.withSign(a.sign() ^ b.sign())
	switch {
	case a.IsNaN() || b.IsNaN() || addend.IsNaN():
		r := propagateQuad(a, addend, b)
		return QuadResult{r.Value, r.Raised | invalid}
	case invalid != 0:
		return QuadResult{quadDefaultNaN, invalid}
	case !a.isInf() && !b.isInf():
		return QuadResult{Value: addend}
	case addend == infinity.Negated():
		return QuadResult{quadDefaultNaN, VXISI}
	default:
		return QuadResult{Value: infinity}
	}
}

// DivQuads returns a ÷ b.
func (m Mode) DivQuads(a, b Quad) QuadResult {
	sign := a.sign() ^ b.sign()
	switch infinity := (Quad{Hi: quadInfinity}).withSign(sign); {
	case a.IsNaN() || b.IsNaN():
		return propagateQuad(a, b, Quad{})
	case a.isInf() && b.isInf():
		return QuadResult{quadDefaultNaN, VXIDI}
	case a.isZero() && b.isZero():
		return QuadResult{quadDefaultNaN, VXZDZ}
	case a.isInf():
		return QuadResult{Value: infinity}
	case a.isZero() || b.isInf():
		return QuadResult{Value: Quad{}.withSign(sign)}
	case b.isZero():
		return QuadResult{infinity, ZX}
	}
	expA, sigA := a.unpack()
	expB, sigB := b.unpack()
	var quotient wide
	remainder := sigA.shiftRight(1)
	quotient.hi, remainder = remainder.nextDigit(sigB)
	quotient.lo, remainder = remainder.nextDigit(sigB)
	shift, sig := product{quotient, remainder.sticky()}.normalized()
	return m.roundQuad(quadPrecision, sign, expA-expB-int(shift), sig)
}

// SqrtQuad returns the square root of q.
func (m Mode) SqrtQuad(q Quad) QuadResult {
	switch {
	case q.IsNaN():
		return propagateQuad(q, Quad{}, Quad{})
	case q.isZero() || q == Quad{Hi: quadInfinity}:
		return QuadResult{Value: q}
	case q.sign() != 0:
		return QuadResult{quadDefaultNaN, VXSQRT}
	}
	exp, radicand := q.unpack()
	if exp%2 == 0 {
		radicand = radicand.shiftRight(1)
	}
	// As by hand: two bits of the radicand give one of the root.
	const rootBits = quadPrecision + 1
	var root, remainder wide
	for range rootBits {
		remainder = remainder.shiftLeft(2).add(wide{0, radicand.hi >> 62})
		radicand = radicand.shiftLeft(2)
		trial := root.shiftLeft(2).add(wide{0, 1})
		if root = root.shiftLeft(1); !remainder.less(trial) {
			remainder = remainder.add(trial.negated())
			root.lo |= 1
		}
	}
	return m.roundQuad(quadPrecision, 0, exp>>1, root.shiftLeft(128-rootBits).add(remainder.sticky()))
}
