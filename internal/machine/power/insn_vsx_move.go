package power

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// A scalar lies in doubleword 0 of its VSR. Doubleword 1 is then undefined.

func init() {
	move := formXX1.withOperands(formXX1.operands &^ fieldB)
	define(fpOrVMX, []opcode{
		{"mfvsrd", extended(31, 51), move, func(c *CPU, in *insn) { c.setRA(in, c.vt(in).Hi) }},
		{"mfvsrwz", extended(31, 115), move, func(c *CPU, in *insn) { c.setRA(in, lowWord(c.vt(in).Hi)) }},
		{"mtvsrd", extended(31, 179), move, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = c.ra(in) }},
		{"mtvsrwa", extended(31, 211), move, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = uint64(signedWord(c.ra(in))) }},
		{"mtvsrwz", extended(31, 243), move, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = lowWord(c.ra(in)) }},
	})

	formXX4 := form{fixed: fieldPrimary | 3<<4, operands: formXX3.operands | fieldC | fieldCX, decode: decodeVSRs}
	define(vsx, []opcode{
		{"lxsdx", extended(31, 588), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = load[uint64](c, c.indexed(in)) }},
		{"lxsiwax", extended(31, 76), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = loadSignedWord(c, c.indexed(in)) }},
		{"lxsiwzx", extended(31, 12), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = uint64(load[uint32](c, c.indexed(in))) }},
		{"stxsdx", extended(31, 716), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), c.vt(in).Hi) }},
		{"stxsiwx", extended(31, 140), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), uint32(c.vt(in).Hi)) }},

		// These put element 0 at the lowest address, whatever the byte order.
		{"lxvd2x", extended(31, 844), formXX1, func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.indexed(in)).Swapped()) }},
		{"lxvw4x", extended(31, 780), formXX1, func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.indexed(in)).WordsReversed()) }},
		{"lxvdsx", extended(31, 332), formXX1, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(load[uint64](c, c.indexed(in)))) }},
		{"stxvd2x", extended(31, 972), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), c.vt(in).Swapped()) }},
		{"stxvw4x", extended(31, 908), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), c.vt(in).WordsReversed()) }},

		{"xxland", xx3(130), formXX3, vectorAnd},
		{"xxlandc", xx3(138), formXX3, vectorAndComplement},
		{"xxlor", xx3(146), formXX3, vectorOr},
		{"xxlorc", xx3(170), formXX3, vectorOrComplement},
		{"xxlxor", xx3(154), formXX3, vectorXor},
		{"xxlnand", xx3(178), formXX3, vectorNand},
		{"xxlnor", xx3(162), formXX3, vectorNor},
		{"xxleqv", xx3(186), formXX3, vectorEquivalent},
		{"xxsel", primary(60) | 3<<4, formXX4, vectorSelect},

		{"xxmrghw", xx3(18), formXX3, merge[uint32](isa.HighHalf)},
		{"xxmrglw", xx3(50), formXX3, merge[uint32](isa.LowHalf)},
		{"xxspltw", xx2(164), formXX2.withConstant(16, 2), splatElement[uint32]},
		{"xxsldwi", xx3(2), formXX3.withConstant(8, 2), func(c *CPU, in *insn) { c.shiftPair(in, 32*in.imm) }},
		{"xxpermdi", xx3(10), formXX3.withConstant(8, 2), func(c *CPU, in *insn) {
			as, bs := lanes[uint64](&c.VSR[in.a&63]), lanes[uint64](&c.VSR[in.b&63])
			c.setVT(in, Vector{Hi: as[^in.imm>>1&1], Lo: bs[^in.imm&1]})
		}},
	})

	// formDQ keeps TX in its displacement, whose low bits are all taken.
	formDQ := form{fixed: fieldPrimary | 7, operands: formD.operands &^ 7, decode: func(in *insn) {
		in.t |= uint8(in.word&8) << 2
		in.imm &^= 15
	}}
	defineSince(isa.POWER9, vsxOrVMX, []opcode{
		{"mfvsrld", extended(31, 307), move, func(c *CPU, in *insn) { c.setRA(in, c.vt(in).Lo) }},
		{"mtvsrdd", extended(31, 435), formXX1, func(c *CPU, in *insn) { c.setVT(in, Vector{Hi: c.base(in), Lo: c.rb(in)}) }},
		{"mtvsrws", extended(31, 403), move, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(uint32(c.ra(in)))) }},
		{"xxspltib", extended(60, 360), form{fixed: move.fixed | 3<<19, operands: fieldT | fieldTX, decode: move.decode}.withConstant(11, 8),
			func(c *CPU, in *insn) { c.setVT(in, isa.Splat(uint8(in.imm))) }},

		{"lxv", primary(61) | 1, formDQ, func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.displaced(in))) }},
		{"lxvx", extended(31, 268), formXX1, func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.indexed(in))) }},
		{"lxvb16x", extended(31, 876), formXX1, func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.indexed(in)).BytesReversed()) }},
		{"lxvh8x", extended(31, 812), formXX1, func(c *CPU, in *insn) { c.setVT(in, halfwordsReversed(load[Vector](c, c.indexed(in)))) }},
		{"lxvwsx", extended(31, 364), formXX1, func(c *CPU, in *insn) { c.setVT(in, isa.Splat(load[uint32](c, c.indexed(in)))) }},
		{"lxvl", extended(31, 269), formXX1, func(c *CPU, in *insn) { c.setVT(in, c.loadWithLength(in)) }},
		{"lxvll", extended(31, 301), formXX1, func(c *CPU, in *insn) { c.setVT(in, c.loadWithLength(in).BytesReversed()) }},
		{"lxsibzx", extended(31, 781), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = uint64(load[uint8](c, c.indexed(in))) }},
		{"lxsihzx", extended(31, 813), formXX1, func(c *CPU, in *insn) { c.VSR[in.t&63].Hi = uint64(load[uint16](c, c.indexed(in))) }},

		{"stxv", primary(61) | 5, formDQ, func(c *CPU, in *insn) { store(c, c.displaced(in), c.vt(in)) }},
		{"stxvx", extended(31, 396), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), c.vt(in)) }},
		{"stxvb16x", extended(31, 1004), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), c.vt(in).BytesReversed()) }},
		{"stxvh8x", extended(31, 940), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), halfwordsReversed(c.vt(in))) }},
		{"stxvl", extended(31, 397), formXX1, func(c *CPU, in *insn) { c.storeWithLength(in, c.vt(in)) }},
		{"stxvll", extended(31, 429), formXX1, func(c *CPU, in *insn) { c.storeWithLength(in, c.vt(in).BytesReversed()) }},
		{"stxsibx", extended(31, 909), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), uint8(c.vt(in).Hi)) }},
		{"stxsihx", extended(31, 941), formXX1, func(c *CPU, in *insn) { store(c, c.indexed(in), uint16(c.vt(in).Hi)) }},
	})

	scalar := formDS.then(func(in *insn) { in.t |= firstVR })
	defineSince(isa.POWER9, vmx, []opcode{
		{"lxsd", primary(57) | 2, scalar, func(c *CPU, in *insn) { c.loadDouble(in, c.displaced(in)) }},
		{"lxssp", primary(57) | 3, scalar, func(c *CPU, in *insn) { c.loadSingle(in, c.displaced(in)) }},
		{"stxsd", primary(61) | 2, scalar, func(c *CPU, in *insn) { c.storeDouble(in, c.displaced(in)) }},
		{"stxssp", primary(61) | 3, scalar, func(c *CPU, in *insn) { c.storeSingle(in, c.displaced(in)) }},
	})

	permutation := formXX3.then(func(in *insn) { in.c, in.b = in.b, in.t })
	defineSince(isa.POWER9, vsx, []opcode{
		{"xxperm", xx3(26), permutation, permuteBytes},
		{"xxpermr", xx3(58), permutation, permuteBytesFromRight},
		{"xxextractuw", xx2(165), formXX2.withConstant(16, 4), extractElement[uint32]},
		{"xxinsertw", xx2(181), formXX2.withConstant(16, 4), insertElement[uint32]},
		{"xxbrh", xx2(475) | 7<<16, formXX2.selectedByA(), wholeVector(func(_, b Vector) Vector { return halfwordsReversed(b).BytesReversed() })},
		{"xxbrw", xx2(475) | 15<<16, formXX2.selectedByA(), wholeVector(func(_, b Vector) Vector { return b.WordsReversed().BytesReversed() })},
		{"xxbrd", xx2(475) | 23<<16, formXX2.selectedByA(), wholeVector(func(_, b Vector) Vector { return b.Swapped().BytesReversed() })},
		{"xxbrq", xx2(475) | 31<<16, formXX2.selectedByA(), wholeVector(func(_, b Vector) Vector { return b.BytesReversed() })},
	})
}

