package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/ieee"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// A floating-point instruction has no immediate operand, so its form leaves
// the options of its [ieee.Mode] in the low half of imm, and this flag above.
const fpRecords = 1 << 32 // copy the exception summary to CR1

// fpForm returns the form of an instruction that rounds to the given precision.
func (f form) fpForm(precision ieee.Mode) form {
	return f.then(func(in *insn) {
		in.imm = uint64(precision)
		if in.rc() && f.operands&isa.FieldRc != 0 && in.op.facility == floatingPoint { // VSX has TX there
			in.imm |= fpRecords
		}
	})
}

func (c *CPU) fpscr() ieee.Status { return ieee.Status(c.FPSCR) }

// fpMode returns how the instruction is to round.
func (c *CPU) fpMode(in *insn) ieee.Mode { return c.fpscr().Mode() | ieee.Mode(in.imm) }

// fpr returns the scalar in a VSR, of which the first 32 are the FPRs.
func (c *CPU) fpr(n uint8) ieee.Float { return ieee.Float(c.VSR[n&63].Hi) }

// setFPR clears the other half of the VSR, which the ISA leaves undefined.
func (c *CPU) setFPR(n uint8, f ieee.Float) { c.VSR[n&63] = Vector{Hi: uint64(f)} }

// fpRecord sets CR1 if the instruction asks for it.
func (c *CPU) fpRecord(in *insn) {
	if in.imm&fpRecords != 0 {
		c.CR[1] = CRField(c.FPSCR >> 28 & 0xf)
	}
}

// fpFinish ends an instruction that changes the FPSCR. Unlike other traps, an
// enabled exception is taken after the instruction has had its effect.
func (c *CPU) fpFinish(in *insn, status ieee.Status) {
	c.FPSCR = uint64(status)
	c.fpRecord(in)
	if status&ieee.FEX != 0 && c.MSR&(htm.MSRFE0|htm.MSRFE1) != 0 {
		c.raise(Trap{Kind: FloatingPoint})
	}
}

// fpSuppressed reports whether an enabled exception leaves a scalar
// instruction's target and FPRF as they were.
func (c *CPU) fpSuppressed(raised ieee.Status) bool {
	return raised&(ieee.Invalid|ieee.ZX) != 0 && c.fpscr().Enabled(raised)&(ieee.VE|ieee.ZE) != 0
}

// fpDeliver ends a scalar instruction that sets FR, FI and FPRF.
func (c *CPU) fpDeliver(in *insn, r ieee.Result) {
	c.fpDeliverAs(in, r.Value, ieee.Mode(in.imm).Class(r.Value), r.Raised)
}

// fpDeliverInteger ends a conversion to an integer, which leaves FPRF alone.
func (c *CPU) fpDeliverInteger(in *insn, r ieee.Result) {
	c.fpDeliverAs(in, r.Value, c.fpscr()&ieee.FPRF, r.Raised)
}

func (c *CPU) fpDeliverAs(in *insn, value ieee.Float, class, raised ieee.Status) {
	status := c.fpscr() &^ (ieee.FR | ieee.FI)
	if !c.fpSuppressed(raised) {
		c.setFPR(in.t, value)
		status = status&^ieee.FPRF | class
	}
	c.fpFinish(in, status.Raise(raised))
}

// fpDeliverOrder ends a comparison.
func (c *CPU) fpDeliverOrder(in *insn, order ieee.Order, raised ieee.Status) {
	c.setBF(in, CRField(order))
	c.fpFinish(in, (c.fpscr()&^ieee.FPCC | ieee.Status(order)<<ieee.FPRFShift).Raise(raised))
}

// fpOrdered adds what an ordered comparison raises to what any comparison does.
func (c *CPU) fpOrdered(order ieee.Order, raised ieee.Status) (ieee.Order, ieee.Status) {
	if order == ieee.Unordered && !c.fpSuppressed(raised) {
		raised |= ieee.VXVC
	}
	return order, raised
}

// The fields of the moves to the FPSCR.
const (
	fieldFPSCRWhole = 1 << 25    // mtfsf's L
	fieldFPSCRMask  = 0xff << 17 // mtfsf's FLM
	fieldFPSCRUpper = 1 << 16    // W: the fields named are in the upper word
	fieldFPSCRValue = 0xf << 12  // mtfsfi's U
	fieldFPSCRField = 7 << 18    // mcrfs's BFA
)

