package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	define(vmx, []opcode{
		{"vand", vx(1028), formVX, vectorAnd},
		{"vandc", vx(1092), formVX, vectorAndComplement},
		{"vor", vx(1156), formVX, vectorOr},
		{"vorc", vx(1348), formVX, vectorOrComplement},
		{"vxor", vx(1220), formVX, vectorXor},
		{"vnand", vx(1412), formVX, vectorNand},
		{"vnor", vx(1284), formVX, vectorNor},
		{"veqv", vx(1668), formVX, vectorEquivalent},
		{"vsel", vx(42), formVA, vectorSelect},

		{"vrlb", vx(4), formVX, lanewise(rotateLane[uint8])},
		{"vrlh", vx(68), formVX, lanewise(rotateLane[uint16])},
		{"vrlw", vx(132), formVX, lanewise(rotateLane[uint32])},
		{"vrld", vx(196), formVX, halfwise(rotateLane[uint64])},
		{"vslb", vx(260), formVX, lanewise(shiftLaneLeft[uint8])},
		{"vslh", vx(324), formVX, lanewise(shiftLaneLeft[uint16])},
		{"vslw", vx(388), formVX, lanewise(shiftLaneLeft[uint32])},
		{"vsld", vx(1476), formVX, halfwise(shiftLaneLeft[uint64])},
		{"vsrb", vx(516), formVX, lanewise(shiftLaneRight[uint8])},
		{"vsrh", vx(580), formVX, lanewise(shiftLaneRight[uint16])},
		{"vsrw", vx(644), formVX, lanewise(shiftLaneRight[uint32])},
		{"vsrd", vx(1732), formVX, halfwise(shiftLaneRight[uint64])},
		{"vsrab", vx(772), formVX, lanewise(shiftLaneRight[int8])},
		{"vsrah", vx(836), formVX, lanewise(shiftLaneRight[int16])},
		{"vsraw", vx(900), formVX, lanewise(shiftLaneRight[int32])},
		{"vsrad", vx(964), formVX, lanewise(shiftLaneRight[int64])},

		// The ISA defines vsl and vsr only if every byte of B has the same count.
		{"vsl", vx(452), formVX, wholeVector(func(a, b Vector) Vector { return a.ShiftedLeft(b.Lo & 7) })},
		{"vsr", vx(708), formVX, wholeVector(func(a, b Vector) Vector { return a.ShiftedRight(b.Lo & 7) })},
		{"vslo", vx(1036), formVX, wholeVector(func(a, b Vector) Vector { return a.ShiftedLeft(b.Lo & 0x78) })},
		{"vsro", vx(1100), formVX, wholeVector(func(a, b Vector) Vector { return a.ShiftedRight(b.Lo & 0x78) })},

		{"vclzb", vx(1794), formVXUnary, lanewise(countLeadingZeros[uint8])},
		{"vclzh", vx(1858), formVXUnary, lanewise(countLeadingZeros[uint16])},
		{"vclzw", vx(1922), formVXUnary, lanewise(countLeadingZeros[uint32])},
		{"vclzd", vx(1986), formVXUnary, halfwise(countLeadingZeros[uint64])},
		{"vpopcntb", vx(1795), formVXUnary, halfwise(func(_, b uint64) uint64 { return countOnes(b, 8) })},
		{"vpopcnth", vx(1859), formVXUnary, halfwise(func(_, b uint64) uint64 { return countOnes(b, 16) })},
		{"vpopcntw", vx(1923), formVXUnary, halfwise(func(_, b uint64) uint64 { return countOnes(b, 32) })},
		{"vpopcntd", vx(1987), formVXUnary, halfwise(func(_, b uint64) uint64 { return countOnes(b, 64) })},

		{"vcmpequb", vx(6), formVC, func(c *CPU, in *insn) {
			a, b := c.va(in), c.vb(in)
			c.compared(in, Vector{Lo: equalBytes(a.Lo, b.Lo), Hi: equalBytes(a.Hi, b.Hi)})
		}},
		{"vcmpequh", vx(70), formVC, compareEqual[uint16]},
		{"vcmpequw", vx(134), formVC, compareEqual[uint32]},
		{"vcmpequd", vx(199), formVC, compareEqual[uint64]},
		{"vcmpgtub", vx(518), formVC, func(c *CPU, in *insn) {
			a, b := c.va(in), c.vb(in)
			c.compared(in, Vector{Lo: greaterBytes(a.Lo, b.Lo), Hi: greaterBytes(a.Hi, b.Hi)})
		}},
		{"vcmpgtuh", vx(582), formVC, compareGreater[uint16]},
		{"vcmpgtuw", vx(646), formVC, compareGreater[uint32]},
		{"vcmpgtud", vx(711), formVC, compareGreater[uint64]},
		{"vcmpgtsb", vx(774), formVC, compareGreater[int8]},
		{"vcmpgtsh", vx(838), formVC, compareGreater[int16]},
		{"vcmpgtsw", vx(902), formVC, compareGreater[int32]},
		{"vcmpgtsd", vx(967), formVC, compareGreater[int64]},
	})

	defineSince(isa.POWER9, vmx, []opcode{
		{"vrlwnm", vx(389), formVX, rotateAndMask[uint32](false)},
		{"vrldnm", vx(453), formVX, rotateAndMask[uint64](false)},
		{"vrlwmi", vx(133), formVX, rotateAndMask[uint32](true)},
		{"vrldmi", vx(197), formVX, rotateAndMask[uint64](true)},
		// Each byte has its own count, and takes bits from its neighbour.
		{"vslv", vx(1860), formVX, wholeVector(func(a, counts Vector) Vector {
			return zip(a, counts, shiftLaneLeft[uint8]).Xor(zip(a.ShiftedLeft(8), counts, func(next, n uint8) uint8 { return next >> (8 - n&7) }))
		})},
		{"vsrv", vx(1796), formVX, wholeVector(func(a, counts Vector) Vector {
			return zip(a, counts, shiftLaneRight[uint8]).Xor(zip(a.ShiftedRight(8), counts, func(next, n uint8) uint8 { return next << (8 - n&7) }))
		})},

		{"vctzb", vxUnary(28), formVXSelected, lanewise(countTrailingZeros[uint8])},
		{"vctzh", vxUnary(29), formVXSelected, lanewise(countTrailingZeros[uint16])},
		{"vctzw", vxUnary(30), formVXSelected, lanewise(countTrailingZeros[uint32])},
		{"vctzd", vxUnary(31), formVXSelected, halfwise(countTrailingZeros[uint64])},
		{"vclzlsbb", vxUnary(0), formVXSelected.gprInT(), func(c *CPU, in *insn) { c.setRT(in, countEvenBytes(c.vb(in).BytesReversed())) }},
		{"vctzlsbb", vxUnary(1), formVXSelected.gprInT(), func(c *CPU, in *insn) { c.setRT(in, countEvenBytes(c.vb(in))) }},
		{"vprtybw", vxUnary(8), formVXSelected, halfwise(func(_, b uint64) uint64 { return countOnes(b&everyByte, 32) & (1<<32 | 1) })},
		{"vprtybd", vxUnary(9), formVXSelected, halfwise(func(_, b uint64) uint64 { return countOnes(b&everyByte, 64) & 1 })},
		{"vprtybq", vxUnary(10), formVXSelected, wholeVector(func(_, b Vector) Vector { return Vector{Lo: countOnes((b.Lo^b.Hi)&everyByte, 64) & 1} })},

		{"vcmpneb", vx(7), formVC, compareUnequal[uint8]},
		{"vcmpneh", vx(71), formVC, compareUnequal[uint16]},
		{"vcmpnew", vx(135), formVC, compareUnequal[uint32]},
		{"vcmpnezb", vx(263), formVC, compareUnequalOrZero[uint8]},
		{"vcmpnezh", vx(327), formVC, compareUnequalOrZero[uint16]},
		{"vcmpnezw", vx(391), formVC, compareUnequalOrZero[uint32]},
	})
}

