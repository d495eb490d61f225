package power

import (
	"math/bits"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// The top bit of each lane in a doubleword.
const (
	byteTops     = 0x8080808080808080
	halfwordTops = 0x8000800080008000
	wordTops     = 0x8000000080000000
)

func init() {
	define(vmx, []opcode{
		{"vaddubm", vx(0), formVX, halfwise(func(a, b uint64) uint64 { return addPacked(a, b, byteTops) })},
		{"vadduhm", vx(64), formVX, halfwise(func(a, b uint64) uint64 { return addPacked(a, b, halfwordTops) })},
		{"vadduwm", vx(128), formVX, halfwise(func(a, b uint64) uint64 { return addPacked(a, b, wordTops) })},
		{"vaddudm", vx(192), formVX, halfwise(func(a, b uint64) uint64 { return a + b })},
		{"vsububm", vx(1024), formVX, halfwise(func(a, b uint64) uint64 { return subtractPacked(a, b, byteTops) })},
		{"vsubuhm", vx(1088), formVX, halfwise(func(a, b uint64) uint64 { return subtractPacked(a, b, halfwordTops) })},
		{"vsubuwm", vx(1152), formVX, halfwise(func(a, b uint64) uint64 { return subtractPacked(a, b, wordTops) })},
		{"vsubudm", vx(1216), formVX, halfwise(func(a, b uint64) uint64 { return a - b })},
		{"vaddcuw", vx(384), formVX, lanewise(func(a, b uint32) uint32 { return uint32(bit(a+b < a)) })},
		{"vsubcuw", vx(1408), formVX, lanewise(func(a, b uint32) uint32 { return uint32(bit(a >= b)) })},

		{"vaddubs", vx(512), formVX, addSaturating[uint8]},
		{"vadduhs", vx(576), formVX, addSaturating[uint16]},
		{"vadduws", vx(640), formVX, addSaturating[uint32]},
		{"vaddsbs", vx(768), formVX, addSaturating[int8]},
		{"vaddshs", vx(832), formVX, addSaturating[int16]},
		{"vaddsws", vx(896), formVX, addSaturating[int32]},
		{"vsububs", vx(1536), formVX, subtractSaturating[uint8]},
		{"vsubuhs", vx(1600), formVX, subtractSaturating[uint16]},
		{"vsubuws", vx(1664), formVX, subtractSaturating[uint32]},
		{"vsubsbs", vx(1792), formVX, subtractSaturating[int8]},
		{"vsubshs", vx(1856), formVX, subtractSaturating[int16]},
		{"vsubsws", vx(1920), formVX, subtractSaturating[int32]},

		{"vadduqm", vx(256), formVX, func(c *CPU, in *insn) { c.quadSum(in, c.vb(in), 0) }},
		{"vaddcuq", vx(320), formVX, func(c *CPU, in *insn) { c.quadCarry(in, c.vb(in), 0) }},
		{"vaddeuqm", vx(60), formVA, func(c *CPU, in *insn) { c.quadSum(in, c.vb(in), c.vc(in).Lo&1) }},
		{"vaddecuq", vx(61), formVA, func(c *CPU, in *insn) { c.quadCarry(in, c.vb(in), c.vc(in).Lo&1) }},
		{"vsubuqm", vx(1280), formVX, func(c *CPU, in *insn) { c.quadSum(in, c.vb(in).Not(), 1) }},
		{"vsubcuq", vx(1344), formVX, func(c *CPU, in *insn) { c.quadCarry(in, c.vb(in).Not(), 1) }},
		{"vsubeuqm", vx(62), formVA, func(c *CPU, in *insn) { c.quadSum(in, c.vb(in).Not(), c.vc(in).Lo&1) }},
		{"vsubecuq", vx(63), formVA, func(c *CPU, in *insn) { c.quadCarry(in, c.vb(in).Not(), c.vc(in).Lo&1) }},

		{"vmaxub", vx(2), formVX, halfwise(func(a, b uint64) uint64 { return b ^ (a^b)&greaterBytes(a, b) })},
		{"vmaxuh", vx(66), formVX, lanewise(maxLane[uint16])},
		{"vmaxuw", vx(130), formVX, lanewise(maxLane[uint32])},
		{"vmaxud", vx(194), formVX, lanewise(maxLane[uint64])},
		{"vmaxsb", vx(258), formVX, lanewise(maxLane[int8])},
		{"vmaxsh", vx(322), formVX, lanewise(maxLane[int16])},
		{"vmaxsw", vx(386), formVX, lanewise(maxLane[int32])},
		{"vmaxsd", vx(450), formVX, lanewise(maxLane[int64])},
		{"vminub", vx(514), formVX, halfwise(func(a, b uint64) uint64 { return a ^ (a^b)&greaterBytes(a, b) })},
		{"vminuh", vx(578), formVX, lanewise(minLane[uint16])},
		{"vminuw", vx(642), formVX, lanewise(minLane[uint32])},
		{"vminud", vx(706), formVX, lanewise(minLane[uint64])},
		{"vminsb", vx(770), formVX, lanewise(minLane[int8])},
		{"vminsh", vx(834), formVX, lanewise(minLane[int16])},
		{"vminsw", vx(898), formVX, lanewise(minLane[int32])},
		{"vminsd", vx(962), formVX, lanewise(minLane[int64])},

		{"vavgub", vx(1026), formVX, lanewise(averageLane[uint8])},
		{"vavguh", vx(1090), formVX, lanewise(averageLane[uint16])},
		{"vavguw", vx(1154), formVX, lanewise(averageLane[uint32])},
		{"vavgsb", vx(1282), formVX, lanewise(averageLane[int8])},
		{"vavgsh", vx(1346), formVX, lanewise(averageLane[int16])},
		{"vavgsw", vx(1410), formVX, lanewise(averageLane[int32])},
	})

	defineSince(isa.POWER9, vmx, []opcode{
		{"vabsdub", vx(1027), formVX, lanewise(distance[uint8])},
		{"vabsduh", vx(1091), formVX, lanewise(distance[uint16])},
		{"vabsduw", vx(1155), formVX, lanewise(distance[uint32])},
		{"vnegw", vxUnary(6), formVXSelected, lanewise(func(_, b uint32) uint32 { return -b })},
		{"vnegd", vxUnary(7), formVXSelected, halfwise(func(_, b uint64) uint64 { return -b })},
		{"vextsb2w", vxUnary(16), formVXSelected, lanewise(extendLane[int8, int32])},
		{"vextsh2w", vxUnary(17), formVXSelected, lanewise(extendLane[int16, int32])},
		{"vextsb2d", vxUnary(24), formVXSelected, lanewise(extendLane[int8, int64])},
		{"vextsh2d", vxUnary(25), formVXSelected, lanewise(extendLane[int16, int64])},
		{"vextsw2d", vxUnary(26), formVXSelected, lanewise(extendLane[int32, int64])},
	})
}

// addPacked adds lanes side by side. Their top bits are kept out of the sum, so
// that no carry crosses into the next lane.
func addPacked(a, b, tops uint64) uint64 { return (a&^tops + b&^tops) ^ (a^b)&tops }

func subtractPacked(a, b, tops uint64) uint64 { return ((a | tops) - b&^tops) ^ (a^^b)&tops }

func maxLane[T lane](a, b T) T     { return max(a, b) }
func minLane[T lane](a, b T) T     { return min(a, b) }
func averageLane[T lane](a, b T) T { return T((int64(a) + int64(b) + 1) >> 1) }

func distance[T unsigned](a, b T) T { return max(a, b) - min(a, b) }

func extendLane[Narrow, Wide signed](_, b Wide) Wide { return Wide(Narrow(b)) }

// saturate returns the T that is nearest to value, and notes in VSCR if they
// differ. T has at most 32 bits.
func saturate[T lane](c *CPU, value int64) T {
	if int64(T(value)) == value {
		return T(value)
	}
	c.VSCR |= vscrSAT
	var least T
	if ^least < 0 {
		least = 1 << (laneBits[T]() - 1)
	}
	if value < 0 {
		return least
	}
	return ^least
}

func addSaturating[T lane](c *CPU, in *insn) {
	c.setVT(in, zip(c.va(in), c.vb(in), func(a, b T) T { return saturate[T](c, int64(a)+int64(b)) }))
}

func subtractSaturating[T lane](c *CPU, in *insn) {
	c.setVT(in, zip(c.va(in), c.vb(in), func(a, b T) T { return saturate[T](c, int64(a)-int64(b)) }))
}

func addQuadwords(a, b Vector, carry uint64) (sum Vector, carryOut uint64) {
	sum.Lo, carry = bits.Add64(a.Lo, b.Lo, carry)
	sum.Hi, carry = bits.Add64(a.Hi, b.Hi, carry)
	return sum, carry
}

func (c *CPU) quadSum(in *insn, b Vector, carry uint64) {
	sum, _ := addQuadwords(c.va(in), b, carry)
	c.setVT(in, sum)
}

func (c *CPU) quadCarry(in *insn, b Vector, carry uint64) {
	_, carry = addQuadwords(c.va(in), b, carry)
	c.setVT(in, Vector{Lo: carry})
}
