package ieee

import (
	"math"
	"math/bits"
)

// An Integer is an integer format: the magnitudes of its two extremes.
type Integer struct{ below, above uint64 }

// The integer formats.
var (
	Int32  = Integer{-math.MinInt32, math.MaxInt32}
	Uint32 = Integer{0, math.MaxUint32}
	Int64  = Integer{-math.MinInt64, math.MaxInt64}
	Uint64 = Integer{0, math.MaxUint64}
)

// integral rounds the magnitude of f, which is below 2^64, to an integer.
func (m Mode) integral(f Float) (uint64, Status) {
	if f.IsZero() {
		return 0, 0
	}
	exp, sig := f.unpack()
	if exp == 63 {
		return sig, 0
	}
	return m.shorten(f&Sign, sig, uint(63-exp))
}

// ToInteger converts f to an integer, whose bits are the result's Value. A
// number out of range gives the nearer extreme, and a NaN the lower.
func (m Mode) ToInteger(f Float, to Integer) Result {
	negative, limit := f.Negative() || f.IsNaN(), to.above
	if negative {
		limit = to.below
	}
	magnitude, raised := limit, VXCVI|f.signals()
	if f.Exponent() < 64 {
		if n, rounding := m.integral(f); n <= limit {
			magnitude, raised = n, rounding
		}
	}
	if negative {
		magnitude = -magnitude
	}
	return Result{Float(magnitude), raised}
}

// FromUint converts an unsigned integer.
func (m Mode) FromUint(n uint64) Result { return m.fromMagnitude(0, n) }

// FromInt converts a signed integer.
func (m Mode) FromInt(n int64) Result { return m.fromMagnitude(Float(n)&Sign, uint64(max(n, -n))) }

func (m Mode) fromMagnitude(sign Float, n uint64) Result {
	if n == 0 {
		return Result{}
	}
	shift := bits.LeadingZeros64(n)
	return m.round(sign, 63-shift, n<<shift)
}

// RoundToIntegral rounds f to a whole number.
func (m Mode) RoundToIntegral(f Float) Result {
	switch {
	case f.IsNaN():
		return m.propagate(f, 0, 0)
	case f.Exponent() >= fractionBits:
		return Result{Value: f}
	}
	n, raised := m.integral(f)
	return Result{f&Sign | FromHost(float64(int64(n))), raised}
}
