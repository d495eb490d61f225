package decimal

import "github.com/powertm/powertm/internal/machine/power/ieee"

// A Format is one of the encodings. From the top, its bits are a sign, five
// that combine the leading digit with the top of the exponent, the rest of the
// exponent, and the other digits in declets of three.
type Format struct {
	precision    int
	exponentBits uint // those after the combination field
	bias         int
	// How far an enabled exception moves the exponent of a result.
	wrap, narrowingWrap int
}

// The formats.
var (
	Short    = &Format{precision: 7, exponentBits: 6, bias: 101, narrowingWrap: 192}
	Long     = &Format{precision: 16, exponentBits: 8, bias: 398, wrap: 576, narrowingWrap: 3072}
	Extended = &Format{precision: 34, exponentBits: 12, bias: 6176, wrap: 9216}
)

// Bits is an encoded number, or packed BCD, aligned to the right.
type Bits struct{ Lo, Hi uint64 }

// pop removes the lowest n bits and returns them.
func (b *Bits) pop(n uint) uint64 {
	low := b.Lo & (1<<n - 1)
	b.Lo, b.Hi = b.Lo>>n|b.Hi<<(64-n), b.Hi>>n
	return low
}

// push appends n bits on the right.
func (b *Bits) push(n uint, value uint64) { b.Lo, b.Hi = b.Lo<<n|value, b.Hi<<n|b.Lo>>(64-n) }

// The values of the combination field for the special values.
const (
	combinedInfinity = 0b11110
	combinedNaN      = 0b11111
)

func (f *Format) declets() int     { return f.precision / 3 }
func (f *Format) minExponent() int { return -f.bias }
func (f *Format) maxExponent() int { return 3<<f.exponentBits - 1 - f.bias }

// A groups is a coefficient in base 1000, least significant group first.
type groups [12]uint64

const (
	groupsPerWord = len(groups{}) / 2
	wordOfGroups  = 1e18
)

// groups returns the last 36 digits of x, which is below 10^37.
func (x natural) groups() (g groups) {
	high, low := x.quoRemWord(wordOfGroups)
	for i := 0; low != 0; i++ {
		g[i], low = low%1000, low/1000
	}
	for i, high := groupsPerWord, high.w0%wordOfGroups; high != 0; i++ {
		g[i], high = high%1000, high/1000
	}
	return g
}

func (g *groups) value() natural {
	var high, low uint64
	for i := groupsPerWord - 1; i >= 0; i-- {
		low, high = low*1000+g[i], high*1000+g[groupsPerWord+i]
	}
	if high == 0 {
		return natural{w0: low}
	}
	return natural{w0: high}.mulWord(wordOfGroups).add(natural{w0: low})
}

// Decode accepts any bits.
func (f *Format) Decode(b Bits) Number {
	var g groups
	values := &decletTables.values
	for i := range f.declets() {
		g[i] = uint64(values[b.pop(10)])
	}
	exponent, combined := b.pop(f.exponentBits), b.pop(5)
	n := Number{Negative: b.pop(1) != 0}
	switch {
	case combined == combinedInfinity:
		n.Kind = Infinity
	case combined == combinedNaN:
		n.Kind = QuietNaN + Kind(exponent>>(f.exponentBits-1))
	case combined>>3 == 3:
		g[f.declets()], n.Exponent = 8|combined&1, int(combined>>1&3<<f.exponentBits|exponent)-f.bias
	default:
		g[f.declets()], n.Exponent = combined&7, int(combined>>3<<f.exponentBits|exponent)-f.bias
	}
	n.coefficient = g.value()
	return n
}

