package power

import (
	"math"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

func init() {
	immediate := formVX.withOperands(fieldT | fieldA).then(func(in *insn) { in.imm = uint64(int8(in.a<<3) >> 3) })
	define(vmx, []opcode{
		{"vperm", vx(43), formVA, permuteBytes},
		{"vsldoi", vx(44), formVA.withOperands(formVX.operands).withConstant(6, 4), func(c *CPU, in *insn) { c.shiftPair(in, 8*in.imm) }},

		{"vmrghb", vx(12), formVX, merge[uint8](isa.HighHalf)},
		{"vmrghh", vx(76), formVX, merge[uint16](isa.HighHalf)},
		{"vmrghw", vx(140), formVX, merge[uint32](isa.HighHalf)},
		{"vmrglb", vx(268), formVX, merge[uint8](isa.LowHalf)},
		{"vmrglh", vx(332), formVX, merge[uint16](isa.LowHalf)},
		{"vmrglw", vx(396), formVX, merge[uint32](isa.LowHalf)},
		{"vmrgew", vx(1932), formVX, halfwise(func(a, b uint64) uint64 { return a>>32<<32 | b>>32 })},
		{"vmrgow", vx(1676), formVX, halfwise(func(a, b uint64) uint64 { return a<<32 | lowWord(b) })},

		{"vspltb", vx(524), formVXUnary.withConstant(16, 4), splatElement[uint8]},
		{"vsplth", vx(588), formVXUnary.withConstant(16, 3), splatElement[uint16]},
		{"vspltw", vx(652), formVXUnary.withConstant(16, 2), splatElement[uint32]},
		{"vspltisb", vx(780), immediate, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(uint8(in.imm))) }},
		{"vspltish", vx(844), immediate, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(uint16(in.imm))) }},
		{"vspltisw", vx(908), immediate, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(uint32(in.imm))) }},

		{"vpkuhum", vx(14), formVX, pack[uint16](wrap[uint8])},
		{"vpkuwum", vx(78), formVX, pack[uint32](wrap[uint16])},
		{"vpkudum", vx(1102), formVX, pack[uint64](wrap[uint32])},
		{"vpkuhus", vx(142), formVX, pack[uint16](saturate[uint8])},
		{"vpkuwus", vx(206), formVX, pack[uint32](saturate[uint16])},
		{"vpkudus", vx(1230), formVX, pack[uint64](func(c *CPU, value int64) uint32 {
			return saturate[uint32](c, int64(min(uint64(value), math.MaxInt64)))
		})},
		{"vpkshus", vx(270), formVX, pack[int16](saturate[uint8])},
		{"vpkswus", vx(334), formVX, pack[int32](saturate[uint16])},
		{"vpksdus", vx(1358), formVX, pack[int64](saturate[uint32])},
		{"vpkshss", vx(398), formVX, pack[int16](saturate[int8])},
		{"vpkswss", vx(462), formVX, pack[int32](saturate[int16])},
		{"vpksdss", vx(1486), formVX, pack[int64](saturate[int32])},
		{"vpkpx", vx(782), formVX, pack[uint32](packPixel)},

		{"vupkhsb", vx(526), formVXUnary, unpack(isa.HighHalf, extend[int8, int16])},
		{"vupkhsh", vx(590), formVXUnary, unpack(isa.HighHalf, extend[int16, int32])},
		{"vupkhsw", vx(1614), formVXUnary, unpack(isa.HighHalf, extend[int32, int64])},
		{"vupkhpx", vx(846), formVXUnary, unpack(isa.HighHalf, unpackPixel)},
		{"vupklsb", vx(654), formVXUnary, unpack(isa.LowHalf, extend[int8, int16])},
		{"vupklsh", vx(718), formVXUnary, unpack(isa.LowHalf, extend[int16, int32])},
		{"vupklsw", vx(1742), formVXUnary, unpack(isa.LowHalf, extend[int32, int64])},
		{"vupklpx", vx(974), formVXUnary, unpack(isa.LowHalf, unpackPixel)},

		{"vgbbd", vx(1292), formVXUnary, halfwise(func(_, b uint64) uint64 { return transposeBits(b) })},
		{"vbpermq", vx(1356), formVX, wholeVector(permuteQuadwordBits)},
	})

	atByte := formVXUnary.withConstant(16, 4)
	indexed := formVX.gprInT().then(func(in *insn) { in.a &= 31 })
	defineSince(isa.POWER9, vmx, []opcode{
		{"vpermr", vx(59), formVA, permuteBytesFromRight},
		{"vbpermd", vx(1484), formVX, halfwise(func(a, b uint64) uint64 { return permuteBits(b, a) })},

		{"vextractub", vx(525), atByte, extractElement[uint8]},
		{"vextractuh", vx(589), atByte, extractElement[uint16]},
		{"vextractuw", vx(653), atByte, extractElement[uint32]},
		{"vextractd", vx(717), atByte, extractElement[uint64]},
		{"vinsertb", vx(781), atByte, insertElement[uint8]},
		{"vinserth", vx(845), atByte, insertElement[uint16]},
		{"vinsertw", vx(909), atByte, insertElement[uint32]},
		{"vinsertd", vx(973), atByte, insertElement[uint64]},

		{"vextublx", vx(1549), indexed, extractFromLeft[uint8]},
		{"vextuhlx", vx(1613), indexed, extractFromLeft[uint16]},
		{"vextuwlx", vx(1677), indexed, extractFromLeft[uint32]},
		{"vextubrx", vx(1805), indexed, extractFromRight[uint8]},
		{"vextuhrx", vx(1869), indexed, extractFromRight[uint16]},
		{"vextuwrx", vx(1933), indexed, extractFromRight[uint32]},
	})
}

