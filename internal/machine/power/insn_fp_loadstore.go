package power

import "github.com/powertm/powertm/internal/machine/power/ieee"

func init() {
	define(floatingPoint, []opcode{
		{"lfs", primary(48), formD, func(c *CPU, in *insn) { c.loadSingle(in, c.displaced(in)) }},
		{"lfd", primary(50), formD, func(c *CPU, in *insn) { c.loadDouble(in, c.displaced(in)) }},
		{"lfsx", extended(31, 535), formIndexed, func(c *CPU, in *insn) { c.loadSingle(in, c.indexed(in)) }},
		{"lfdx", extended(31, 599), formIndexed, func(c *CPU, in *insn) { c.loadDouble(in, c.indexed(in)) }},
		{"lfsu", primary(49), formD.updating(), func(c *CPU, in *insn) { c.setRA(in, c.loadSingle(in, c.displaced(in))) }},
		{"lfdu", primary(51), formD.updating(), func(c *CPU, in *insn) { c.setRA(in, c.loadDouble(in, c.displaced(in))) }},
		{"lfsux", extended(31, 567), formIndexed.updating(), func(c *CPU, in *insn) { c.setRA(in, c.loadSingle(in, c.indexed(in))) }},
		{"lfdux", extended(31, 631), formIndexed.updating(), func(c *CPU, in *insn) { c.setRA(in, c.loadDouble(in, c.indexed(in))) }},

		{"stfs", primary(52), formD, func(c *CPU, in *insn) { c.storeSingle(in, c.displaced(in)) }},
		{"stfd", primary(54), formD, func(c *CPU, in *insn) { c.storeDouble(in, c.displaced(in)) }},
		{"stfsx", extended(31, 663), formIndexed, func(c *CPU, in *insn) { c.storeSingle(in, c.indexed(in)) }},
		{"stfdx", extended(31, 727), formIndexed, func(c *CPU, in *insn) { c.storeDouble(in, c.indexed(in)) }},
		{"stfsu", primary(53), formD.updating(), func(c *CPU, in *insn) { c.setRA(in, c.storeSingle(in, c.displaced(in))) }},
		{"stfdu", primary(55), formD.updating(), func(c *CPU, in *insn) { c.setRA(in, c.storeDouble(in, c.displaced(in))) }},
		{"stfsux", extended(31, 695), formIndexed.updating(), func(c *CPU, in *insn) { c.setRA(in, c.storeSingle(in, c.indexed(in))) }},
		{"stfdux", extended(31, 759), formIndexed.updating(), func(c *CPU, in *insn) { c.setRA(in, c.storeDouble(in, c.indexed(in))) }},

		{"lfiwax", extended(31, 855), formIndexed, func(c *CPU, in *insn) { c.setFPR(in.t, ieee.Float(loadSignedWord(c, c.indexed(in)))) }},
		{"lfiwzx", extended(31, 887), formIndexed, func(c *CPU, in *insn) { c.setFPR(in.t, ieee.Float(load[uint32](c, c.indexed(in)))) }},
		{"stfiwx", extended(31, 983), formIndexed, func(c *CPU, in *insn) { store(c, c.indexed(in), uint32(c.fpr(in.t))) }},

		{"lfdp", primary(57), formDS.then(evenPair), func(c *CPU, in *insn) { c.setFPRPair(in.t, load[Vector](c, c.displaced(in))) }},
		{"lfdpx", extended(31, 791), formIndexed.then(evenPair), func(c *CPU, in *insn) { c.setFPRPair(in.t, load[Vector](c, c.indexed(in))) }},
		{"stfdp", primary(61), formDS.then(evenPair), func(c *CPU, in *insn) { store(c, c.displaced(in), c.fprPair(in.t)) }},
		{"stfdpx", extended(31, 919), formIndexed.then(evenPair), func(c *CPU, in *insn) { store(c, c.indexed(in), c.fprPair(in.t)) }},
	})
}

// These four return the address, for the forms that update RA.

func (c *CPU) loadSingle(in *insn, addr uint64) uint64 {
	c.setFPR(in.t, ieee.Widen(load[uint32](c, addr)))
	return addr
}

func (c *CPU) loadDouble(in *insn, addr uint64) uint64 {
	c.setFPR(in.t, ieee.Float(load[uint64](c, addr)))
	return addr
}

func (c *CPU) storeSingle(in *insn, addr uint64) uint64 {
	store(c, addr, c.fpr(in.t).Narrow())
	return addr
}

func (c *CPU) storeDouble(in *insn, addr uint64) uint64 {
	store(c, addr, uint64(c.fpr(in.t)))
	return addr
}

// fprPair returns an even FPR and the next as one quadword.
func (c *CPU) fprPair(n uint8) Vector {
	return Vector{Hi: uint64(c.fpr(n)), Lo: uint64(c.fpr(n | 1))}
}

func (c *CPU) setFPRPair(n uint8, value Vector) {
	c.setFPR(n, ieee.Float(value.Hi))
	c.setFPR(n|1, ieee.Float(value.Lo))
}
