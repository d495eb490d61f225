package power

import "github.com/powertm/powertm/internal/machine/power/isa"

// vscrSAT is set by any instruction that saturates, and stays set.
const vscrSAT = 1

func init() {
	access := formIndexed.then(func(in *insn) { in.t |= firstVR })
	loadVector := func(c *CPU, in *insn) { c.setVT(in, load[Vector](c, c.indexed(in)&^15)) }
	storeVector := func(c *CPU, in *insn) { store(c, c.indexed(in)&^15, c.vt(in)) }
	define(vmx, []opcode{
		{"lvx", extended(31, 103), access, loadVector},
		{"lvxl", extended(31, 359), access, loadVector},
		{"stvx", extended(31, 231), access, storeVector},
		{"stvxl", extended(31, 487), access, storeVector},

		{"lvebx", extended(31, 7), access, loadElement[uint8]},
		{"lvehx", extended(31, 39), access, loadElement[uint16]},
		{"lvewx", extended(31, 71), access, loadElement[uint32]},
		{"stvebx", extended(31, 135), access, storeElement[uint8]},
		{"stvehx", extended(31, 167), access, storeElement[uint16]},
		{"stvewx", extended(31, 199), access, storeElement[uint32]},

		{"lvsl", extended(31, 6), access, func(c *CPU, in *insn) { c.setVT(in, isa.BytesCountingFrom(c.indexed(in)&15)) }},
		{"lvsr", extended(31, 38), access, func(c *CPU, in *insn) { c.setVT(in, isa.BytesCountingFrom(16-c.indexed(in)&15)) }},

		{"mfvscr", vx(1540), formVX.withOperands(fieldT), func(c *CPU, in *insn) { c.setVT(in, Vector{Lo: uint64(c.VSCR)}) }},
		{"mtvscr", vx(1604), formVX.withOperands(fieldB), func(c *CPU, in *insn) { c.VSCR = uint32(c.vb(in).Lo) }},
	})

	// The data-stream hints do nothing, even while VMX is turned off.
	const fieldStream = 1<<25 | 3<<21
	nothing := func(*CPU, *insn) {}
	define(fixedPoint, []opcode{
		{"dst", extended(31, 342), formX(fieldStream | fieldA | fieldB), nothing},
		{"dstst", extended(31, 374), formX(fieldStream | fieldA | fieldB), nothing},
		{"dss", extended(31, 822), formX(fieldStream), nothing},
	})
}

// loadElement leaves the other lanes, which are undefined, as they were.
func loadElement[T unsigned](c *CPU, in *insn) {
	addr := c.indexed(in) &^ (laneBytes[T]() - 1)
	lanes[T](&c.VSR[in.t&63])[addr%16/laneBytes[T]()] = load[T](c, addr)
}

func storeElement[T unsigned](c *CPU, in *insn) {
	addr := c.indexed(in) &^ (laneBytes[T]() - 1)
	store(c, addr, lanes[T](&c.VSR[in.t&63])[addr%16/laneBytes[T]()])
}
