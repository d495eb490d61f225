package power

import "github.com/powertm/powertm/htm"

// An spr is the number of a special-purpose register.
type spr uint16

const (
	sprXER      spr = 1
	sprUserDSCR spr = 3
	sprLR       spr = 8
	sprCTR      spr = 9
	sprDSCR     spr = 17
	sprTFHAR    spr = 128
	sprTFIAR    spr = 129
	sprTEXASR   spr = 130
	sprTEXASRU  spr = 131
	sprVRSAVE   spr = 256
	sprSPRG3    spr = 259
	sprTB       spr = 268
	sprTBU      spr = 269
	sprPVR      spr = 287
	sprTAR      spr = 815
	sprPPR      spr = 896
	sprPPR32    spr = 898

	// sprPrivileged is set in the numbers that user code may not use.
	sprPrivileged spr = 0x10
)

const (
	fieldOneCRField = 1 << 20 // tells mfocrf and mtocrf from mfcr and mtcrf
	fieldFXM        = 0xff << 12

	dscrBits = 1<<25 - 1
)

func (in *insn) spr() spr { return spr(in.b)<<5 | spr(in.a) }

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
	switch in.spr() {
	case sprLR:
		in.exec = func(c *CPU, in *insn) { c.setRT(in, c.LR) }
	case sprTB, sprTBU:
		in.last = true // a seeded run tells the time by the count of instructions
	}
}

func decodeMoveTo(in *insn) {
	switch in.spr() {
	case sprLR:
		in.exec = func(c *CPU, in *insn) { c.LR = c.rt(in) }
	case sprCTR:
		in.exec = func(c *CPU, in *insn) { c.CTR = c.rt(in) }
	}
}

func moveFromSPR(c *CPU, in *insn) { c.setRT(in, c.readSPR(in.spr())) }

func (c *CPU) readSPR(n spr) uint64 {
	c.checkSPR(n)
	switch n {
	case sprXER:
		return c.XER.Word()
	case sprCTR:
		return c.CTR
	case sprUserDSCR, sprDSCR:
		return c.DSCR
	case sprTFHAR:
		return c.TFHAR
	case sprTFIAR:
		return c.TFIAR
	case sprTEXASR:
		return uint64(c.TEXASR)
	case sprTEXASRU:
		return uint64(c.TEXASR >> 32)
	case sprVRSAVE:
		return uint64(c.VRSAVE)
	case sprSPRG3:
		return uint64(c.Processor)
	case sprTB:
		return c.machine.Timebase()
	case sprTBU:
		return c.machine.Timebase() >> 32
	case sprPVR:
		return PVR
	case sprTAR:
		return c.TAR
	case sprPPR:
		return c.PPR
	case sprPPR32:
		return c.PPR >> 32
	}
	c.refuseSPR(n)
	return 0
}

func moveToSPR(c *CPU, in *insn) {
	n, value := in.spr(), c.rt(in)
	c.checkSPR(n)
	switch n {
	case sprXER:
		c.XER.SetWord(value)
	case sprUserDSCR, sprDSCR:
		c.DSCR = value & dscrBits
	case sprVRSAVE:
		c.VRSAVE = uint32(value)
	case sprTAR:
		c.TAR = value
	case sprPPR:
		c.setPriority(value)
	case sprPPR32:
		c.setPriority(value << 32)
	case sprTFHAR, sprTFIAR, sprTEXASR, sprTEXASRU:
		c.writeTMSPR(n, value)
	default:
		c.disallowed()
		c.refuseSPR(n)
	}
}

// checkSPR traps on a register that the thread may not use as things stand.
func (c *CPU) checkSPR(n spr) {
	switch {
	case sprTFHAR <= n && n <= sprTEXASRU && c.MSR&htm.MSRTM == 0:
		c.raise(Trap{Kind: Unavailable, Facility: htm.MSRTM})
	case (n == sprDSCR || n == sprPVR) && !c.assisting:
		c.raise(Trap{Kind: Privileged}) // and Linux emulates the access
	}
}

func (c *CPU) refuseSPR(n spr) {
	if n&sprPrivileged != 0 {
		c.raise(Trap{Kind: Privileged})
	}
	c.illegal()
}

// setPriority ignores a priority that user code may not have.
func (c *CPU) setPriority(ppr uint64) {
	if priority := ppr >> priorityShift & 7; 1 <= priority && priority <= 4 {
		c.PPR = priority << priorityShift
	}
}

func (c *CPU) writeTMSPR(n spr, value uint64) {
	c.disallowed()
	if c.MSR.TS() == htm.Suspended && n != sprTFHAR {
		c.raise(Trap{Kind: BadThing})
	}
	switch n {
	case sprTFHAR:
		c.TFHAR = value &^ 3
	case sprTFIAR:
		c.TFIAR = value
	case sprTEXASR:
		c.TEXASR = htm.TEXASR(value)
	default:
		c.TEXASR = htm.TEXASR(value<<32 | lowWord(uint64(c.TEXASR)))
	}
}
