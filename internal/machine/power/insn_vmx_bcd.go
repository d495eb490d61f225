package power

// A packed decimal is 31 digits and then a sign, of four bits each.

const bcdDigits = 31

func init() {
	preferredSign := formVX.withConstant(9, 1)
	define(vmx, []opcode{
		{"bcdadd.", vx(1025), preferredSign, func(c *CPU, in *insn) { c.addPackedDecimal(in, false) }},
		{"bcdsub.", vx(1089), preferredSign, func(c *CPU, in *insn) { c.addPackedDecimal(in, true) }},
	})
}

func bcdDigit(v Vector, i uint64) int { return int(v.ShiftedRight(4*i).Lo & 15) }

// bcdParts splits a packed decimal, whose digits it aligns to the right.
func bcdParts(v Vector) (digits Vector, negative, valid bool) {
	digits, sign := v.ShiftedRight(4), v.Lo&15
	valid = sign > 9
	for i := range uint64(bcdDigits) {
		valid = valid && bcdDigit(digits, i) <= 9
	}
	return digits, sign == 0xb || sign == 0xd, valid
}

// bcdCombine returns a + sign*b, in 32 digits. It must not be negative.
func bcdCombine(a, b Vector, sign int) (result Vector) {
	carry := 0
	for i := range uint64(bcdDigits + 1) {
		digit := bcdDigit(a, i) + sign*bcdDigit(b, i) + carry + 10
		carry = digit/10 - 1
		result = result.Xor(Vector{Lo: uint64(digit % 10)}.ShiftedLeft(4 * i))
	}
	return result
}

func (c *CPU) addPackedDecimal(in *insn, subtract bool) {
	a, negative, validA := bcdParts(c.va(in))
	b, negativeB, validB := bcdParts(c.vb(in))
	if !validA || !validB {
		c.setVT(in, Vector{}.Not()) // undefined
		c.CR[6] = SO
		return
	}
	negativeB = negativeB != subtract
	direction := 1
	if negative != negativeB {
		direction = -1
	}
	if a.Hi < b.Hi || a.Hi == b.Hi && a.Lo < b.Lo {
		a, b, negative = b, a, negativeB
	}
	digits := bcdCombine(a, b, direction)

	order, sign := GT, [...]uint64{0xc, 0xf}[in.imm]
	if digits == (Vector{}) {
		order = EQ
	} else if negative {
		order, sign = LT, 0xd
	}
	c.setVT(in, digits.ShiftedLeft(4).Xor(Vector{Lo: sign}))
	c.CR[6] = order | CRField(bcdDigit(digits, bcdDigits)) // a 32nd digit is an overflow
}
