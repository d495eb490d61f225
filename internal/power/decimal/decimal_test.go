package decimal

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/powertm/powertm/internal/power/ieee"
)

func (n Number) rat() *big.Rat {
	return new(big.Rat).SetFrac(n.signedAt(min(n.Exponent, 0)), pow10(max(-n.Exponent, 0)))
}

func randomNumber(r *rand.Rand, f Format) Number {
	var digits digitString
	for i := range 1 + r.IntN(f.precision) {
		digits[i] = []uint64{0, 5, 9, r.Uint64N(10)}[r.IntN(4)]
	}
	return Number{Finite, r.IntN(2) == 0, digits.value(), r.IntN(21) - 10}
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
	count := 2000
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
			c := Context{Format: []Format{Long, Extended}[r.IntN(2)], Rounding: Rounding(r.IntN(8))}
			a, b := randomNumber(r, c.Format), randomNumber(r, c.Format)
			if b.isZero() {
				continue
			}
			exact := op.exact(new(big.Rat), a.rat(), b.rat())

			// Scale the magnitude to have just the format's digits before the point.
			want, scaled := Number{Negative: exact.Sign() < 0, Exponent: -100}, new(big.Rat).SetInt(pow10(100))
			scaled.Abs(scaled.Mul(scaled, exact))
			excess := Number{Coefficient: rounded(TowardZero, scaled, false)}.Digits() - c.precision
			if excess > 0 {
				want.Exponent += excess
				scaled.Quo(scaled, new(big.Rat).SetInt(pow10(excess)))
			}
			want.Coefficient = rounded(c.Rounding, scaled, want.Negative)
			raised := [...]ieee.Status{ieee.Inexact, 0, ieee.Inexact | ieee.FR}[new(big.Rat).SetInt(want.Coefficient).Cmp(scaled)+1]

			got := op.ours(c, a, b)
			if stored := c.Decode(c.Encode(got.Number)); stored.rat().Cmp(want.rat()) != 0 || got.Raised != raised {
				t.Fatalf("%s(%v, %v) in mode %d = %v, want %v", name, a, b, c.Rounding, got, Result{want, raised})
			}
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