func init() {
	x := func(operands uint32) form { return formX(operands).fpForm(ieee.Double) }
	define(floatingPoint, []opcode{
		{"mffs", extended(63, 583), x(fieldT | isa.FieldRc), func(c *CPU, in *insn) { c.fpMove(in, ieee.Float(c.FPSCR)) }},
		{"mcrfs", extended(63, 64), x(fieldBF | fieldFPSCRField), func(c *CPU, in *insn) {
			shift := 28 - in.a&^3
			c.setBF(in, CRField(c.FPSCR>>shift&0xf))
			c.setFPSCR(in, 0, 0xf<<shift&(ieee.FX|ieee.Exceptions))
		}},
		{"mtfsfi", extended(63, 134), x(fieldBF | fieldFPSCRUpper | fieldFPSCRValue | isa.FieldRc), func(c *CPU, in *insn) {
			shift := 28 - in.t&^3 + in.a&1*32
			c.setFPSCR(in, ieee.Status(in.b>>1)<<shift, 0xf<<shift)
		}},
		{"mtfsf", extended(63, 711), x(fieldFPSCRWhole | fieldFPSCRMask | fieldFPSCRUpper | fieldB | isa.FieldRc), func(c *CPU, in *insn) {
			c.setFPSCR(in, ieee.Status(c.fpr(in.b)), fpscrFields(in.word))
		}},
		{"mtfsb0", extended(63, 70), x(fieldT | isa.FieldRc), func(c *CPU, in *insn) { c.setFPSCR(in, 0, ieee.FX>>in.t) }},
		{"mtfsb1", extended(63, 38), x(fieldT | isa.FieldRc), func(c *CPU, in *insn) {
			c.fpFinish(in, c.fpscr().Raise(ieee.FX>>in.t).Summarized())
		}},
	})

	// These differ from mffs in bits that POWER8 ignores, and glibc counts on that.
	variant := func(a uint32) uint32 { return extended(63, 583) | a<<16 }
	plain, fromB := formX(fieldT).selectedByA(), formX(fieldT|fieldB).selectedByA()
	defineSince(isa.POWER9, floatingPoint, []opcode{
		{"mffsce", variant(1), plain, func(c *CPU, in *insn) { c.swapFPSCR(in, ^ieee.Status(0), 0, ieee.Enables) }},
		{"mffsl", variant(24), plain, func(c *CPU, in *insn) {
			c.setFPR(in.t, ieee.Float(c.fpscr()&(fpscrControls|ieee.FR|ieee.FI|ieee.FPRF)))
		}},
		{"mffscrn", variant(22), fromB, func(c *CPU, in *insn) { c.swapFPSCR(in, fpscrControls, uint64(c.fpr(in.b)), ieee.RN) }},
		{"mffscrni", variant(23), plain.withConstant(11, 2), func(c *CPU, in *insn) { c.swapFPSCR(in, fpscrControls, in.imm, ieee.RN) }},
		{"mffscdrn", variant(20), fromB, func(c *CPU, in *insn) { c.swapFPSCR(in, fpscrControls, uint64(c.fpr(in.b)), ieee.DRN) }},
		{"mffscdrni", variant(21), plain.withConstant(11, 3), func(c *CPU, in *insn) {
			c.swapFPSCR(in, fpscrControls, in.imm<<ieee.DRNShift, ieee.DRN)
		}},
	})
}

const fpscrControls = ieee.DRN | ieee.Enables | ieee.NI | ieee.RN

// swapFPSCR reads the bits that are shown, and then replaces those in mask.
func (c *CPU) swapFPSCR(in *insn, shown ieee.Status, value uint64, mask ieee.Status) {
	c.setFPR(in.t, ieee.Float(c.fpscr()&shown))
	c.FPSCR = uint64((c.fpscr()&^mask | ieee.Status(value)&mask).Summarized())
}

// setFPSCR ends an instruction that replaces the bits in mask.
func (c *CPU) setFPSCR(in *insn, value, mask ieee.Status) {
	c.fpFinish(in, (c.fpscr()&^mask | value&mask).Summarized())
}

// fpscrFields returns the bits that an mtfsf replaces.
func fpscrFields(word uint32) (mask ieee.Status) {
	if word&fieldFPSCRWhole != 0 {
		return ^mask
	}
	for field := range 8 {
		mask |= ieee.Status(word>>(17+field)&1) * 0xf << (4 * field)
	}
	if word&fieldFPSCRUpper != 0 {
		mask <<= 32
	}
	return mask
}
