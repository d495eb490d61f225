package power

// POWER8 does not perform these in little-endian mode. Linux emulates them,
// which it cannot do inside a transaction.

func init() {
	define(fixedPoint, []opcode{
		{"lmw", primary(46), formD, func(c *CPU, in *insn) {
			addr, loaded := c.multiple(in), c.GPR
			for r := int(in.t); r < 32; r, addr = r+1, addr+4 {
				loaded[r] = uint64(load[uint32](c, addr))
			}
			c.GPR = loaded
		}},
		{"stmw", primary(47), formD, func(c *CPU, in *insn) {
			addr := c.multiple(in)
			for r := int(in.t); r < 32; r, addr = r+1, addr+4 {
				store(c, addr, uint32(c.GPR[r]))
			}
		}},
		{"lswi", extended(31, 597), formIndexed, func(c *CPU, in *insn) { c.loadString(in, c.base(in), immediateCount(in)) }},
		{"lswx", extended(31, 533), formIndexed, func(c *CPU, in *insn) { c.loadString(in, c.indexed(in), c.stringCount()) }},
		{"stswi", extended(31, 725), formIndexed, func(c *CPU, in *insn) { c.storeString(in, c.base(in), immediateCount(in)) }},
		{"stswx", extended(31, 661), formIndexed, func(c *CPU, in *insn) { c.storeString(in, c.indexed(in), c.stringCount()) }},
	})
}

func (c *CPU) multiple(in *insn) uint64 {
	if !c.assisting {
		c.raise(Trap{Kind: Alignment, Addr: c.displaced(in)})
	}
	return c.displaced(in)
}

// IsString reports whether a word is one of the string instructions, which trap
// as illegal and which Linux then emulates.
func IsString(word uint32) bool {
	switch Mnemonic(word) {
	case "lswi", "lswx", "stswi", "stswx":
		return true
	}
	return false
}

func immediateCount(in *insn) uint64 { return uint64(in.b-1)%32 + 1 }

func (c *CPU) stringCount() uint64 { return uint64(c.XER.Rest & 0x7f) }

// stringByte returns the register and the shift for byte i of a string.
func stringByte(in *insn, i uint64) (r, shift uint64) { return (uint64(in.t) + i/4) % 32, 24 - 8*(i%4) }

func (c *CPU) loadString(in *insn, addr, count uint64) {
	c.needAssistance()
	loaded := c.GPR
	for i := range count {
		r, shift := stringByte(in, i)
		if i%4 == 0 {
			loaded[r] = 0
		}
		loaded[r] |= uint64(load[uint8](c, addr+i)) << shift
	}
	c.GPR = loaded
}

func (c *CPU) storeString(in *insn, addr, count uint64) {
	c.needAssistance()
	for i := range count {
		r, shift := stringByte(in, i)
		store(c, addr+i, uint8(c.GPR[r]>>shift))
	}
}

func (c *CPU) needAssistance() {
	if !c.assisting {
		c.illegal()
	}
}
