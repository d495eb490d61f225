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

	defineSince(isa.POWER9, fixedPoint, []opcode{
		{"lwat", extended(31, 582), formIndexed, loadAtomic[uint32, int32]},
		{"ldat", extended(31, 614), formIndexed, loadAtomic[uint64, int64]},
		{"stwat", extended(31, 710), formIndexed, storeAtomic[uint32, int32]},
		{"stdat", extended(31, 742), formIndexed, storeAtomic[uint64, int64]},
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

// The functions of an atomic memory operation, which are in its B field.
const (
	atomicAdd = iota
	atomicXor
	atomicOr
	atomicAnd
	atomicMaxUnsigned
	atomicMaxSigned
	atomicMinUnsigned
	atomicMinSigned
	atomicSwap

	atomicSwapIfUnequal    = 16
	atomicIncrementBounded = 24
	atomicIncrementEqual   = 25
	atomicDecrementBounded = 28
	atomicStoreTwin        = 24 // of a store
)

// atomicAddress returns the address of such an operation. With its neighbour,
// so many elements on, it must lie within an aligned 32 bytes.
func atomicAddress[T unsigned](c *CPU, in *insn, neighbour int) (addr, other uint64) {
	c.disallowed()
	addr = c.aligned(c.base(in), laneBytes[T]())
	if other = addr + uint64(neighbour)*laneBytes[T](); other/32 != addr/32 {
		c.raise(Trap{Kind: Alignment, Addr: addr})
	}
	return addr, other
}

func combineAtomic[T unsigned, Signed signed](function uint8, old, operand T) T {
	return [...]T{
		atomicAdd: old + operand, atomicXor: old ^ operand, atomicOr: old | operand, atomicAnd: old & operand,
		atomicMaxUnsigned: max(old, operand), atomicMaxSigned: T(max(Signed(old), Signed(operand))),
		atomicMinUnsigned: min(old, operand), atomicMinSigned: T(min(Signed(old), Signed(operand))),
		atomicSwap: operand,
	}[function]
}

// loadAtomic has its operands in the registers that follow RT.
func loadAtomic[T uint32 | uint64, Signed signed](c *CPU, in *insn) {
	operand := T(c.GPR[(in.t+1)&31])
	var old T
	switch in.b {
	case atomicIncrementBounded, atomicIncrementEqual, atomicDecrementBounded:
		step := 1 - 2*int(bit(in.b == atomicDecrementBounded))
		addr, bound := atomicAddress[T](c, in, step)
		if old = load[T](c, addr); (old == load[T](c, bound)) == (in.b == atomicIncrementEqual) {
			store(c, addr, old+T(step))
		} else {
			old = 1 << (laneBits[T]() - 1)
		}
	case atomicSwapIfUnequal:
		addr, _ := atomicAddress[T](c, in, 0)
		if old = load[T](c, addr); old != operand {
			operand = T(c.GPR[(in.t+2)&31])
		}
		store(c, addr, operand)
	default:
		if in.b > atomicSwap {
			c.refuseAtomic(in)
		}
		addr, _ := atomicAddress[T](c, in, 0)
		old = load[T](c, addr)
		store(c, addr, combineAtomic[T, Signed](in.b, old, operand))
	}
	c.setRT(in, uint64(old))
}

func storeAtomic[T uint32 | uint64, Signed signed](c *CPU, in *insn) {
	switch operand := T(c.rt(in)); {
	case in.b == atomicStoreTwin:
		if addr, twin := atomicAddress[T](c, in, 1); load[T](c, addr) == load[T](c, twin) {
			store(c, addr, operand)
			store(c, twin, operand)
		}
	case in.b < atomicSwap:
		addr, _ := atomicAddress[T](c, in, 0)
		store(c, addr, combineAtomic[T, Signed](in.b, load[T](c, addr), operand))
	default:
		c.refuseAtomic(in)
	}
}

// refuseAtomic ends in SIGBUS, as a reserved function does under Linux.
func (c *CPU) refuseAtomic(in *insn) { c.raise(Trap{Kind: Alignment, Addr: c.base(in)}) }
