package ptrace

import "golang.org/x/sys/unix"

const (
	trapInstruction       = "\x08\x00\xe0\x7f" // trap
	trapAdvance           = 0                  // how far past it the PC is, when it traps
	trapCode              = 1                  // its si_code: TRAP_BRKPT
	systemCallInstruction = "\x02\x00\x00\x44" // sc
	vectoredCall          = "\x01\x00\x00\x44" // scv 0
)

func isSystemCall(code string) bool { return code == systemCallInstruction || code == vectoredCall }

func programCounter(r *unix.PtraceRegs) uint64 { return r.Nip }

func jump(r *unix.PtraceRegs, pc uint64) {
	if pc != r.Nip {
		r.Nip, r.Trap = pc, 0 // in no system call
	}
}

// stopTracing has nothing to do: the program cannot save or restore the flag that makes steps.
func stopTracing(*unix.PtraceRegs) bool { return false }