func halfwordsReversed(v Vector) Vector {
	slices.Reverse(lanes[uint16](&v))
	return v
}

// An access with a length takes it from the top byte of RB, and touches no other
// memory. It is made in pieces, one for each bit of the length.

func (c *CPU) loadWithLength(in *insn) (v Vector) {
	addr, length := c.base(in), c.rb(in)>>56
	if length >= 16 {
		return load[Vector](c, addr)
	}
	loadPiece[uint64](c, addr, length, &v)
	loadPiece[uint32](c, addr, length, &v)
	loadPiece[uint16](c, addr, length, &v)
	loadPiece[uint8](c, addr, length, &v)
	return v
}

func loadPiece[T unsigned](c *CPU, addr, length uint64, v *Vector) {
	if i := length / laneBytes[T](); i%2 != 0 {
		lanes[T](v)[i-1] = load[T](c, addr+(i-1)*laneBytes[T]())
	}
}

func (c *CPU) storeWithLength(in *insn, v Vector) {
	addr, length := c.base(in), c.rb(in)>>56
	if length >= 16 {
		store(c, addr, v)
		return
	}
	storePiece[uint64](c, addr, length, &v)
	storePiece[uint32](c, addr, length, &v)
	storePiece[uint16](c, addr, length, &v)
	storePiece[uint8](c, addr, length, &v)
}

func storePiece[T unsigned](c *CPU, addr, length uint64, v *Vector) {
	if i := length / laneBytes[T](); i%2 != 0 {
		store(c, addr+(i-1)*laneBytes[T](), lanes[T](v)[i-1])
	}
}
