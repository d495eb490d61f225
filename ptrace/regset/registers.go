// Package regset holds the register state of a POWER thread, and the layouts
// in which Linux exchanges it. The same layouts serve ptrace, the notes of a
// core file and, piece by piece, a signal frame.
//
// The package makes no system call and works on any host.
package regset

import (
	"encoding/binary"
	"strconv"

	"github.com/powertm/powertm/htm"
)

// A Vector is a 128-bit register. Hi is IBM's doubleword 0, the more
// significant half, in either byte order.
type Vector struct{ Hi, Lo uint64 }

// Registers is one register state of a thread. A thread in a transaction has
// two: the running state, and the checkpoint that a failure restores.
//
// The floating-point and vector registers overlay the VSRs: FPR n is
// VSR[n].Hi, and VR n is VSR[32+n]. A 32-bit program's registers are
// zero-extended. A register that the source does not record is zero.
type Registers struct {
	GPR [32]uint64
	NIP uint64 // the address of the next instruction
	MSR htm.MSR
	CTR uint64
	LR  uint64
	XER uint64
	CR  uint32

	// What Linux notes when the thread enters the kernel.
	OrigR3 uint64 // the first argument of a system call
	Trap   uint64 // the interrupt vector, such as 0x300 for a data storage fault
	DAR    uint64 // the data address of a fault
	DSISR  uint64 // the kind of a data fault
	Result uint64 // the result of a system call

	VSR    [64]Vector
	FPSCR  uint64
	VSCR   uint32
	VRSAVE uint32

	// Checkpointed, but absent from signal frames.
	TAR  uint64
	PPR  uint64
	DSCR uint64

	// Neither checkpointed nor in signal frames.
	TFHAR  uint64 // where a failure resumes: the outermost tbegin. + 4
	TEXASR htm.TEXASR
	TFIAR  uint64 // where the failure was recorded; the low two bits are MSR.HV and MSR.PR
}

// An ABI is a word size and byte order of Linux on POWER.
type ABI uint8

// The ABIs.
const (
	PPC64LE ABI = iota // 64-bit, little-endian
	PPC64              // 64-bit, big-endian
	PPC32              // 32-bit, big-endian
)

// String returns "ppc64le", "ppc64" or "ppc32".
func (a ABI) String() string {
	switch a {
	case PPC64LE:
		return "ppc64le"
	case PPC64:
		return "ppc64"
	case PPC32:
		return "ppc32"
	}
	return "ABI(" + strconv.Itoa(int(a)) + ")"
}

// WordSize returns the size in bytes of a pointer or a general register.
func (a ABI) WordSize() int {
	if a == PPC32 {
		return 4
	}
	return 8
}

// ByteOrder returns the byte order of memory.
func (a ABI) ByteOrder() binary.ByteOrder {
	if a == PPC64LE {
		return binary.LittleEndian
	}
	return binary.BigEndian
}
