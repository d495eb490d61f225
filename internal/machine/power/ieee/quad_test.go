package ieee

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

// exactQuad is exact for a Quad. Its exponent must be small enough for exactBits.
func exactQuad(q Quad) *big.Float {
	sig := new(big.Int).SetUint64(QuadLayout.Significand(q.Hi))
	sig.Lsh(sig, 64).Or(sig, new(big.Int).SetUint64(q.Lo))
	x := new(big.Float).SetPrec(exactBits).SetInt(sig)
	if x.SetMantExp(x, int(QuadLayout.Exponent(q.Hi))-quadBias-(quadPrecision-1)); q.sign() != 0 {
		x.Neg(x)
	}
	return x
}

func normalQuad(r *rand.Rand) Quad {
	sign, exponent := uint64(finite(r)&Sign), quadBias+r.Uint64N(4)+[]uint64{0, 0, 56, 112, 225}[r.IntN(5)]
	lo := []uint64{0, 1, ^uint64(0), uint64(finite(r)) << 12, r.Uint64()}[r.IntN(5)]
	return Quad{lo, sign | exponent<<quadFractionBits | uint64(finite(r)&fractionMask)>>4}
}

// TestQuadsAgainstBig checks FR, which QEMU lacks. QEMU judges the ends of the range.
func TestQuadsAgainstBig(t *testing.T) {
	type number = *big.Float
	for name, op := range map[string]struct {
		ours  func(m Mode, a, b, c Quad) QuadResult
		exact func(a, b, c number) number
	}{
		"Add":    {func(m Mode, a, b, _ Quad) QuadResult { return m.AddQuads(a, b) }, func(a, b, _ number) number { return a.Add(a, b) }},
		"Mul":    {func(m Mode, a, b, _ Quad) QuadResult { return m.MulQuads(a, b) }, func(a, b, _ number) number { return a.Mul(a, b) }},
		"Div":    {func(m Mode, a, b, _ Quad) QuadResult { return m.DivQuads(a, b) }, func(a, b, _ number) number { return a.SetPrec(512).Quo(a, b) }},
		"MulAdd": {Mode.MulAddQuads, func(a, b, c number) number { return a.Add(a.Mul(a, b), c) }},
		"Sqrt": {func(m Mode, a, _, _ Quad) QuadResult { return m.SqrtQuad(a.withSign(0)) }, func(a, _, _ number) number {
			return a.SetPrec(512).Sqrt(a.Abs(a)).SetPrec(400)
		}},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		for range cases(5000) {
			m, a, b, c := anyMode(r)&Mode(RN), normalQuad(r), normalQuad(r), normalQuad(r)
			if r.IntN(4) == 0 {
				c = m.MulQuads(a, b).Value.Negated()
			}
			x := op.exact(exactQuad(a), exactQuad(b), exactQuad(c))
			if x.Sign() == 0 {
				continue
			}
			want, raised := roundedAt(m, x, x.MantExp(nil)-quadPrecision)
			if got := op.ours(m, a, b, c); exactQuad(got.Value).Cmp(want) != 0 || got.Raised != raised {
				t.Fatalf("%s in mode %d of %x %x %x: got %x, want %s with %x", name, m, a, b, c, got, want.Text('x', -1), raised)
			}
		}
	}
}
