package power

import (
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate"
)

// fieldEH is a hint that a reservation is for a lock.
const fieldEH = 1

func init() {
	reserve := formX(fieldT | fieldA | fieldB | fieldEH)
	conditional := form{fixed: fieldPrimary | fieldXO | isa.FieldRc, operands: fieldT | fieldA | fieldB}.endingBlock()
	formDQ := form{fixed: fieldPrimary, operands: formD.operands &^ 15, decode: func(in *insn) { in.imm &^= 15 }}
	define(fixedPoint, []opcode{
		{"lbarx", extended(31, 52), reserve, func(c *CPU, in *insn) { c.setRT(in, uint64(loadReserved[uint8](c, in, 1))) }},
		{"lharx", extended(31, 116), reserve, func(c *CPU, in *insn) { c.setRT(in, uint64(loadReserved[uint16](c, in, 2))) }},
		{"lwarx", extended(31, 20), reserve, func(c *CPU, in *insn) { c.setRT(in, uint64(loadReserved[uint32](c, in, 4))) }},
		{"ldarx", extended(31, 84), reserve, func(c *CPU, in *insn) { c.setRT(in, loadReserved[uint64](c, in, 8)) }},
		{"lqarx", extended(31, 276), reserve.then(evenPair).then(func(in *insn) {
			if in.t == in.a || in.t == in.b {
				in.invalidate()
			}
		}), func(c *CPU, in *insn) { c.setPair(in, loadReserved[Vector](c, in, 16)) }},

		{"stbcx.", extended(31, 694) | isa.FieldRc, conditional, func(c *CPU, in *insn) { storeConditional(c, in, 1, uint8(c.rt(in))) }},
		{"sthcx.", extended(31, 726) | isa.FieldRc, conditional, func(c *CPU, in *insn) { storeConditional(c, in, 2, uint16(c.rt(in))) }},
		{"stwcx.", extended(31, 150) | isa.FieldRc, conditional, func(c *CPU, in *insn) { storeConditional(c, in, 4, uint32(c.rt(in))) }},
		{"stdcx.", extended(31, 214) | isa.FieldRc, conditional, func(c *CPU, in *insn) { storeConditional(c, in, 8, c.rt(in)) }},
		{"stqcx.", extended(31, 182) | isa.FieldRc, conditional.then(evenPair), func(c *CPU, in *insn) { storeConditional(c, in, 16, c.pair(in)) }},

		{"lq", primary(56), formDQ.then(evenPair).then(func(in *insn) {
			if in.t == in.a {
				in.invalidate()
			}
		}), func(c *CPU, in *insn) { c.setPair(in, load[Vector](c, c.quadword(in))) }},
		{"stq", primary(62) | 2, formDS.then(evenPair), func(c *CPU, in *insn) { store(c, c.quadword(in), c.pair(in)) }},
	})
}

func evenPair(in *insn) {
	if in.t%2 != 0 {
		in.invalidate()
	}
}

func (c *CPU) pair(in *insn) Vector { return Vector{Hi: c.rt(in), Lo: c.GPR[in.t&31|1]} }

func (c *CPU) setPair(in *insn, value Vector) {
	c.GPR[in.t&31], c.GPR[in.t&31|1] = value.Hi, value.Lo
}

// quadword returns the address for lq or stq. Unless it is aligned, the
// hardware leaves the access to the kernel.
func (c *CPU) quadword(in *insn) uint64 {
	if c.assisting {
		return c.displaced(in)
	}
	return c.aligned(c.displaced(in), 16)
}

func loadReserved[T datum](c *CPU, in *insn, size uint64) T {
	addr := c.aligned(c.indexed(in), size)
	value := load[T](c, addr)
	c.Reservation = translate.Reservation{Addr: addr, Size: size}
	return value
}

func storeConditional[T datum](c *CPU, in *insn, size uint64, value T) {
	addr := c.aligned(c.indexed(in), size)
	held := c.Reservation == translate.Reservation{Addr: addr, Size: size}
	if held {
		store(c, addr, value)
	} else {
		c.translate(addr, memory.Write)
	}
	c.Reservation = translate.Reservation{}
	c.CR[0] = CRField(bit(held)<<1 | c.XER.SO)
	if held && c.machine.Locked != nil {
		c.machine.Locked(c)
	}
}
