package power

import "math/bits"

var (
	// formDS is the D form with an extended opcode in the two low bits.
	formDS = form{fixed: fieldPrimary | 3, operands: formD.operands &^ 3, decode: func(in *insn) { in.imm &^= 3 }}
	// formIndexed is the X form of an access: T, A and B.
	formIndexed = formX(fieldT | fieldA | fieldB)
)

// updating returns the form of an access that writes its address to RA.
func (f form) updating() form {
	return f.then(func(in *insn) {
		if in.a == 0 {
			in.invalidate()
		}
	})
}

// updatingLoad is like updating for a load into a GPR, which must not be RA.
func (f form) updatingLoad() form {
	return f.updating().then(func(in *insn) {
		if in.a == in.t {
			in.invalidate()
		}
	})
}

// The common accesses are spelled out, because each indirect call counts here.
func init() {
	define(fixedPoint, []opcode{
		{"lbz", primary(34), formD, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint8](c, c.displaced(in)))) }},
		{"lhz", primary(40), formD, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint16](c, c.displaced(in)))) }},
		{"lha", primary(42), formD, func(c *CPU, in *insn) { c.setRT(in, loadSignedHalf(c, c.displaced(in))) }},
		{"lwz", primary(32), formD, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint32](c, c.displaced(in)))) }},
		{"lwa", primary(58) | 2, formDS, func(c *CPU, in *insn) { c.setRT(in, loadSignedWord(c, c.displaced(in))) }},
		{"ld", primary(58), formDS, func(c *CPU, in *insn) { c.setRT(in, load[uint64](c, c.displaced(in))) }},

		{"lbzx", extended(31, 87), formIndexed, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint8](c, c.indexed(in)))) }},
		{"lhzx", extended(31, 279), formIndexed, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint16](c, c.indexed(in)))) }},
		{"lhax", extended(31, 343), formIndexed, func(c *CPU, in *insn) { c.setRT(in, loadSignedHalf(c, c.indexed(in))) }},
		{"lwzx", extended(31, 23), formIndexed, func(c *CPU, in *insn) { c.setRT(in, uint64(load[uint32](c, c.indexed(in)))) }},
		{"lwax", extended(31, 341), formIndexed, func(c *CPU, in *insn) { c.setRT(in, loadSignedWord(c, c.indexed(in))) }},
		{"ldx", extended(31, 21), formIndexed, func(c *CPU, in *insn) { c.setRT(in, load[uint64](c, c.indexed(in))) }},

		{"lbzu", primary(35), formD.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint8](c, in, in.imm) }},
		{"lhzu", primary(41), formD.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint16](c, in, in.imm) }},
		{"lhau", primary(43), formD.updatingLoad(), func(c *CPU, in *insn) { c.loaded(in, in.imm, loadSignedHalf(c, c.displaced(in))) }},
		{"lwzu", primary(33), formD.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint32](c, in, in.imm) }},
		{"ldu", primary(58) | 1, formDS.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint64](c, in, in.imm) }},

		{"lbzux", extended(31, 119), formIndexed.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint8](c, in, c.rb(in)) }},
		{"lhzux", extended(31, 311), formIndexed.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint16](c, in, c.rb(in)) }},
		{"lhaux", extended(31, 375), formIndexed.updatingLoad(), func(c *CPU, in *insn) { c.loaded(in, c.rb(in), loadSignedHalf(c, c.indexed(in))) }},
		{"lwzux", extended(31, 55), formIndexed.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint32](c, in, c.rb(in)) }},
		{"lwaux", extended(31, 373), formIndexed.updatingLoad(), func(c *CPU, in *insn) { c.loaded(in, c.rb(in), loadSignedWord(c, c.indexed(in))) }},
		{"ldux", extended(31, 53), formIndexed.updatingLoad(), func(c *CPU, in *insn) { loadUpdate[uint64](c, in, c.rb(in)) }},

		{"stb", primary(38), formD, func(c *CPU, in *insn) { store(c, c.displaced(in), uint8(c.rt(in))) }},
		{"sth", primary(44), formD, func(c *CPU, in *insn) { store(c, c.displaced(in), uint16(c.rt(in))) }},
		{"stw", primary(36), formD, func(c *CPU, in *insn) { store(c, c.displaced(in), uint32(c.rt(in))) }},
		{"std", primary(62), formDS, func(c *CPU, in *insn) { store(c, c.displaced(in), c.rt(in)) }},

		{"stbx", extended(31, 215), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), uint8(c.rt(in))) }},
		{"sthx", extended(31, 407), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), uint16(c.rt(in))) }},
		{"stwx", extended(31, 151), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), uint32(c.rt(in))) }},
		{"stdx", extended(31, 149), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), c.rt(in)) }},

		{"stbu", primary(39), formD.updating(), func(c *CPU, in *insn) { storeUpdate[uint8](c, in, in.imm) }},
		{"sthu", primary(45), formD.updating(), func(c *CPU, in *insn) { storeUpdate[uint16](c, in, in.imm) }},
		{"stwu", primary(37), formD.updating(), func(c *CPU, in *insn) { storeUpdate[uint32](c, in, in.imm) }},
		{"stdu", primary(62) | 1, formDS.updating(), func(c *CPU, in *insn) { storeUpdate[uint64](c, in, in.imm) }},

		{"stbux", extended(31, 247), formIndexed.updating(), func(c *CPU, in *insn) { storeUpdate[uint8](c, in, c.rb(in)) }},
		{"sthux", extended(31, 439), formIndexed.updating(), func(c *CPU, in *insn) { storeUpdate[uint16](c, in, c.rb(in)) }},
		{"stwux", extended(31, 183), formIndexed.updating(), func(c *CPU, in *insn) { storeUpdate[uint32](c, in, c.rb(in)) }},
		{"stdux", extended(31, 181), formIndexed.updating(), func(c *CPU, in *insn) { storeUpdate[uint64](c, in, c.rb(in)) }},

		{"lhbrx", extended(31, 790), formIndexed, func(c *CPU, in *insn) { c.setRT(in, uint64(bits.ReverseBytes16(load[uint16](c, c.indexed(in))))) }},
		{"lwbrx", extended(31, 534), formIndexed, func(c *CPU, in *insn) { c.setRT(in, uint64(bits.ReverseBytes32(load[uint32](c, c.indexed(in))))) }},
		{"ldbrx", extended(31, 532), formIndexed, func(c *CPU, in *insn) { c.setRT(in, bits.ReverseBytes64(load[uint64](c, c.indexed(in)))) }},
		{"sthbrx", extended(31, 918), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), bits.ReverseBytes16(uint16(c.rt(in)))) }},
		{"stwbrx", extended(31, 662), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), bits.ReverseBytes32(uint32(c.rt(in)))) }},
		{"stdbrx", extended(31, 660), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), bits.ReverseBytes64(c.rt(in))) }},
	})
}

type unsigned interface {
	uint8 | uint16 | uint32 | uint64
}

func loadSignedHalf(c *CPU, addr uint64) uint64 { return uint64(int16(load[uint16](c, addr))) }
func loadSignedWord(c *CPU, addr uint64) uint64 { return uint64(int32(load[uint32](c, addr))) }

// loaded finishes a load with update, which has moved on from RA by offset.
func (c *CPU) loaded(in *insn, offset, value uint64) {
	c.setRA(in, c.ra(in)+offset)
	c.setRT(in, value)
}

func loadUpdate[T unsigned](c *CPU, in *insn, offset uint64) {
	c.loaded(in, offset, uint64(load[T](c, c.ra(in)+offset)))
}

func storeUpdate[T unsigned](c *CPU, in *insn, offset uint64) {
	addr := c.ra(in) + offset
	store(c, addr, T(c.rt(in)))
	c.setRA(in, addr)
}
