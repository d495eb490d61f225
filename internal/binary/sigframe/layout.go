// Package sigframe defines how Linux lays out a signal frame on POWER.
//
// It knows where things are and nothing of policy: which MSR bits a frame
// should have, or which registers sigreturn may restore, is for the caller.
// Nothing here allocates, so a signal handler may use it.
package sigframe

import "github.com/powertm/powertm/ptrace/regset"

// A Layout gives the sizes and offsets of one ABI, in bytes.
type Layout struct {
	ABI      regset.ABI
	Frame    Frame
	Ucontext Ucontext
	Mcontext Mcontext
}

// Frame describes struct rt_sigframe, of a kernel built with TM support.
type Frame struct {
	Size int
	Gap  int // the dummy caller frame between the handler's stack pointer and this struct

	Ucontext      int // the one that the handler receives
	Transactional int // the second ucontext
	Siginfo       int

	// 64-bit only.
	Trampoline      int // room for seven instructions, for a process without a vDSO
	SiginfoPointer  int
	UcontextPointer int
}

// Ucontext describes struct ucontext, which starts with uc_flags.
type Ucontext struct {
	Size     int
	Link     int
	Stack    int
	Sigmask  int
	Mcontext int
	Regs     int // 32-bit only: the pointer to the mcontext, which need not be the embedded one
}

// Mcontext describes struct sigcontext (64-bit) or struct mcontext (32-bit).
type Mcontext struct {
	Size    int
	General int
	FP      int
	Vectors int // the vector area; on 64-bit, the room for it, before alignment to 16

	// 64-bit only.
	Signal         int // an int
	Handler        int
	Regs           int // a pointer to General
	VectorsPointer int // v_regs
}

// SiginfoSize is the size of siginfo_t in every ABI.
const SiginfoSize = 128

// The layouts. They are never modified.
var (
	PPC64LE = layout64(regset.PPC64LE)
	PPC64   = layout64(regset.PPC64)
	PPC32   = &Layout{
		ABI:      regset.PPC32,
		Frame:    Frame{Size: 3232, Gap: 80, Siginfo: 0, Ucontext: 128, Transactional: 1568},
		Ucontext: Ucontext{Size: 1440, Link: 4, Stack: 8, Regs: 48, Sigmask: 52, Mcontext: 192},
		Mcontext: Mcontext{Size: 1248, General: 0, FP: 192, Vectors: 464},
	}
)

func layout64(abi regset.ABI) *Layout {
	return &Layout{
		ABI: abi,
		Frame: Frame{
			Size: 4096, Gap: 128, Ucontext: 0, Transactional: 1696,
			Trampoline: 3408, SiginfoPointer: 3440, UcontextPointer: 3448, Siginfo: 3456,
		},
		Ucontext: Ucontext{Size: 1696, Link: 8, Stack: 16, Sigmask: 40, Mcontext: 168},
		Mcontext: Mcontext{
			Size: 1528, Signal: 32, Handler: 40, Regs: 56,
			General: 64, FP: 448, VectorsPointer: 712, Vectors: 720,
		},
	}
}

// For returns the layout of abi, or nil if there is no such ABI.
func For(abi regset.ABI) *Layout {
	switch abi {
	case regset.PPC64LE:
		return PPC64LE
	case regset.PPC64:
		return PPC64
	case regset.PPC32:
		return PPC32
	}
	return nil
}