// Encode returns the preferred encoding of n, whose exponent must be in range.
// Leading digits for which there is no room are dropped.
func (f *Format) Encode(n Number) (b Bits) {
	g, declets := n.coefficient.groups(), &decletTables.declets
	var combined, exponent uint64
	switch leading := g[f.declets()] % 10; n.Kind {
	case Finite:
		exponent = uint64(n.Exponent + f.bias)
		if top := exponent >> f.exponentBits; leading < 8 {
			combined = top<<3 | leading
		} else {
			combined = 3<<3 | top<<1 | leading&1
		}
	case Infinity:
		combined = combinedInfinity
	default:
		combined, exponent = combinedNaN, uint64(n.Kind-QuietNaN)<<(f.exponentBits-1)
	}
	if n.Negative {
		b.push(1, 1)
	}
	b.push(5, combined)
	b.push(f.exponentBits, exponent&(1<<f.exponentBits-1))
	for i := f.declets() - 1; i >= 0; i-- {
		b.push(10, uint64(declets[g[i]]))
	}
	return b
}

// tiny reports whether a finite n lies between zero and the normal numbers.
func (f *Format) tiny(n *Number) bool {
	return n.Exponent < f.minExponent()+f.precision && !n.isZero() && n.magnitude() < f.minExponent()+f.precision
}

// Class returns the FPRF of a result.
func (f *Format) Class(n Number) ieee.Status {
	positive, negative := ieee.ClassNormal, ieee.ClassNegativeNormal
	switch {
	case n.Kind == SignallingNaN:
		return ieee.ClassSignallingNaN
	case n.Kind == QuietNaN:
		return ieee.ClassNaN
	case n.Kind == Infinity:
		positive, negative = ieee.ClassInfinity, ieee.ClassNegativeInfinity
	case n.isZero():
		positive, negative = ieee.ClassZero, ieee.ClassNegativeZero
	case f.tiny(&n):
		positive, negative = ieee.ClassSubnormal, ieee.ClassNegativeSubnormal
	}
	if n.Negative {
		return negative
	}
	return positive
}

// DataClass returns n's bit in the mask of dtstdc.
func (f *Format) DataClass(n Number) uint64 {
	switch {
	case n.Kind != Finite:
		return 1 << (SignallingNaN - n.Kind)
	case n.isZero():
		return 1 << 5
	case f.tiny(&n):
		return 1 << 4
	default:
		return 1 << 3
	}
}

// DataGroup returns n's bit in the mask of dtstdg.
func (f *Format) DataGroup(n Number) uint64 {
	switch extreme := n.Exponent == f.minExponent() || n.Exponent == f.maxExponent(); {
	case n.Kind != Finite:
		return 1 << 0
	case n.isZero() && !extreme:
		return 1 << 5
	case n.isZero():
		return 1 << 4
	case f.tiny(&n) || extreme:
		return 1 << 3
	case n.digits() < f.precision:
		return 1 << 2
	default:
		return 1 << 1
	}
}

// BiasedExponent returns the exponent field, or -1, -2 or -3 for an infinity,
// a quiet NaN or a signalling NaN.
func (f *Format) BiasedExponent(n Number) int64 {
	if n.Kind != Finite {
		return -int64(n.Kind)
	}
	return int64(n.Exponent + f.bias)
}

// WithBiasedExponent is the reverse of BiasedExponent. Any other value gives a
// quiet NaN.
func (f *Format) WithBiasedExponent(n Number, biased int64) Number {
	switch {
	case biased < -int64(SignallingNaN) || biased > int64(f.maxExponent()+f.bias):
		n.Kind = QuietNaN
	case biased < 0:
		n.Kind = Kind(-biased)
	default:
		n.Kind, n.Exponent = Finite, int(biased)-f.bias
	}
	return n
}

// Shift moves the digits of the coefficient left, or right if count is negative.
func (f *Format) Shift(n Number, count int) Number {
	if count < 0 {
		n.coefficient, _ = n.coefficient.quoRem(pow10(-count))
	} else {
		_, kept := n.coefficient.quoRem(pow10(max(f.precision-count, 0)))
		n.coefficient = kept.mul(pow10(count))
	}
	return n
}
