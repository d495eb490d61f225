package ptrace

import "golang.org/x/sys/unix"

const (
	trapInstruction       = "\xcc" // int3
	trapAdvance           = 1      // how far past it the PC is, when it traps
	trapCode              = 0x80   // its si_code: SI_KERNEL
	systemCallInstruction = "\x0f\x05"
)

func isSystemCall(code string) bool { return code == systemCallInstruction }

func programCounter(r *unix.PtraceRegs) uint64 { return r.Rip }

func jump(r *unix.PtraceRegs, pc uint64) {
	if pc != r.Rip {
		r.Rip, r.Orig_rax = pc, ^uint64(0) // in no system call
	}
}

// stopTracing clears the trap flag, and reports whether it was set. A step over pushf
// or popf makes Linux take the flag for the program's own, and leave it on.
func stopTracing(r *unix.PtraceRegs) bool {
	const trapFlag = 0x100
	set := r.Eflags&trapFlag != 0
	r.Eflags &^= trapFlag
	return set
}
