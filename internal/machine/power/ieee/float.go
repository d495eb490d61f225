// Package ieee is binary floating-point arithmetic as POWER does it: IEEE 754
// with tininess detected before rounding, POWER's choice among NaNs, and the
// status of each operation in the layout of the FPSCR.
//
// Results do not depend on the host. Where the operands are far from the ends
// of the range, the host computes the nearest result and, exactly, the sign of
// its error, which together decide every rounding (host.go). Everything else is
// done with integers (exact.go), as is binary128 (quad.go). Nothing allocates.
package ieee

import (
	"math"
	"math/bits"
)

// A Float is the bits of a number in double format. As in a floating-point
// register, single-precision numbers are held in that format too.
type Float uint64

// Some numbers, and the parts of the format.
const (
	Sign       Float = 1 << 63
	One        Float = bias << fractionBits
	Infinity   Float = 0x7ff << fractionBits
	DefaultNaN       = Infinity | quietBit

	fractionBits       = 52
	fractionMask Float = 1<<fractionBits - 1
	quietBit     Float = 1 << (fractionBits - 1)
	bias               = 1023

	singleFractionBits = 23
	singleBias         = 127
	halfFractionBits   = 10
	halfBias           = 15
	// widening is how many more bits a double's fraction has than a single's.
	widening = fractionBits - singleFractionBits
)

// FromHost returns the bits of x.
func FromHost(x float64) Float { return Float(math.Float64bits(x)) }

// Host returns f as a number of the host's.
func (f Float) Host() float64 { return math.Float64frombits(uint64(f)) }

// Abs returns f with its sign bit clear.
func (f Float) Abs() Float { return f &^ Sign }

// Negative reports whether the sign bit is set.
func (f Float) Negative() bool { return f&Sign != 0 }

// IsZero reports whether f is a zero of either sign.
func (f Float) IsZero() bool { return f.Abs() == 0 }

// IsInf reports whether f is an infinity of either sign.
func (f Float) IsInf() bool { return f.Abs() == Infinity }

// IsNaN reports whether f is a NaN of either kind.
func (f Float) IsNaN() bool { return f.Abs() > Infinity }

// Exponent returns the exponent field, less its bias.
func (f Float) Exponent() int { return int(f>>fractionBits&0x7ff) - bias }

// signals returns VXSNAN if f is a signalling NaN.
func (f Float) signals() Status {
	if f.IsNaN() && f&quietBit == 0 {
		return VXSNAN
	}
	return 0
}

// Negated returns -f, except that a NaN keeps its sign.
func (f Float) Negated() Float {
	if f.IsNaN() {
		return f
	}
	return f ^ Sign
}

// unpack returns the magnitude of a finite f, not zero, as sig × 2^(exp-63)
// with the top bit of sig set.
func (f Float) unpack() (exp int, sig uint64) {
	exp, sig = f.Exponent(), uint64(f&fractionMask)<<(63-fractionBits)
	if exp == -bias {
		shift := bits.LeadingZeros64(sig)
		return exp + 1 - shift, sig << shift
	}
	return exp, sig | 1<<63
}

// pack returns the positive number sig × 2^(exp-63), which must fit exactly.
func pack(exp int, sig uint64) Float {
	if sig == 0 {
		return 0
	}
	shift := bits.LeadingZeros64(sig)
	exp, sig = exp-shift, sig<<shift>>(63-fractionBits)
	if exp <= -bias {
		return Float(sig >> (1 - bias - exp))
	}
	return Float(exp+bias)<<fractionBits | Float(sig)&fractionMask
}

// Widen converts from single format as lfs does: exactly, and without
// quieting a NaN.
func Widen(single uint32) Float {
	sign, rest := Float(single>>31)<<63, Float(single<<1>>1)
	switch rest >> singleFractionBits {
	case 0:
		return sign | FromHost(float64(int32(rest))*0x1p-149)
	case 0xff:
		return sign | Infinity | rest<<widening
	default:
		return sign | (rest<<widening + (bias-singleBias)<<fractionBits)
	}
}

// Narrow converts to single format as stfs does: by choosing bits, with no
// rounding. It is exact if f is a single-precision number.
func (f Float) Narrow() uint32 {
	if exp := f.Exponent(); exp <= -singleBias {
		return uint32(f>>63)<<31 | uint32((f&fractionMask|1<<fractionBits)>>uint(widening+1-singleBias-exp))
	}
	return uint32(f>>62)<<30 | uint32(f>>widening)&(1<<30-1)
}

// FromHalf is Widen for binary16.
func FromHalf(half uint16) Float {
	const shift = fractionBits - halfFractionBits
	sign, rest := Float(half>>15)<<63, Float(half<<1>>1)
	switch rest >> halfFractionBits {
	case 0:
		return sign | FromHost(float64(int32(rest))*0x1p-24)
	case 0x1f:
		return sign | Infinity | rest<<shift
	default:
		return sign | (rest<<shift + (bias-halfBias)<<fractionBits)
	}
}

// Half is Narrow for binary16.
func (f Float) Half() uint16 {
	const shift = fractionBits - halfFractionBits
	if exp := f.Exponent(); exp <= -halfBias {
		return uint16(f>>63)<<15 | uint16((f&fractionMask|1<<fractionBits)>>uint(shift+1-halfBias-exp))
	}
	return uint16(f>>62)<<14 | uint16(f>>shift)&(1<<14-1)
}

// A Result is what an operation delivers.
type Result struct {
	Value  Float
	Raised Status // exceptions, FR and FI
}

// Negated returns the result with its sign changed, unless it is a NaN.
func (r Result) Negated() Result { return Result{r.Value.Negated(), r.Raised} }
