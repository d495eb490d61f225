package power

import "github.com/powertm/powertm/internal/machine/power/isa"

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
}