func permuteBytes(c *CPU, in *insn)          { c.permute(in, c.vc(in)) }
func permuteBytesFromRight(c *CPU, in *insn) { c.permute(in, c.vc(in).Not()) }

func (c *CPU) permute(in *insn, indices Vector) {
	var source [32]byte
	copy(source[:], lanes[byte](&c.VSR[in.b&63]))
	copy(source[16:], lanes[byte](&c.VSR[in.a&63]))
	pick := func(indices uint64) (picked uint64) {
		for range 8 {
			picked = picked<<8 | uint64(source[^indices>>56&31])
			indices <<= 8
		}
		return picked
	}
	c.setVT(in, Vector{Lo: pick(indices.Lo), Hi: pick(indices.Hi)})
}

// An element may start at any byte. Where it would run off the end of the
// vector, which the ISA leaves undefined, those bytes read as 0 and are not written.

func elementAt[T unsigned](v Vector, index uint64) uint64 {
	return v.ShiftedLeft(8*index).Hi >> (64 - laneBits[T]())
}

func extractElement[T unsigned](c *CPU, in *insn) {
	c.setVT(in, Vector{Hi: elementAt[T](c.vb(in), in.imm)})
}

func insertElement[T unsigned](c *CPU, in *insn) {
	placed := func(value uint64) Vector { return Vector{Hi: value << (64 - laneBits[T]())}.ShiftedRight(8 * in.imm) }
	c.setVT(in, c.vt(in).And(placed(math.MaxUint64).Not()).Xor(placed(c.vb(in).Hi)))
}

func extractFromLeft[T unsigned](c *CPU, in *insn) { c.setRT(in, elementAt[T](c.vb(in), c.ra(in)&15)) }

func extractFromRight[T unsigned](c *CPU, in *insn) {
	c.setRT(in, uint64(T(c.vb(in).ShiftedRight(c.ra(in)&15*8).Lo)))
}

// shiftPair takes the 128 bits of A‖B that start n bits from the left.
func (c *CPU) shiftPair(in *insn, n uint64) {
	c.setVT(in, c.va(in).ShiftedLeft(n).Xor(c.vb(in).ShiftedRight(128-n)))
}

// merge interleaves the lanes of one half of A and of B.
func merge[T unsigned](half int) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b := c.va(in), c.vb(in)
		as, bs, merged := lanes[T](&a), lanes[T](&b), lanes[T](&c.VSR[in.t&63])
		n := len(merged) / 2
		for i := range n {
			merged[2*i], merged[2*i+1] = bs[half*n+i], as[half*n+i]
		}
	}
}

func splatElement[T unsigned](c *CPU, in *insn) {
	source := lanes[T](&c.VSR[in.b&63])
	c.setVT(in, isa.Splat(source[len(source)-1-int(in.imm)]))
}

func pack[Wide, Narrow lane](narrow func(*CPU, int64) Narrow) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		a, b := c.va(in), c.vb(in)
		as, bs, packed := lanes[Wide](&a), lanes[Wide](&b), lanes[Narrow](&c.VSR[in.t&63])
		for i := range as {
			packed[i], packed[len(as)+i] = narrow(c, int64(bs[i])), narrow(c, int64(as[i]))
		}
	}
}

func unpack[Narrow, Wide lane](half int, widen func(Narrow) Wide) func(*CPU, *insn) {
	return func(c *CPU, in *insn) {
		b := c.vb(in)
		bs, unpacked := lanes[Narrow](&b), lanes[Wide](&c.VSR[in.t&63])
		for i := range unpacked {
			unpacked[i] = widen(bs[half*len(unpacked)+i])
		}
	}
}

func extend[Narrow, Wide signed](value Narrow) Wide { return Wide(value) }

// packPixel goes from channels of 8:8:8:8 bits to 1:5:5:5.
func packPixel(_ *CPU, pixel int64) uint16 {
	return uint16(pixel>>9&0xfc00 | pixel>>6&0x3e0 | pixel>>3&0x1f)
}

func unpackPixel(pixel int16) int32 {
	p := int32(pixel)
	return p>>15<<24 | p>>10&31<<16 | p>>5&31<<8 | p&31
}

// transposeBits transposes an 8×8 matrix of bits, by swapping blocks of 1, 2 and 4.
func transposeBits(m uint64) uint64 {
	swap := func(mask uint64, distance int) {
		differ := (m ^ m>>distance) & mask
		m ^= differ | differ<<distance
	}
	swap(0x00aa00aa00aa00aa, 7)
	swap(0x0000cccc0000cccc, 14)
	swap(0x00000000f0f0f0f0, 28)
	return m
}

// permuteQuadwordBits gathers 16 bits of source. An index above 127 gives 0.
func permuteQuadwordBits(source, indices Vector) Vector {
	halves := [4]uint64{source.Hi, source.Lo}
	var gathered uint64
	for i, index := range lanes[uint8](&indices) {
		gathered |= halves[index>>6] << (index & 63) >> 63 << (i & 15)
	}
	return Vector{Hi: gathered}
}
