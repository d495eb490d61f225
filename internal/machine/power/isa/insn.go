package isa

import "github.com/powertm/powertm/htm"

// The size of a cache line, which is the unit of conflicts and of capacity.
const (
	LineShift = 7
	LineSize  = 1 << LineShift
)

// A Level is a version of the instruction set.
type Level uint8

// The levels, by the first processor that has each.
const (
	POWER8 Level = iota // ISA 2.07
	POWER9              // ISA 3.0

	Latest = POWER9
)

// String returns the name that GCC's -mcpu, GOPPC64 and AT_PLATFORM all use.
func (l Level) String() string { return [...]string{"power8", "power9"}[l] }

// An Insn is a decoded instruction, as a translator gets it.
type Insn struct {
	Name string // the mnemonic, without extended forms or suffixes; "" if the word is illegal
	Word uint32
	// Imm and the registers are the operands, as the instruction's form decodes
	// them. A vector operand is the number of a VSR.
	Imm        uint64
	T, A, B, C uint8
	Level      Level   // of the processor
	Needs      htm.MSR // the facility without which it traps
}

// Rc reports whether the instruction has its record bit set.
func (in *Insn) Rc() bool { return in.Word&FieldRc != 0 }

// The bits of an instruction word that choose among its variants.
const (
	FieldRc       = 1
	FieldVectorRc = 1 << 10
	FieldOE       = 1 << 10 // records an overflow
	FieldL        = 1 << 21 // selects a 64-bit comparison
	FieldAA       = 2       // a branch's target is absolute
	FieldLK       = 1       // a branch sets LR
	FieldTMAll    = 1 << 25 // tend.'s A
	FieldTMFlag   = 1 << 21 // tbegin.'s R, tsr.'s L
)

// IsVectoredCall reports whether the word of a system call is scv, not sc.
func IsVectoredCall(word uint32) bool { return word&3 == 1 }

// The bits of a branch's BO field, which is in T.
const (
	BOIgnoreCR  = 16
	BOIfSet     = 8
	BOIgnoreCTR = 4
	BOIfZero    = 2
)

// An SPR is the number of a special-purpose register.
type SPR uint16

// The registers that user code can name.
const (
	SPRXER      SPR = 1
	SPRUserDSCR SPR = 3
	SPRLR       SPR = 8
	SPRCTR      SPR = 9
	SPRDSCR     SPR = 17
	SPRTFHAR    SPR = 128
	SPRTFIAR    SPR = 129
	SPRTEXASR   SPR = 130
	SPRTEXASRU  SPR = 131
	SPRVRSAVE   SPR = 256
	SPRSPRG3    SPR = 259
	SPRTB       SPR = 268
	SPRTBU      SPR = 269
	SPRPVR      SPR = 287
	SPRTAR      SPR = 815
	SPRPPR      SPR = 896
	SPRPPR32    SPR = 898

	// SPRPrivileged is set in the numbers that user code may not use.
	SPRPrivileged SPR = 0x10
)

// SPRIn returns the register that the word of an mfspr or mtspr names.
func SPRIn(word uint32) SPR { return SPR(word>>11&31<<5 | word>>16&31) }

// DSCRBits are the bits that DSCR has.
const DSCRBits = 1<<25 - 1

// priorityHints are the registers r for which "or r,r,r" sets a priority that
// user code may have.
var priorityHints = [32]uint8{31: 1, 1: 2, 6: 3, 2: 4}

// PriorityHint returns the value that an "or" gives PPR, if it is such a hint.
func PriorityHint(word uint32) (ppr uint64, ok bool) {
	r := word >> 21 & 31
	ok = r == word>>16&31 && r == word>>11&31 && word&1 == 0 && priorityHints[r] != 0
	return uint64(priorityHints[r]) << PriorityShift, ok
}
