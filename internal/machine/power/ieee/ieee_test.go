package ieee

import (
	"flag"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

var scale = flag.Int("scale", 1, "multiply the number of random cases")

func cases(n int) int {
	if testing.Short() {
		return n / 100
	}
	return n * *scale
}

// TestArithmeticAgainstBig checks the value and every status bit, FR included.
func TestArithmeticAgainstBig(t *testing.T) {
	type number = *big.Float
	for _, op := range []struct {
		name  string
		ours  func(m Mode, a, b, c Float) Result
		exact func(a, b, c number) number
	}{
		{"Add", func(m Mode, a, b, _ Float) Result { return m.Add(a, b) }, func(a, b, _ number) number { return a.Add(a, b) }},
		{"Sub", func(m Mode, a, b, _ Float) Result { return m.Sub(a, b) }, func(a, b, _ number) number { return a.Sub(a, b) }},
		{"Mul", func(m Mode, a, b, _ Float) Result { return m.Mul(a, b) }, func(a, b, _ number) number { return a.Mul(a, b) }},
		{"Div", func(m Mode, a, b, _ Float) Result { return m.Div(a, b) }, func(a, b, _ number) number { return a.SetPrec(256).Quo(a, b) }},
		{"MulAdd", Mode.MulAdd, func(a, b, c number) number { return a.Add(a.Mul(a, b), c) }},
		{"Round", func(m Mode, a, _, _ Float) Result { return m.Round(a) }, func(a, _, _ number) number { return a }},
		{"Sqrt", func(m Mode, a, _, _ Float) Result { return m.Sqrt(a.Abs()) }, func(a, _, _ number) number {
			return a.SetPrec(256).Sqrt(a.Abs(a)).SetPrec(200) // the last bits of big's root are not exact
		}},
	} {
		t.Run(op.name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 2))
			for range cases(30000) {
				m, a, b, c := anyMode(r), finite(r), finite(r), finite(r)
				if near := FromHost(-a.Host()*b.Host()) ^ Float(r.IntN(4)); r.IntN(4) == 0 && near.Abs() < Infinity {
					c = near
				}
				if b.IsZero() {
					continue
				}
				x := op.exact(exact(a), exact(b), exact(c))
				if x.Sign() == 0 {
					continue
				}
				want, defined := reference(m, x)
				if got := op.ours(m, a, b, c); defined && got != want {
					t.Fatalf("mode %#x, operands %016x %016x %016x: got %x, want %x", m, a, b, c, got, want)
				}
			}
		})
	}
}

// The comparison with math/big is slow, so the host's path gets many more cases
// against the integer one.
func TestHostPathAgainstIntegerPath(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range cases(500000) {
		m, a, b, c := anyMode(r), finite(r), finite(r), finite(r)
		if r.IntN(4) == 0 {
			c = FromHost(-a.Host()*b.Host()) ^ Float(r.IntN(4))
		}
		got := [...]Result{m.Add(a, b), m.Mul(a, b), m.Div(a, b), m.MulAdd(a, b, c)}
		want := [...]Result{m.exactMulAdd(a, One, b), m.exactMulAdd(a, b, (a^b)&Sign), m.exactDiv(a, b), m.exactMulAdd(a, b, c)}
		if got != want {
			t.Fatalf("mode %#x, operands %016x %016x %016x:\n got %x\nwant %x", m, a, b, c, got, want)
		}
	}
}

func TestIntegersAgainstBig(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range cases(30000) {
		m, f := Mode(r.IntN(5)), finite(r)
		if f.IsZero() {
			continue
		}
		whole, raised := roundedAt(m, exact(f), 0)
		value, _ := whole.Float64()
		if got, want := m.RoundToIntegral(f), (Result{FromHost(value), raised}); got != want {
			t.Fatalf("mode %d: RoundToIntegral(%016x) = %x, want %x", m, f, got, want)
		}

		for _, to := range []Integer{Int32, Uint32, Int64, Uint64} {
			n, _ := whole.Int(nil)
			want := Result{Float(new(big.Int).And(n, new(big.Int).SetUint64(math.MaxUint64)).Uint64()), raised}
			if n.Sign() > 0 && n.CmpAbs(new(big.Int).SetUint64(to.above)) > 0 {
				want = Result{Float(to.above), VXCVI}
			} else if n.Sign() < 0 && n.CmpAbs(new(big.Int).SetUint64(to.below)) > 0 {
				want = Result{Float(-to.below), VXCVI}
			}
			if got := m.ToInteger(f, to); got != want {
				t.Fatalf("mode %d: ToInteger(%016x, %x) = %x, want %x", m, f, to, got, want)
			}
		}

		m, n := anyMode(r), int64(f)<<11>>r.IntN(48)|1<<r.IntN(64)
		signed, _ := reference(m, new(big.Float).SetInt64(n))
		unsigned, _ := reference(m, new(big.Float).SetUint64(uint64(n)))
		if m.FromInt(n) != signed || m.FromUint(uint64(n)) != unsigned {
			t.Fatalf("mode %#x: %#x gave %x and %x, want %x and %x", m, n, m.FromInt(n), m.FromUint(uint64(n)), signed, unsigned)
		}
	}
}