// The bitwise instructions are the same in VMX and VSX.
var (
	vectorAnd           = halfwise(func(a, b uint64) uint64 { return a & b })
	vectorAndComplement = halfwise(func(a, b uint64) uint64 { return a &^ b })
	vectorOr            = halfwise(func(a, b uint64) uint64 { return a | b })
	vectorOrComplement  = halfwise(func(a, b uint64) uint64 { return a | ^b })
	vectorXor           = halfwise(func(a, b uint64) uint64 { return a ^ b })
	vectorNand          = halfwise(func(a, b uint64) uint64 { return ^(a & b) })
	vectorNor           = halfwise(func(a, b uint64) uint64 { return ^(a | b) })
	vectorEquivalent    = halfwise(func(a, b uint64) uint64 { return ^(a ^ b) })
)

func vectorSelect(c *CPU, in *insn) {
	a, b, mask := c.va(in), c.vb(in), c.vc(in)
	c.setVT(in, Vector{Lo: a.Lo&^mask.Lo | b.Lo&mask.Lo, Hi: a.Hi&^mask.Hi | b.Hi&mask.Hi})
}

func shiftLaneLeft[T lane](a, count T) T  { return a << (uint64(count) % laneBits[T]()) }
func shiftLaneRight[T lane](a, count T) T { return a >> (uint64(count) % laneBits[T]()) }

