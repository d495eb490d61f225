package ieee

import "math/bits"

// A Mode says how to round: a direction, and any of the options.
type Mode uint32

// The directions. The first four are the values of FPSCR.RN.
const (
	ToNearest Mode = iota
	TowardZero
	Upward
	Downward
	ToNearestAway // a tie goes away from zero
	ToOdd         // an inexact result has its last bit set

	direction Mode = 7
)

// The options.
const (
	// Double is the default precision.
	Double Mode = 0
	// Single rounds to the precision and range of the single format.
	Single Mode = 1 << 8
	// FlushToZero delivers zero for a tiny result.
	FlushToZero Mode = 1 << 9
	// Half rounds to the precision and range of binary16.
	Half Mode = 1 << 10

	// With these exceptions enabled, the exponent is scaled into range.
	scaleOverflow  = Mode(OE)
	scaleUnderflow = Mode(UE)
)

// Toward returns m with another direction.
func (m Mode) Toward(d Mode) Mode { return m&^direction | d }

// format returns the number of significant bits and the greatest exponent.
func (m Mode) format() (precision uint, maxExp int) {
	switch m & (Single | Half) {
	case Double:
		return fractionBits + 1, bias
	case Single:
		return singleFractionBits + 1, singleBias
	default:
		return halfFractionBits + 1, halfBias
	}
}

// smallestNormal returns the least positive number that is not subnormal.
func (m Mode) smallestNormal() Float {
	_, maxExp := m.format()
	return Float(bias+1-maxExp) << fractionBits
}

// IsSubnormal reports whether f is subnormal in the mode's precision.
func (m Mode) IsSubnormal(f Float) bool { return f.Abs()-1 < m.smallestNormal()-1 }

// Class returns the FPRF of a result.
func (m Mode) Class(f Float) Status {
	if least := m.smallestNormal(); f.Abs()-least < Infinity-least {
		return ClassNormal << (f >> 63)
	}
	return f.abnormalClass()
}

func (f Float) abnormalClass() Status {
	switch {
	case f == 0:
		return ClassZero
	case f == Sign:
		return ClassNegativeZero
	case f == Infinity:
		return ClassInfinity
	case f == Sign|Infinity:
		return ClassNegativeInfinity
	case f.IsNaN():
		return ClassNaN
	case f.Negative():
		return ClassNegativeSubnormal
	default:
		return ClassSubnormal
	}
}

// shorten rounds off the low n bits of a magnitude, for n of at least 1.
func (m Mode) shorten(sign Float, sig uint64, n uint) (kept uint64, raised Status) {
	const half = 1 << 63
	kept, lost := sig>>n, min(sig, 1)
	if n <= 64 {
		lost = sig << (64 - n)
	}
	if lost == 0 {
		return kept, 0
	}
	// The magnitude goes up if adding this to what is lost carries.
	var nudge uint64
	switch m & direction {
	case ToNearest:
		nudge = half - 1 + kept&1
	case ToNearestAway:
		nudge = half
	case Upward:
		nudge = uint64(sign>>63) - 1
	case Downward:
		nudge = -uint64(sign >> 63)
	case ToOdd:
		nudge = kept&1 - 1
	}
	_, up := bits.Add64(lost, nudge, 0)
	return kept + up, Inexact | FR*Status(up)
}

// round delivers sig × 2^(exp-63). The top bit of sig is set, and so is its
// lowest if the true value has more bits.
func (m Mode) round(sign Float, exp int, sig uint64) Result {
	precision, maxExp := m.format()
	scale := (maxExp + 1) / 2 * 3
	drop := 64 - precision

	var raised Status
	if tiny := 1 - maxExp - exp; tiny > 0 {
		switch {
		case m&FlushToZero != 0:
			return Result{sign, UX | Inexact}
		case m&scaleUnderflow != 0 && exp+scale > -bias:
			exp, raised = exp+scale, UX
		default:
			kept, raised := m.shorten(sign, sig, drop+uint(tiny))
			if raised != 0 {
				raised |= UX
			}
			return Result{sign | pack(1-maxExp+int(drop), kept), raised}
		}
	}

	kept, rounding := m.shorten(sign, sig, drop)
	raised |= rounding
	carry := kept >> precision
	if exp += int(carry); exp > maxExp {
		if m&scaleOverflow == 0 || exp-scale > bias {
			return m.overflow(sign)
		}
		exp, raised = exp-scale, raised|OX
	}
	fraction := Float(kept<<(fractionBits+1-precision)) & fractionMask
	return Result{sign | Float(exp+bias)<<fractionBits | fraction, raised}
}

// stopsShort reports whether an overflow gives the greatest number, not an infinity.
func (m Mode) stopsShort(sign Float) bool {
	d := m & direction
	return d == TowardZero || d == ToOdd || d == Upward && sign != 0 || d == Downward && sign == 0
}

func (m Mode) overflow(sign Float) Result {
	if m.stopsShort(sign) {
		precision, maxExp := m.format()
		return Result{sign | pack(maxExp, ^uint64(0)<<(64-precision)), OX | Inexact}
	}
	return Result{sign | Infinity, OX | Inexact | FR}
}

// Round rounds f to the mode's precision.
func (m Mode) Round(f Float) Result {
	switch {
	case f.IsNaN():
		return m.propagate(f, 0, 0)
	case f.IsZero() || f.IsInf():
		return Result{Value: f}
	}
	exp, sig := f.unpack()
	return m.round(f&Sign, exp, sig)
}

// propagate delivers the first of the operands that is a NaN, made quiet.
func (m Mode) propagate(a, b, c Float) Result {
	nan := c
	if a.IsNaN() {
		nan = a
	} else if b.IsNaN() {
		nan = b
	}
	precision, _ := m.format()
	nan &^= 1<<(fractionBits+1-precision) - 1
	return Result{nan | DefaultNaN, a.signals() | b.signals() | c.signals()}
}