func TestSpecialOperands(t *testing.T) {
	const (
		quiet1, quiet2 = DefaultNaN | 1<<40, Sign | DefaultNaN | 1<<41
		signalling     = Infinity | 1<<42
		quieted        = signalling | quietBit
	)
	for name, test := range map[string]struct{ got, want Result }{
		"1 - 1":                          {Double.Sub(One, One), Result{0, 0}},
		"1 - 1, downward":                {Downward.Sub(One, One), Result{Sign, 0}},
		"-0 + -0":                        {Upward.Add(Sign, Sign), Result{Sign, 0}},
		"0 × 1, downward":                {Downward.Mul(0, One), Result{0, 0}},
		"∞ - ∞":                          {Double.Sub(Infinity, Infinity), Result{DefaultNaN, VXISI}},
		"∞ ÷ ∞":                          {Double.Div(Infinity, Infinity), Result{DefaultNaN, VXIDI}},
		"0 ÷ 0":                          {Double.Div(0, Sign), Result{DefaultNaN, VXZDZ}},
		"1 ÷ -0":                         {Double.Div(One, Sign), Result{Sign | Infinity, ZX}},
		"∞ ÷ 0":                          {Double.Div(Infinity, 0), Result{Infinity, 0}},
		"∞ × 0":                          {Double.Mul(Infinity, 0), Result{DefaultNaN, VXIMZ}},
		"∞ × 0 + NaN":                    {Double.MulAdd(Infinity, 0, quiet1), Result{quiet1, VXIMZ}},
		"∞ × 0 + signalling":             {Double.MulAdd(Infinity, 0, signalling), Result{quieted, VXIMZ | VXSNAN}},
		"√-0":                            {Double.Sqrt(Sign), Result{Sign, 0}},
		"√-1":                            {Double.Sqrt(Sign | One), Result{DefaultNaN, VXSQRT}},
		"the first NaN wins":             {Double.Add(quiet1, signalling), Result{quiet1, VXSNAN}},
		"the addend is second":           {Double.MulAdd(One, quiet1, quiet2), Result{quiet2, 0}},
		"a NaN is not negated":           {Double.Sub(One, quiet2).Negated(), Result{quiet2, 0}},
		"a single NaN is cut short":      {Single.Round(Infinity | 1), Result{DefaultNaN, VXSNAN}},
		"a NaN is the lowest integer":    {Double.ToInteger(signalling, Int64), Result{Sign, VXCVI | VXSNAN}},
		"+0 is above -0":                 {Double.Max(Sign, 0), Result{0, 0}},
		"-0 is below +0":                 {Double.Min(0, Sign), Result{Sign, 0}},
		"Max prefers a NaN":              {Double.Max(One, quiet1), Result{quiet1, 0}},
		"MaxNumber prefers a number":     {Double.MaxNumber(quiet1, One), Result{One, 0}},
		"but not to a signalling NaN":    {Double.MaxNumber(One, signalling), Result{quieted, VXSNAN}},
		"tininess comes before rounding": {(Single | FlushToZero).Round(FromHost(0x1p-126) - 1), Result{0, UX | Inexact}},
	} {
		if test.got != test.want {
			t.Errorf("%s: got %x, want %x", name, test.got, test.want)
		}
	}
}

func TestSingleFormat(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for range cases(100000) {
		single := r.Uint32()>>r.IntN(32) ^ []uint32{0, 1 << 31, 0xff << 23}[r.IntN(3)]
		wide := Widen(single)
		if want := float64(math.Float32frombits(single)); wide.IsNaN() != math.IsNaN(want) || !wide.IsNaN() && wide != FromHost(want) {
			t.Fatalf("Widen(%08x) = %016x, want %g", single, wide, want)
		}
		if got := wide.Narrow(); got != single {
			t.Fatalf("%08x came back as %08x", single, got)
		}
	}
}

func TestRaise(t *testing.T) {
	for _, test := range []struct{ before, raised, want Status }{
		{0, Inexact, FX | Inexact},
		{XX, Inexact, Inexact}, // FX needs a change
		{VX | VXISI, VXIDI, FX | VX | VXISI | VXIDI},
		{VE, VXCVI, FX | FEX | VX | VXCVI | VE},
		{ZE, OX, FX | OX | ZE},
	} {
		if got := test.before.Raise(test.raised); got != test.want {
			t.Errorf("%#x.Raise(%#x) = %#x, want %#x", test.before, test.raised, got, test.want)
		}
	}
}