func rotateLane[T unsigned](a, count T) T { return shiftLaneLeft(a, count) | shiftLaneRight(a, -count) }

func countLeadingZeros[T unsigned](_, b T) T { return T(laneBits[T]()) - T(bits.Len64(uint64(b))) }

func countTrailingZeros[T unsigned](_, b T) T { return T(bits.OnesCount64(uint64(^b & (b - 1)))) }

// countEvenBytes counts the bytes from the right that come before an odd one.
func countEvenBytes(v Vector) uint64 {
	if low := v.Lo & everyByte; low != 0 {
		return uint64(bits.TrailingZeros64(low) / 8)
	}
	return 8 + uint64(bits.TrailingZeros64(v.Hi&everyByte)/8)
}

// rotateAndMask finds the mask's first bit, its last bit and the count in the
// three low bytes of each lane of B.
func rotateAndMask[T uint32 | uint64](insert bool) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		mask := zip(Vector{}, c.vb(in), func(_, b T) T {
			outside := uint8(64 - laneBits[T]())
			return T(rotateMask(uint8(b>>16)&63|outside, uint8(b>>8)&63|outside))
		})
		value := zip(c.va(in), c.vb(in), rotateLane[T]).And(mask)
		if insert {
			value = value.Xor(c.vt(in).And(mask.Not()))
		}
		c.setVT(in, value)
	}
}

// compared finishes a vector comparison.
func (c *CPU) compared(in *insn, mask Vector) {
	c.setVT(in, mask)
	if in.word&isa.FieldVectorRc != 0 {
		c.recordCR6(mask)
	}
}

func compareEqual[T lane](c *CPU, in *insn) {
	c.compared(in, zip(c.va(in), c.vb(in), func(a, b T) T { return -T(bit(a == b)) }))
}

func compareUnequal[T lane](c *CPU, in *insn) {
	c.compared(in, zip(c.va(in), c.vb(in), func(a, b T) T { return -T(bit(a != b)) }))
}

func compareUnequalOrZero[T lane](c *CPU, in *insn) {
	c.compared(in, zip(c.va(in), c.vb(in), func(a, b T) T { return -T(bit(a != b || a == 0)) }))
}

func compareGreater[T lane](c *CPU, in *insn) {
	c.compared(in, zip(c.va(in), c.vb(in), func(a, b T) T { return -T(bit(a > b)) }))
}

// greaterBytes returns 0xff in each byte where a is above b: where b - a borrows.
func greaterBytes(a, b uint64) uint64 {
	borrow := ^b&a | ^(a^b)&subtractPacked(b, a, byteTops)
	return borrow & byteTops >> 7 * 0xff
}
