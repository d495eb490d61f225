package ieee

// An Order is the outcome of a comparison, as FPCC and a CR field hold it.
type Order uint8

// The outcomes.
const (
	Unordered Order = 1 << iota
	Equal
	Greater
	Less
)

// Compare orders a and b. Only a signalling NaN raises an exception.
func Compare(a, b Float) (Order, Status) {
	switch x, y := a.Host(), b.Host(); {
	case x < y:
		return Less, 0
	case x > y:
		return Greater, 0
	case x == y:
		return Equal, 0
	default:
		return Unordered, a.signals() | b.signals()
	}
}

// Max returns the greater operand, with +0 above -0, or a NaN if there is one.
func (m Mode) Max(a, b Float) Result { return m.choose(a, b, Greater, a&b) }

// Min is like Max for the lesser operand.
func (m Mode) Min(a, b Float) Result { return m.choose(a, b, Less, a|b) }

func (m Mode) choose(a, b Float, wanted Order, ifEqual Float) Result {
	switch order, _ := Compare(a, b); order {
	case Unordered:
		return m.propagate(a, b, 0)
	case Equal:
		return Result{Value: ifEqual}
	case wanted:
		return Result{Value: a}
	default:
		return Result{Value: b}
	}
}

// MaxNumber is like Max, but prefers a number to a quiet NaN.
func (m Mode) MaxNumber(a, b Float) Result { return m.Max(withoutQuietNaN(a, b)) }

// MinNumber is like Min, but prefers a number to a quiet NaN.
func (m Mode) MinNumber(a, b Float) Result { return m.Min(withoutQuietNaN(a, b)) }

func withoutQuietNaN(a, b Float) (Float, Float) {
	switch {
	case b.Abs() >= DefaultNaN:
		return a, a
	case a.Abs() >= DefaultNaN && !b.IsNaN():
		return b, b
	default:
		return a, b
	}
}

// A Hazard says why an operation cannot be done by Newton's method from an
// estimate. Its bits are those of the CR field that ftdiv and ftsqrt set.
type Hazard uint8

// The hazards.
const (
	OutOfRange Hazard = 2 // the ISA's fe_flag
	Abnormal   Hazard = 4 // its fg_flag: an infinity, or a divisor or radicand that is zero or subnormal
)

// DivHazard tests the operands of a ÷ b.
func (m Mode) DivHazard(a, b Float) Hazard {
	precision, maxExp := m.format()
	minExp, expA, expB := 1-maxExp, a.Exponent(), b.Exponent()
	switch {
	case a.IsInf() || b.IsInf() || b.Abs() < m.smallestNormal():
		return Abnormal | OutOfRange
	case a.IsNaN() || expB <= minExp || expB >= maxExp-2:
		return OutOfRange
	case !a.IsZero() && (expA-expB >= maxExp || expA-expB <= minExp+1 || expA < minExp+int(precision)):
		return OutOfRange
	default:
		return 0
	}
}

// SqrtHazard tests the operand of a square root.
func (m Mode) SqrtHazard(f Float) Hazard {
	precision, maxExp := m.format()
	switch {
	case f.IsInf() || f.Abs() < m.smallestNormal():
		return Abnormal | OutOfRange
	case f.IsNaN() || f.Negative() || f.Exponent() < 1-maxExp+int(precision):
		return OutOfRange
	default:
		return 0
	}
}
