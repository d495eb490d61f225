package power

import "github.com/powertm/powertm/internal/machine/power/decimal"

// decimalNumber returns a number whose exponent is mostly close to near, or to
// an end of the range.
func (g generator) decimalNumber(precision, bias, near int) decimal.Number {
	length := pick(g, 0, 1, precision, precision, g.IntN(precision), g.IntN(precision), g.IntN(precision))
	run, from := pick[int64](g, 0, 0, 9), pick(g, 0, 1, g.IntN(precision), length)
	n := decimal.FromInt(0)
	exact, ten := decimal.Context{Format: decimal.Extended}, decimal.FromInt(10)
	for i := range length {
		digit := pick(g, g.Int64N(10), g.Int64N(10), 5)
		if i >= from {
			digit = run
		}
		n = exact.Add(exact.Mul(n, ten).Number, decimal.FromInt(digit)).Number
	}
	if n.Negative = g.oneIn(2); g.oneIn(8) {
		n.Kind = pick(g, decimal.Infinity, decimal.QuietNaN, decimal.SignallingNaN)
	}
	greatest := bias - 2*precision + 3
	centre := pick(g, near, near, near, near, 0, -bias, greatest, pick(g, -101, 90, -398, 369), g.IntN(2*bias)-bias)
	n.Exponent = min(max(centre+pick(g, 0, g.IntN(5)-2, g.IntN(2*precision)-precision), -bias), greatest)
	return n
}

// decimalOperands puts decimal numbers in the registers of A and B. A few keep
// their random bits, among which are the encodings that are not preferred.
func decimalOperands(g generator, s *state) {
	in, near := s.insn(), -g.IntN(8)
	for _, r := range [...]uint8{in.a, in.b} {
		switch {
		case g.oneIn(8):
		case in.op.name == "dctdp":
			s.VSR[r].Hi = g.Uint64()<<32 | decimal.Short.Encode(g.decimalNumber(7, 101, near)).Lo
		case !dfpExtended(in) || in.op.name == "dctqpq":
			n := g.decimalNumber(16, 398, near)
			s.VSR[r].Hi, near = decimal.Long.Encode(n).Lo, n.Exponent
		default:
			n := g.decimalNumber(34, 6176, near)
			bits := decimal.Extended.Encode(n)
			s.VSR[r].Hi, s.VSR[r|1].Hi, near = bits.Hi, bits.Lo, n.Exponent
		}
	}
}

// integerInA gives A a count of digits or a biased exponent.
func integerInA(g generator, s *state) {
	s.VSR[s.insn().a].Hi = pick(g, g.Uint64N(18), g.Uint64N(36), g.Uint64N(800), -g.Uint64N(5), pick[uint64](g, 767, 768, 12287, 12288), g.Uint64())
}

func integerInB(g generator, s *state) { s.VSR[s.insn().b].Hi = g.integer(64) }

// bcd returns sixteen digits.
func (g generator) bcd() uint64 {
	return packed(4, func() uint64 { return g.Uint64N(10) }) >> pick(g, 0, 0, 4*g.IntN(17))
}

func bcdInB(g generator, s *state) {
	in := s.insn()
	last := in.b | bit(dfpExtended(in))
	s.VSR[in.b].Hi, s.VSR[last].Hi = g.bcd(), g.bcd()
	if in.word&fieldBCDSigned != 0 {
		s.VSR[last].Hi = s.VSR[last].Hi<<4 | (9 + g.Uint64N(7)) // 9 is no sign
	}
	if g.oneIn(8) {
		s.VSR[in.b].Hi |= 0xa << (4 * g.IntN(16))
	}
}

// evenRegisters mostly makes the pairs of an extended instruction valid.
func evenRegisters(g generator, word uint32) uint32 {
	var in insn
	for _, odd := range [...]uint32{1 << 21, 1 << 16, 1 << 11} {
		// Only a register that must be even makes an otherwise even word invalid.
		if decode(&in, word&^(1<<21|1<<16|1<<11)|odd); in.last {
			word &^= odd
		}
	}
	return word
}
