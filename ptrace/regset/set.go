package regset

import (
	"errors"
	"fmt"
)

// A Set is a group of registers that Linux transfers together. Its value is
// the ELF note type, which PTRACE_GETREGSET takes too.
type Set uint32

// The register sets. A checkpointed set has the layout of its running twin,
// and exists only while the thread is in a transaction.
const (
	General Set = 1     // NT_PRSTATUS: GPR to Result
	FP      Set = 2     // NT_PRFPREG: the high halves of VSR 0 to 31, and FPSCR
	VMX     Set = 0x100 // NT_PPC_VMX: VSR 32 to 63, VSCR and VRSAVE
	VSX     Set = 0x102 // NT_PPC_VSX: the low halves of VSR 0 to 31
	TAR     Set = 0x103 // NT_PPC_TAR
	PPR     Set = 0x104 // NT_PPC_PPR
	DSCR    Set = 0x105 // NT_PPC_DSCR
	TMSPR   Set = 0x10c // NT_PPC_TM_SPR: TFHAR, TEXASR and TFIAR

	CheckpointGeneral Set = 0x108 // NT_PPC_TM_CGPR
	CheckpointFP      Set = 0x109 // NT_PPC_TM_CFPR
	CheckpointVMX     Set = 0x10a // NT_PPC_TM_CVMX
	CheckpointVSX     Set = 0x10b // NT_PPC_TM_CVSX
	CheckpointTAR     Set = 0x10d // NT_PPC_TM_CTAR
	CheckpointPPR     Set = 0x10e // NT_PPC_TM_CPPR
	CheckpointDSCR    Set = 0x10f // NT_PPC_TM_CDSCR
)

// ErrShort means that a buffer is smaller than the set that it should hold.
var ErrShort = errors.New("register set is cut short")

// ErrUnknownSet means that a Set is none of this package's constants.
var ErrUnknownSet = errors.New("unknown register set")

// Sets returns every set, the running ones first.
func Sets() []Set {
	return []Set{
		General, FP, VMX, VSX, TAR, PPR, DSCR, TMSPR,
		CheckpointGeneral, CheckpointFP, CheckpointVMX, CheckpointVSX, CheckpointTAR, CheckpointPPR, CheckpointDSCR,
	}
}

var setNames = map[Set]string{
	General: "NT_PRSTATUS", FP: "NT_PRFPREG", VMX: "NT_PPC_VMX", VSX: "NT_PPC_VSX",
	TAR: "NT_PPC_TAR", PPR: "NT_PPC_PPR", DSCR: "NT_PPC_DSCR", TMSPR: "NT_PPC_TM_SPR",
	CheckpointGeneral: "NT_PPC_TM_CGPR", CheckpointFP: "NT_PPC_TM_CFPR",
	CheckpointVMX: "NT_PPC_TM_CVMX", CheckpointVSX: "NT_PPC_TM_CVSX",
	CheckpointTAR: "NT_PPC_TM_CTAR", CheckpointPPR: "NT_PPC_TM_CPPR", CheckpointDSCR: "NT_PPC_TM_CDSCR",
}

// String returns Linux's name for s, such as "NT_PPC_TM_CGPR".
func (s Set) String() string {
	if name, ok := setNames[s]; ok {
		return name
	}
	return fmt.Sprintf("Set(%#x)", uint32(s))
}

// Running returns the running twin of a checkpointed set, and any other set
// as it is.
func (s Set) Running() Set {
	switch s {
	case CheckpointGeneral:
		return General
	case CheckpointFP:
		return FP
	case CheckpointVMX:
		return VMX
	case CheckpointVSX:
		return VSX
	case CheckpointTAR:
		return TAR
	case CheckpointPPR:
		return PPR
	case CheckpointDSCR:
		return DSCR
	}
	return s
}

// Checkpointed reports whether s belongs to the checkpoint.
func (s Set) Checkpointed() bool { return s.Running() != s }

// Size returns the size of s in bytes, or 0 if s is unknown.
func (s Set) Size(abi ABI) int {
	switch s.Running() {
	case General:
		return 48 * abi.WordSize()
	case FP:
		return 33 * 8
	case VMX:
		return 34 * 16
	case VSX:
		return 32 * 8
	case TAR, PPR, DSCR:
		return 8
	case TMSPR:
		return 3 * 8
	}
	return 0
}

// Encode writes the registers of r that s holds to the start of b. It leaves
// padding as it finds it, and does not allocate.
func (s Set) Encode(abi ABI, b []byte, r *Registers) error {
	return s.transfer(cursor{abi: abi, bytes: b, encode: true}, r)
}

// Decode reads s from the start of b into r, and leaves r's other registers
// alone. It does not allocate.
func (s Set) Decode(abi ABI, b []byte, r *Registers) error {
	return s.transfer(cursor{abi: abi, bytes: b}, r)
}
