package ieee

import (
	"math"
	"math/big"
	"math/rand/v2"
)

// exactBits is enough for the sum of a product and a double to be exact, and
// for a quotient or root to be no double unless it is exact.
const exactBits = 4400

func exact(f Float) *big.Float { return new(big.Float).SetPrec(exactBits).SetFloat64(f.Host()) }

var bigModes = [...]big.RoundingMode{
	ToNearest: big.ToNearestEven, TowardZero: big.ToZero, Upward: big.ToPositiveInf,
	Downward: big.ToNegativeInf, ToNearestAway: big.ToNearestAway,
}

// roundedAt rounds x to a multiple of 2^unit, by adding and removing a number
// so large that nothing smaller survives.
func roundedAt(m Mode, x *big.Float, unit int) (*big.Float, Status) {
	const width = 1100
	offset := new(big.Float).SetMantExp(big.NewFloat(float64(x.Sign())), unit+width-1)
	sum := new(big.Float).SetPrec(width).SetMode(bigModes[m&direction]).Add(x, offset)
	var raised Status
	if accuracy := sum.Acc(); accuracy != big.Exact {
		raised = Inexact
		if int(accuracy) == x.Sign() {
			raised |= FR
		}
	}
	if sum.Sub(sum, offset).Signbit() != x.Signbit() {
		sum.Neg(sum) // a zero
	}
	return sum, raised
}

// reference rounds x, which is finite and not zero, by the words of the ISA.
// It reports false where the ISA leaves the result undefined.
func reference(m Mode, x *big.Float) (Result, bool) {
	precision, maxExp, scale, greatest := 53, 1023, 1536, math.MaxFloat64
	if m&Single != 0 {
		precision, maxExp, scale, greatest = 24, 127, 192, math.MaxFloat32
	}
	exp, minExp := x.MantExp(nil)-1, 1-maxExp
	deliver := func(y *big.Float, shift int, raised Status) (Result, bool) {
		f, _ := y.SetMantExp(y, shift).Float64()
		return Result{FromHost(f), raised}, shift == 0 || math.Abs(f) > 0x1p-1022 && !math.IsInf(f, 0)
	}
	y, raised := roundedAt(m, x, exp-precision+1)
	overflows := y.MantExp(nil)-1 > maxExp
	switch {
	case exp < minExp && m&scaleUnderflow != 0:
		return deliver(y, scale, raised|UX)
	case exp < minExp:
		if y, raised = roundedAt(m, x, minExp-precision+1); raised != 0 {
			raised |= UX
		}
	case overflows && m&scaleOverflow != 0:
		return deliver(y, -scale, raised|OX)
	case overflows:
		away := map[Mode]bool{ToNearest: true, Upward: x.Sign() > 0, Downward: x.Sign() < 0}[m&direction]
		if away {
			return Result{FromHost(math.Inf(x.Sign())), OX | Inexact | FR}, true
		}
		return Result{FromHost(greatest * float64(x.Sign())), OX | Inexact}, true
	}
	return deliver(y, 0, raised)
}

// finite returns a number that is likely to round, cancel or overflow in a
// telling way: long runs of equal bits, and exponents near where rules change.
func finite(r *rand.Rand) Float {
	fraction, i, j := r.Uint64(), r.IntN(53), r.IntN(53)
	switch r.IntN(4) {
	case 0:
		fraction <<= r.IntN(54)
	case 1:
		fraction = 1<<i - 1<<j
	case 2:
		fraction = 1<<i ^ 1<<j ^ -r.Uint64N(2)
	}
	centres := []int{0, 0, 0, 0, 24, 53, -53, 63, -63, 127, -126, -149, 511, -511, -450, -900, 1000, 1023, -1022, r.IntN(2046) - bias}
	spread := []int{1, 3, 60}[r.IntN(3)]
	exp := min(max(centres[r.IntN(len(centres))]+r.IntN(2*spread+1)-spread, -bias), bias)
	return Float(r.Uint64())&Sign | Float(exp+bias)<<fractionBits | Float(fraction)&fractionMask
}

func anyMode(r *rand.Rand) Mode {
	return Mode(r.Uint32()) & (Mode(RN) | Single | scaleOverflow | scaleUnderflow)
}
