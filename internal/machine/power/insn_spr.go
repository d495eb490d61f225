package power

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

const (
	fieldOneCRField = 1 << 20 // tells mfocrf and mtocrf from mfcr and mtcrf
	fieldFXM        = 0xff << 12
)

func init() {
	crForm := func(operands uint32) form {
		return form{fixed: fieldPrimary | fieldXO | fieldOneCRField, operands: operands}
	}
	move := formX(fieldT | fieldA | fieldB)
	define(fixedPoint, []opcode{
		{"mfspr", extended(31, 339), move.then(decodeMoveFrom), moveFromSPR},
		{"mftb", extended(31, 371), move.then(decodeMoveFrom), moveFromSPR},
		{"mtspr", extended(31, 467), move.then(decodeMoveTo), moveToSPR},

		{"mfcr", extended(31, 19), crForm(fieldT), func(c *CPU, in *insn) { c.setRT(in, uint64(c.CR.Word())) }},
		{"mfocrf", extended(31, 19) | fieldOneCRField, crForm(fieldT | fieldFXM).then(decodeFXM), func(c *CPU, in *insn) {
			c.setRT(in, uint64(c.CR.Word())&in.imm)
		}},
		{"mtcrf", extended(31, 144), crForm(fieldT | fieldFXM).then(decodeFXM), moveToCR},
		{"mtocrf", extended(31, 144) | fieldOneCRField, crForm(fieldT | fieldFXM).then(decodeFXM), moveToCR},
	})
}

// decodeFXM widens the mask of CR fields to a mask of bits.
func decodeFXM(in *insn) {
	in.imm = 0
	for field := range 8 {
		in.imm |= uint64(in.word>>(12+field)&1) * 0xf << (4 * field)
	}
}

func moveToCR(c *CPU, in *insn) {
	c.CR.SetWord(uint32(c.rt(in)&in.imm) | c.CR.Word()&^uint32(in.imm))
}

func decodeMoveFrom(in *insn) {
	switch isa.SPRIn(in.word) {
	case isa.SPRLR:
		in.exec = func(c *CPU, in *insn) { c.setRT(in, c.LR) }
	case isa.SPRTB, isa.SPRTBU:
		in.last = true // a seeded run tells the time by the count of instructions
	}
}

func decodeMoveTo(in *insn) {
	switch isa.SPRIn(in.word) {
	case isa.SPRLR:
		in.exec = func(c *CPU, in *insn) { c.LR = c.rt(in) }
	case isa.SPRCTR:
		in.exec = func(c *CPU, in *insn) { c.CTR = c.rt(in) }
	}
}

func moveFromSPR(c *CPU, in *insn) { c.setRT(in, c.readSPR(isa.SPRIn(in.word))) }

func (c *CPU) readSPR(n isa.SPR) uint64 {
	c.checkSPR(n)
	switch n {
	case isa.SPRXER:
		return c.XER.Word()
	case isa.SPRCTR:
		return c.CTR
	case isa.SPRUserDSCR, isa.SPRDSCR:
		return c.DSCR
	case isa.SPRTFHAR:
		return c.TFHAR
	case isa.SPRTFIAR:
		return c.TFIAR
	case isa.SPRTEXASR:
		return uint64(c.TEXASR)
	case isa.SPRTEXASRU:
		return uint64(c.TEXASR >> 32)
	case isa.SPRVRSAVE:
		return uint64(c.VRSAVE)
	case isa.SPRSPRG3:
		return uint64(c.Processor)
	case isa.SPRTB:
		return c.machine.Timebase()
	case isa.SPRTBU:
		return c.machine.Timebase() >> 32
	case isa.SPRPVR:
		return uint64(c.machine.Model.PVR)
	case isa.SPRTAR:
		return c.TAR
	case isa.SPRPPR:
		return c.PPR
	case isa.SPRPPR32:
		return c.PPR >> 32
	}
	c.refuseSPR(n)
	return 0
}

func moveToSPR(c *CPU, in *insn) {
	n, value := isa.SPRIn(in.word), c.rt(in)
	c.checkSPR(n)
	switch n {
	case isa.SPRXER:
		c.XER.SetWord(value)
	case isa.SPRUserDSCR, isa.SPRDSCR:
		c.DSCR = value & isa.DSCRBits
	case isa.SPRVRSAVE:
		c.VRSAVE = uint32(value)
	case isa.SPRTAR:
		c.TAR = value
	case isa.SPRPPR:
		c.setPriority(value)
	case isa.SPRPPR32:
		c.setPriority(value << 32)
	case isa.SPRTFHAR, isa.SPRTFIAR, isa.SPRTEXASR, isa.SPRTEXASRU:
		c.writeTMSPR(n, value)
	default:
		c.disallowed()
		c.refuseSPR(n)
	}
}

// checkSPR traps on a register that the thread may not use as things stand.
func (c *CPU) checkSPR(n isa.SPR) {
	switch {
	case isa.SPRTFHAR <= n && n <= isa.SPRTEXASRU && c.MSR&htm.MSRTM == 0:
		c.raise(Trap{Kind: Unavailable, Facility: htm.MSRTM})
	case (n == isa.SPRDSCR || n == isa.SPRPVR) && !c.assisting:
		c.raise(Trap{Kind: Privileged}) // and Linux emulates the access
	}
}

func (c *CPU) refuseSPR(n isa.SPR) {
	if n&isa.SPRPrivileged != 0 {
		c.raise(Trap{Kind: Privileged})
	}
	c.illegal()
}

// setPriority ignores a priority that user code may not have.
func (c *CPU) setPriority(ppr uint64) {
	if priority := ppr >> isa.PriorityShift & 7; 1 <= priority && priority <= 4 {
		c.PPR = priority << isa.PriorityShift
	}
}

func (c *CPU) writeTMSPR(n isa.SPR, value uint64) {
	if state := c.MSR.TS(); state == htm.Transactional || state == htm.Suspended && n != isa.SPRTFHAR {
		c.raise(Trap{Kind: BadThing})
	}
	switch n {
	case isa.SPRTFHAR:
		c.TFHAR = value &^ 3
	case isa.SPRTFIAR:
		c.TFIAR = value
	case isa.SPRTEXASR:
		c.TEXASR = htm.TEXASR(value)
	default:
		c.TEXASR = htm.TEXASR(value<<32 | lowWord(uint64(c.TEXASR)))
	}
}
