package ieee

// A Quad is the bits of a number in binary128 format.
type Quad struct{ Lo, Hi uint64 }

// The parts of the format. The masks are for Hi.
const (
	quadPrecision           = 113
	quadBias                = 16383
	quadFractionBits        = quadPrecision - 1 - 64
	quadFractionMask uint64 = 1<<quadFractionBits - 1
	quadInfinity     uint64 = 0x7fff << quadFractionBits
	quadQuietBit     uint64 = 1 << (quadFractionBits - 1)

	// extendedPrecision is that of the x87's format, which has a Quad's range.
	extendedPrecision = 64
)

var (
	quadOne        = Quad{Hi: quadBias << quadFractionBits}
	quadDefaultNaN = Quad{Hi: quadInfinity | quadQuietBit}
)

// A QuadResult is what an operation on Quads delivers.
type QuadResult struct {
	Value  Quad
	Raised Status // exceptions, FR and FI
}

func (q Quad) sign() Float { return Float(q.Hi) & Sign }

func (q Quad) withSign(sign Float) Quad { return Quad{q.Lo, q.Hi&^uint64(Sign) | uint64(sign)} }

// magnitude returns Hi without its sign, and with its lowest bit set if Lo has any.
func (q Quad) magnitude() uint64 { return q.Hi&^uint64(Sign) | min(q.Lo, 1) }

func (q Quad) isZero() bool   { return q.magnitude() == 0 }
func (q Quad) isInf() bool    { return q.magnitude() == quadInfinity }
func (q Quad) isFinite() bool { return q.magnitude() < quadInfinity }

// IsNaN reports whether q is a NaN of either kind.
func (q Quad) IsNaN() bool { return q.magnitude() > quadInfinity }

func (q Quad) signals() Status {
	if q.IsNaN() && q.Hi&quadQuietBit == 0 {
		return VXSNAN
	}
	return 0
}

// Negated returns -q, except that a NaN keeps its sign.
func (q Quad) Negated() Quad {
	if q.IsNaN() {
		return q
	}
	return q.withSign(q.sign() ^ Sign)
}

// Class returns the FPRF of a result.
func (q Quad) Class() Status {
	like := One
	switch {
	case q.IsNaN():
		like = DefaultNaN
	case q.isInf():
		like = Infinity
	case q.Hi&quadInfinity == 0:
		like = Float(min(q.magnitude(), 1))
	}
	return Double.Class(q.sign() | like)
}

// unpack returns the magnitude of a finite q, not zero, as sig × 2^(exp-127)
// with the top bit of sig set.
func (q Quad) unpack() (exp int, sig wide) {
	exp, sig = int(q.Hi&quadInfinity>>quadFractionBits)-quadBias, wide{q.Hi & quadFractionMask, q.Lo}.shiftLeft(128-quadPrecision)
	if exp == -quadBias {
		shift := sig.leadingZeros()
		return exp + 1 - int(shift), sig.shiftLeft(shift)
	}
	return exp, wide{sig.hi | 1<<63, sig.lo}
}

// packQuad returns the number sig × 2^(exp-127), which must fit exactly.
func packQuad(sign Float, exp int, sig wide) Quad {
	if sig == (wide{}) {
		return Quad{}.withSign(sign)
	}
	shift := sig.leadingZeros()
	exp, sig = exp-int(shift), sig.shiftLeft(shift).shiftRight(128-quadPrecision)
	if exp <= -quadBias {
		exp, sig = -quadBias, sig.shiftRight(uint(1-quadBias-exp))
	}
	return Quad{sig.lo, uint64(sign) | uint64(exp+quadBias)<<quadFractionBits | sig.hi&quadFractionMask}
}

// shortenWide is shorten for a wide, and an n of at least 2.
func (m Mode) shortenWide(sign Float, sig wide, n uint) (kept wide, raised Status) {
	guarded := sig.shiftRight(n - 2)
	last, raised := m.shorten(sign, guarded.lo&7, 2)
	return wide{guarded.hi, guarded.lo &^ 7}.shiftRight(2).add(wide{0, last}), raised
}

// roundQuad is round for a wide, at a given precision and in a Quad's range.
func (m Mode) roundQuad(precision uint, sign Float, exp int, sig wide) QuadResult {
	const scale = (quadBias + 1) / 2 * 3
	drop := 128 - precision

	var raised Status
	if tiny := 1 - quadBias - exp; tiny > 0 {
		if m&scaleUnderflow == 0 {
			kept, raised := m.shortenWide(sign, sig, drop+uint(tiny))
			if raised != 0 {
				raised |= UX
			}
			return QuadResult{packQuad(sign, 1-quadBias+int(drop), kept), raised}
		}
		exp, raised = exp+scale, UX
	}

	kept, rounding := m.shortenWide(sign, sig, drop)
	if carried := kept.leadingZeros() < drop; exp > quadBias || exp == quadBias && carried {
		switch {
		case m&scaleOverflow != 0:
			exp, raised = exp-scale, OX
		case m.stopsShort(sign):
			return QuadResult{packQuad(sign, quadBias, wide{0, 1}.shiftLeft(drop).negated()), OX | Inexact}
		default:
			return QuadResult{Quad{Hi: quadInfinity}.withSign(sign), OX | Inexact | FR}
		}
	}
	return QuadResult{packQuad(sign, exp+int(drop), kept), raised | rounding}
}

