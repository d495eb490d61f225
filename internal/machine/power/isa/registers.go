// Package isa holds what the interpreter and the translators both know of the
// POWER instruction set: its registers, its vectors and the fields of its words.
package isa

// Registers is the state that a transaction checkpoints.
type Registers struct {
	GPR     [32]uint64
	LR, CTR uint64
	CR      CR
	XER     XER

	// VSR holds FPR n in VSR[n].Hi, and VR n in VSR[32+n].
	VSR    [64]Vector
	FPSCR  uint64
	VSCR   uint32
	VRSAVE uint32

	TAR, PPR, DSCR uint64
}

// A CRField is four bits of the condition register.
type CRField uint8

// The bits of a field.
const (
	SO CRField = 1 << iota // summary overflow, or unordered
	EQ
	GT
	LT
)

// CR is the condition register, by field.
type CR [8]CRField

// Word returns the register as mfcr reads it.
func (cr *CR) Word() uint32 {
	var word uint32
	for _, field := range cr {
		word = word<<4 | uint32(field)
	}
	return word
}

// SetWord sets all eight fields.
func (cr *CR) SetWord(word uint32) {
	for i := range cr {
		cr[i] = CRField(word >> (28 - 4*i) & 0xf)
	}
}

// Bit returns bit n, where 0 is the LT bit of field 0.
func (cr *CR) Bit(n uint8) uint8 { return uint8(cr[n>>2&7]) >> (^n & 3) & 1 }

// SetBit sets bit n to the low bit of value.
func (cr *CR) SetBit(n, value uint8) {
	field, shift := &cr[n>>2&7], ^n&3
	*field = *field&^(1<<shift) | CRField(value&1)<<shift
}

// XER is the fixed-point exception register. Its flags are 0 or 1.
type XER struct {
	SO, OV, CA uint8
	CA32       uint8  // POWER9 sets it, and OV32, as if the operands were words
	Rest       uint32 // the other bits, in their places; the low 7 count a string's bytes
}

// Word returns the register as mfxer reads it.
func (x XER) Word() uint64 {
	return uint64(x.SO)<<31 | uint64(x.OV)<<30 | uint64(x.CA)<<29 | uint64(x.CA32)<<18 | uint64(x.Rest)
}

// SetWord sets the register as mtxer does.
func (x *XER) SetWord(word uint64) {
	*x = XER{
		SO: uint8(word >> 31 & 1), OV: uint8(word >> 30 & 1), CA: uint8(word >> 29 & 1), CA32: uint8(word >> 18 & 1),
		Rest: uint32(word) & (1<<29 - 1) &^ (1 << 18),
	}
}

// OV32 returns that flag. It is so seldom set that it lies in Rest.
func (x XER) OV32() uint8 { return uint8(x.Rest >> 19 & 1) }

// SetOV32 sets it.
func (x *XER) SetOV32(flag uint8) { x.Rest = x.Rest&^(1<<19) | uint32(flag)<<19 }

// The values that Linux gives a new program.
const (
	DefaultPPR  = 3 << PriorityShift // medium low
	DefaultVSCR = 1 << 16            // non-Java mode
)

// PriorityShift is the place of the thread's priority in PPR.
const PriorityShift = 50
