package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// A packed decimal is 31 digits and then a sign, of four bits each.

const bcdDigits = 31

func init() {
	preferredSign := formVX.withConstant(9, 1)
	define(vmx, []opcode{
		{"bcdadd.", vx(1025), preferredSign, func(c *CPU, in *insn) { c.addPackedDecimal(in, false) }},
		{"bcdsub.", vx(1089), preferredSign, func(c *CPU, in *insn) { c.addPackedDecimal(in, true) }},
	})

	selected := func(a uint32) uint32 { return vx(1409) | a<<16 }
	plain := preferredSign.withOperands(formVX.operands) // PS is there, and ignored
	defineSince(isa.POWER9, vmx, []opcode{
		{"bcdcpsgn.", vx(833), formVX, func(c *CPU, in *insn) {
			value := Vector{Hi: c.va(in).Hi, Lo: c.va(in).Lo&^15 | c.vb(in).Lo&15}
			n := signedBCD(value)
			n.valid = signedBCD(c.va(in)).valid && signedBCD(c.vb(in)).valid
			c.bcdDeliver(in, value, n, false)
		}},
		{"bcdsetsgn.", selected(31), preferredSign.selectedByA(), func(c *CPU, in *insn) { c.bcdDeliverSigned(in, signedBCD(c.vb(in))) }},

		{"bcds.", vx(1217), preferredSign, changeSigned(shiftDigits)},
		{"bcdsr.", vx(1473), preferredSign, changeSigned(shiftAndRoundDigits)},
		{"bcdtrunc.", vx(1281), preferredSign, changeSigned(truncateDigits)},
		{"bcdus.", vx(1153), plain, changeUnsigned(shiftDigits)},
		{"bcdutrunc.", vx(1345), plain, changeUnsigned(truncateDigits)},

		{"bcdcfn.", selected(7), preferredSign.selectedByA(), func(c *CPU, in *insn) { c.bcdDeliverSigned(in, fromNational(c.vb(in))) }},
		{"bcdctn.", selected(5), plain.selectedByA(), toNational},
		{"bcdcfz.", selected(6), preferredSign.selectedByA(), func(c *CPU, in *insn) {
			n := fromZoned(c.vb(in), in.imm)
			c.bcdDeliver(in, n.signed(0), n, false)
		}},
		{"bcdctz.", selected(4), preferredSign.selectedByA(), toZoned},
		{"bcdcfsq.", selected(2), preferredSign.selectedByA(), fromQuadword},
		{"bcdctsq.", selected(0), plain.selectedByA(), toQuadword},
	})
}

func bcdDigit(v Vector, i uint64) int { return int(v.ShiftedRight(4*i).Lo & 15) }

// A bcd is a packed decimal taken apart.
type bcd struct {
	digits          Vector // aligned to the right
	negative, valid bool
}

func unsignedBCD(digits Vector) bcd {
	aboveNine := func(x uint64) uint64 { return x & (x<<1 | x<<2) & 0x8888888888888888 }
	return bcd{digits: digits, valid: aboveNine(digits.Lo)|aboveNine(digits.Hi) == 0}
}

func signedBCD(v Vector) bcd {
	n, sign := unsignedBCD(v.ShiftedRight(4)), v.Lo&15
	return bcd{n.digits, sign == 0xb || sign == 0xd, n.valid && sign > 9}
}

// signed packs the last 31 digits. PS chooses the code for plus.
func (n bcd) signed(ps uint64) Vector {
	sign := [...]uint64{0xc, 0xf}[ps]
	if n.negative {
		sign = 0xd
	}
	return n.digits.ShiftedLeft(4).Xor(Vector{Lo: sign})
}

// exceeds reports whether there are more than so many significant digits.
func (n bcd) exceeds(digits uint64) bool { return n.digits.ShiftedRight(4*digits) != Vector{} }

// bcdDeliver ends an instruction, and compares n with zero in CR6.
func (c *CPU) bcdDeliver(in *insn, value Vector, n bcd, overflow bool) {
	order := GT
	switch {
	case !n.valid:
		value, order, overflow = Vector{}.Not(), 0, true // the value is undefined
	case n.digits == Vector{}:
		order = EQ
	case n.negative:
		order = LT
	}
	c.setVT(in, value)
	c.CR[6] = order | CRField(bit(overflow))
}

func (c *CPU) bcdDeliverSigned(in *insn, n bcd) {
	c.bcdDeliver(in, n.signed(in.imm), n, n.exceeds(bcdDigits))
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
	a, b := signedBCD(c.va(in)), signedBCD(c.vb(in))
	b.negative = b.negative != subtract
	direction := 1
	if a.negative != b.negative {
		direction = -1
	}
	if a.digits.Hi < b.digits.Hi || a.digits.Hi == b.digits.Hi && a.digits.Lo < b.digits.Lo {
		a, b = b, a
	}
	digits := bcdCombine(a.digits, b.digits, direction)
	c.bcdDeliverSigned(in, bcd{digits, a.negative && digits != Vector{}, a.valid && b.valid})
}

