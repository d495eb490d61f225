package decimal

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

func (x natural) big() *big.Int {
	value := new(big.Int)
	for _, word := range [...]uint64{x.w3, x.w2, x.w1, x.w0} {
		value.Lsh(value, 64).Add(value, new(big.Int).SetUint64(word))
	}
	return value
}

func tenTo(n int) *big.Rat {
	power := new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(n, -n))), nil))
	if n < 0 {
		power.Inv(power)
	}
	return power
}

func ratOf(negative bool, coefficient *big.Int, exponent int) *big.Rat {
	value := new(big.Rat).SetInt(coefficient)
	if negative {
		value.Neg(value)
	}
	return value.Mul(value, tenTo(exponent))
}

func (n Number) rat() *big.Rat { return ratOf(n.Negative, n.coefficient.big(), n.Exponent) }

func randomNumber(r *rand.Rand, f *Format) Number {
	n := Number{Negative: r.IntN(2) == 0, Exponent: (r.IntN(101) - 50) >> r.IntN(4)}
	for range 1 + r.IntN(f.precision) {
		n.coefficient = n.coefficient.mulWord(10).add(natural{w0: []uint64{0, 5, 9, r.Uint64N(10)}[r.IntN(4)]})
	}
	return n
}

// rounded rounds the magnitude x to an integer, by the words of the ISA.
func rounded(mode Rounding, x *big.Rat, negative bool) *big.Int {
	below := new(big.Int).Quo(x.Num(), x.Denom())
	half := new(big.Rat).Sub(x, new(big.Rat).SetInt(below)).Cmp(big.NewRat(1, 2))
	last := new(big.Int).Rem(below, big.NewInt(10)).Int64()
	up := [...]bool{
		ToNearestEven: half > 0 || half == 0 && last%2 == 1, ToNearestAway: half >= 0, ToNearestTowardZero: half > 0,
		Upward: !negative, Downward: negative, AwayFromZero: true, ForShorterPrecision: last == 0 || last == 5,
	}[mode]
	if up && !x.IsInt() {
		below.Add(below, big.NewInt(1))
	}
	return below
}

// The comparison with QEMU checks exponents and special values, but not FR and FI.
func TestArithmeticAgainstRationals(t *testing.T) {
	count := 1000
	if testing.Short() {
		count = 20
	}
	for name, op := range map[string]struct {
		ours  func(Context, Number, Number) Result
		exact func(z, a, b *big.Rat) *big.Rat
	}{
		"Add": {Context.Add, (*big.Rat).Add}, "Sub": {Context.Sub, (*big.Rat).Sub},
		"Mul": {Context.Mul, (*big.Rat).Mul}, "Div": {Context.Div, (*big.Rat).Quo},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		for range count {
			c := Context{Format: []*Format{Long, Extended}[r.IntN(2)], Rounding: Rounding(r.IntN(8))}
			a, b := randomNumber(r, c.Format), randomNumber(r, c.Format)
			if b.isZero() {
				continue
			}
			exact := op.exact(new(big.Rat), a.rat(), b.rat())

			// Scale the magnitude to have just the format's digits before the point.
			negative, exponent := exact.Sign() < 0, -200
			scaled := new(big.Rat).Quo(new(big.Rat).Abs(exact), tenTo(exponent))
			excess := len(rounded(TowardZero, scaled, false).String()) - c.precision
			coefficient := rounded(c.Rounding, scaled.Quo(scaled, tenTo(excess)), negative)
			want := ratOf(negative, coefficient, exponent+excess)
			raised := [...]ieee.Status{ieee.Inexact, 0, ieee.Inexact | ieee.FR}[new(big.Rat).SetInt(coefficient).Cmp(scaled)+1]

			got := op.ours(c, a, b)
			if stored := c.Decode(c.Encode(got.Number)); stored.rat().Cmp(want) != 0 || got.Raised != raised {
				t.Fatalf("%s(%v, %v) in mode %d = %v, want %v with %d", name, a, b, c.Rounding, got, want, raised)
			}
			if got, _ := Compare(a, b); got != order(a.rat().Cmp(b.rat())) {
				t.Fatalf("Compare(%v, %v) = %d", a, b, got)
			}
		}
	}
}

func TestDigits(t *testing.T) {
	for n := range maxDigits {
		if below, at := pow10(n).sub(one).digits(), pow10(n).digits(); below != n || at != n+1 {
			t.Errorf("10^%d has %d digits, and the number before it %d", n, at, below)
		}
	}
}

func TestDeclets(t *testing.T) {
	preferred := 0
	for declet := range uint64(1024) {
		bcd := DecletToBCD(declet)
		if bcd&15 > 9 || bcd>>4&15 > 9 || bcd>>8 > 9 || DecletToBCD(BCDToDeclet(bcd)) != bcd {
			t.Errorf("declet %03x gives %03x, which packs as %03x", declet, bcd, BCDToDeclet(bcd))
		}
		if BCDToDeclet(bcd) == declet {
			preferred++
		}
	}
	if preferred != 1000 {
		t.Errorf("%d declets are preferred, want 1000", preferred)
	}
}

func BenchmarkArithmetic(b *testing.B) {
	c := Context{Format: Long}
	x, y := c.Encode(FromInt(1234567890123456)), c.Encode(Number{coefficient: natural{w0: 107}, Exponent: -2})
	for name, op := range map[string]func(Context, Number, Number) Result{"Add": Context.Add, "Mul": Context.Mul, "Div": Context.Div} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				c.Encode(op(c, c.Decode(x), c.Decode(y)).Number)
			}
		})
	}
}
