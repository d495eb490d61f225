package ieee

// A Layout says where the parts of a number lie, below its sign. Its methods
// take numbers apart and put them together, and raise no exception.
type Layout struct{ exponentBits, fractionBits uint64 }

// The layouts. That of a Quad is for its Hi, or for [Quad.Folded].
var (
	SingleLayout = Layout{8, singleFractionBits}
	DoubleLayout = Layout{11, fractionBits}
	QuadLayout   = Layout{15, quadFractionBits}
)

// Folded returns a doubleword in QuadLayout with the sign, exponent and class of q.
func (q Quad) Folded() uint64 { return q.Hi | min(q.Lo, 1) }

func (l Layout) topExponent() uint64      { return 1<<l.exponentBits - 1 }
func (l Layout) fraction(f uint64) uint64 { return f & (1<<l.fractionBits - 1) }

// Exponent returns the biased exponent of f.
func (l Layout) Exponent(f uint64) uint64 { return f >> l.fractionBits & l.topExponent() }

// Significand returns the fraction of f, after a 1 if f is normal.
func (l Layout) Significand(f uint64) uint64 {
	if l.Exponent(f) == 0 || l.Exponent(f) == l.topExponent() {
		return l.fraction(f)
	}
	return 1<<l.fractionBits | l.fraction(f)
}

// WithExponent replaces the biased exponent of f.
func (l Layout) WithExponent(f, exponent uint64) uint64 {
	return f ^ (l.Exponent(f)^exponent&l.topExponent())<<l.fractionBits
}

// A DataClass is a set of kinds of number, as the instructions that test for them encode it.
type DataClass uint8

// The classes. A negative number has the bit to the right, and a normal one has none.
const (
	DataNaN       DataClass = 0x40
	DataInfinity  DataClass = 0x20
	DataZero      DataClass = 0x08
	DataSubnormal DataClass = 0x02
)

// DataClass returns the class of f.
func (l Layout) DataClass(f uint64) DataClass {
	negative := f >> (l.exponentBits + l.fractionBits)
	switch exponent, whole := l.Exponent(f), l.fraction(f) == 0; {
	case exponent == l.topExponent() && whole:
		return DataInfinity >> negative
	case exponent == l.topExponent():
		return DataNaN
	case exponent == 0 && whole:
		return DataZero >> negative
	case exponent == 0:
		return DataSubnormal >> negative
	default:
		return 0
	}
}
