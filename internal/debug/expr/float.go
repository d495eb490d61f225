package expr

import (
	"math"
	"math/big"
	"strconv"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// formatFloat gives the fewest digits that tell x from its neighbours, and an exponent where gdb would.
func formatFloat(x float64, size uint64) string {
	switch magnitude := math.Abs(x); {
	case math.IsNaN(x):
		return "nan"
	case math.IsInf(x, 1):
		return "inf"
	case math.IsInf(x, -1):
		return "-inf"
	case magnitude >= 1 && magnitude < 1e9 || magnitude >= 1 && magnitude < 1e17 && size == 8:
		return strconv.FormatFloat(x, 'f', -1, int(8*size))
	}
	return strconv.FormatFloat(x, 'g', -1, int(8*size))
}

// longDouble decodes 16 bytes. It returns the nearest double, and all the digits.
func longDouble(b []byte, encoding symbols.Encoding) (nearest float64, text string) {
	const precision, bias, special = 113, 16383, 0x7fff
	low, high := le.Uint64(b), le.Uint64(b[8:])
	exact, digits := new(big.Float).SetPrec(precision), 33
	if encoding == symbols.DoubleDouble {
		large, small := math.Float64frombits(low), math.Float64frombits(high)
		if sum := large + small; math.IsNaN(sum) || math.IsInf(sum, 0) {
			return sum, formatFloat(sum, 8)
		}
		return large, exact.Add(big.NewFloat(large), big.NewFloat(small)).Text('g', 31)
	}
	top, fraction, width := high>>48, new(big.Int).SetUint64(high<<16>>16), 112
	fraction.Lsh(fraction, 64).Add(fraction, new(big.Int).SetUint64(low))
	if encoding == symbols.Extended {
		top, fraction, width, digits = high&0xffff, fraction.SetUint64(low<<1>>1), 63, 18
	}
	exponent, sign := int(top&special), 1-2*int(top>>15)
	switch {
	case exponent == special && fraction.Sign() == 0:
		return math.Inf(sign), formatFloat(math.Inf(sign), 8)
	case exponent == special:
		return math.NaN(), "nan"
	case exponent != 0:
		fraction.SetBit(fraction, width, 1)
	}
	exact.SetMantExp(exact.SetInt(fraction), max(exponent, 1)-bias-width)
	if sign < 0 {
		exact.Neg(exact)
	}
	nearest, _ = exact.Float64()
	return nearest, exact.Text('g', digits)
}