// A digitChange works on a number that has room for so many digits. Its count
// is at the end of doubleword 0 of A.
type digitChange func(n bcd, room, count uint64) (digits Vector, overflow bool)

func changeSigned(change digitChange) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		n := signedBCD(c.vb(in))
		digits, overflow := change(n, bcdDigits, c.va(in).Hi)
		n.digits = digits.ShiftedLeft(4).ShiftedRight(4)
		c.bcdDeliver(in, n.signed(in.imm), n, overflow)
	}
}

func changeUnsigned(change digitChange) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		n := unsignedBCD(c.vb(in))
		digits, overflow := change(n, bcdDigits+1, c.va(in).Hi)
		c.bcdDeliver(in, digits, bcd{digits: digits, valid: n.valid}, overflow)
	}
}

// rightShift returns how many digits a negative count drops.
func rightShift(room, count uint64) uint64 { return min(uint64(-min(int64(int8(count)), 0)), room) }

func shiftDigits(n bcd, room, count uint64) (Vector, bool) {
	left := min(uint64(max(int8(count), 0)), room)
	return n.digits.ShiftedLeft(4 * left).ShiftedRight(4 * rightShift(room, count)), n.exceeds(room - left)
}

func shiftAndRoundDigits(n bcd, room, count uint64) (Vector, bool) {
	digits, overflow := shiftDigits(n, room, count)
	if dropped := rightShift(room, count); dropped > 0 && bcdDigit(n.digits, dropped-1) >= 5 {
		digits = bcdCombine(digits, Vector{Lo: 1}, 1)
	}
	return digits, overflow
}

func truncateDigits(n bcd, room, count uint64) (Vector, bool) {
	kept := min(uint64(uint16(count)), room)
	return n.digits.And(Vector{}.Not().ShiftedLeft(4 * kept).Not()), n.exceeds(kept)
}

// The national format is seven digits and then a sign, in UTF-16.

func fromNational(v Vector) bcd {
	text := lanes[uint16](&v)
	n := bcd{negative: text[0] == '-', valid: text[0] == '-' || text[0] == '+'}
	for i, character := range text[1:] {
		n.digits.Lo |= uint64(character&15) << (4 * i)
		n.valid = n.valid && character-'0' <= 9
	}
	return n
}

func toNational(c *CPU, in *insn) {
	n, v := signedBCD(c.vb(in)), Vector{}
	text := lanes[uint16](&v)
	text[0] = [...]uint16{'+', '-'}[bit(n.negative)]
	for i := range uint64(7) {
		text[1+i] = '0' + uint16(bcdDigit(n.digits, i))
	}
	c.bcdDeliver(in, v, n, n.exceeds(7))
}

// The zoned format is sixteen digits, in ASCII or, if PS is set, EBCDIC. The top
// half of the last byte is the sign.

var zonedFormats = [...]struct{ zone, plus, minus uint8 }{{0x3, 0x3, 0x7}, {0xf, 0xc, 0xd}}

func fromZoned(v Vector, ps uint64) bcd {
	text := lanes[uint8](&v)
	n := bcd{negative: text[0]&0x40 != 0, valid: true}
	if ps != 0 {
		n = signedBCD(Vector{Lo: uint64(text[0] >> 4)})
	}
	for i, character := range text {
		n.digits.Lo |= uint64(character&15) << (4 * i)
		n.valid = n.valid && character&15 <= 9 && (i == 0 || character>>4 == zonedFormats[ps].zone)
	}
	return n
}

func toZoned(c *CPU, in *insn) {
	n, v, format := signedBCD(c.vb(in)), Vector{}, zonedFormats[in.imm]
	zone := [...]uint8{format.plus, format.minus}[bit(n.negative)]
	for i := range uint64(16) {
		lanes[uint8](&v)[i], zone = zone<<4|uint8(bcdDigit(n.digits, i)), format.zone
	}
	c.bcdDeliver(in, v, n, n.exceeds(16))
}

func negateIf(negative bool, v Vector) Vector {
	if negative {
		v, _ = addQuadwords(v.Not(), Vector{}, 1)
	}
	return v
}

func fromQuadword(c *CPU, in *insn) {
	n := bcd{negative: int64(c.vb(in).Hi) < 0, valid: true}
	rest := negateIf(n.negative, c.vb(in))
	for i := range uint64(bcdDigits) {
		var digit uint64
		rest.Lo, digit = bits.Div64(rest.Hi%10, rest.Lo, 10)
		rest.Hi /= 10
		n.digits = n.digits.Xor(Vector{Lo: digit}.ShiftedLeft(4 * i))
	}
	if rest != (Vector{}) {
		n.digits.Hi |= 1 << 60 // a 32nd digit is an overflow, and the result is then undefined
	}
	c.bcdDeliverSigned(in, n)
}

func toQuadword(c *CPU, in *insn) {
	n, value := signedBCD(c.vb(in)), Vector{}
	for i := range uint64(bcdDigits) {
		value = timesTen(value, uint64(bcdDigit(n.digits, bcdDigits-1-i)))
	}
	c.bcdDeliver(in, negateIf(n.negative, value), n, false)
}