// propagateQuad delivers the first of the operands that is a NaN, made quiet.
func propagateQuad(a, b, c Quad) QuadResult {
	nan := c
	if a.IsNaN() {
		nan = a
	} else if b.IsNaN() {
		nan = b
	}
	nan.Hi |= quadQuietBit
	return QuadResult{nan, a.signals() | b.signals() | c.signals()}
}

// CompareQuads is Compare for Quads.
func CompareQuads(a, b Quad) (Order, Status) {
	switch {
	case a.IsNaN() || b.IsNaN():
		return Unordered, a.signals() | b.signals()
	case a == b || a.isZero() && b.isZero():
		return Equal, 0
	case (a.sign() != 0) == (a.sign() != b.sign() || wide{b.Hi, b.Lo}.less(wide{a.Hi, a.Lo})):
		return Less, 0
	default:
		return Greater, 0
	}
}

// RoundQuadToIntegral rounds q to a whole number.
func (m Mode) RoundQuadToIntegral(q Quad) QuadResult {
	if q.IsNaN() {
		return propagateQuad(q, Quad{}, Quad{})
	}
	exp, sig := q.unpack()
	if q.isZero() || exp >= quadPrecision-1 {
		return QuadResult{Value: q}
	}
	n, raised := m.shortenWide(q.sign(), sig, uint(127-exp))
	return QuadResult{packQuad(q.sign(), 127, n), raised}
}

// RoundQuadToExtended rounds q to 64 significant bits.
func (m Mode) RoundQuadToExtended(q Quad) QuadResult {
	switch {
	case q.IsNaN():
		r := propagateQuad(q, Quad{}, Quad{})
		r.Value.Lo &^= 1<<(quadPrecision-extendedPrecision) - 1
		return r
	case q.isZero() || q.isInf():
		return QuadResult{Value: q}
	}
	exp, sig := q.unpack()
	return m.roundQuad(extendedPrecision, q.sign(), exp, sig)
}

// QuadFromUint converts an unsigned integer, which is exact.
func QuadFromUint(n uint64) Quad { return packQuad(0, 127, wide{0, n}) }

// QuadFromInt converts a signed integer.
func QuadFromInt(n int64) Quad { return packQuad(Float(n)&Sign, 127, wide{0, uint64(max(n, -n))}) }

// Quad converts f, which is exact but for a signalling NaN.
func (f Float) Quad() QuadResult {
	const narrower = fractionBits - quadFractionBits
	switch fraction := uint64(f & fractionMask); {
	case f.IsNaN():
		return QuadResult{Quad{fraction << (64 - narrower), quadDefaultNaN.Hi | fraction>>narrower}.withSign(f & Sign), f.signals()}
	case f.IsInf():
		return QuadResult{Value: Quad{Hi: quadInfinity}.withSign(f & Sign)}
	}
	exp, sig := f.unpack()
	return QuadResult{Value: packQuad(f&Sign, exp, wide{sig, 0})}
}

// FromQuad rounds q to the mode's precision.
func (m Mode) FromQuad(q Quad) Result {
	switch {
	case q.IsNaN():
		fraction := Float(wide{q.Hi, q.Lo}.shiftLeft(fractionBits-quadFractionBits).hi) & fractionMask
		return Result{q.sign() | DefaultNaN | fraction, q.signals()}
	case q.isInf():
		return Result{Value: q.sign() | Infinity}
	case q.isZero():
		return Result{Value: q.sign()}
	}
	exp, sig := q.unpack()
	return m.roundWide(q.sign(), exp, sig)
}

// Truncated is ToInteger for a Quad, and rounds toward zero.
func (q Quad) Truncated(to Integer) Result {
	negative, limit := q.sign() != 0 || q.IsNaN(), to.above
	if negative {
		limit = to.below
	}
	magnitude, raised := limit, VXCVI|q.signals()
	if exp, sig := q.unpack(); exp < 64 {
		if n, rounding := TowardZero.shortenWide(0, sig, uint(127-exp)); n.lo <= limit {
			magnitude, raised = n.lo, rounding
		}
	}
	if negative {
		magnitude = -magnitude
	}
	return Result{Float(magnitude), raised}
}
