package ptrace

import "golang.org/x/sys/unix"

const (
	trapInstruction       = "\x00\x00\x20\xd4" // brk #0
	trapAdvance           = 0                  // how far past it the PC is, when it traps
	trapCode              = 1                  // its si_code: TRAP_BRKPT
	systemCallInstruction = "\x01\x00\x00\xd4" // svc #0
)

func isSystemCall(code string) bool { return code == systemCallInstruction }

func programCounter(r *unix.PtraceRegs) uint64 { return r.Pc }

// jump need not cancel a restart, which Linux does if it finds the PC changed.
func jump(r *unix.PtraceRegs, pc uint64) { r.Pc = pc }

// stopTracing has nothing to do: the program cannot save or restore the flag that makes steps.
func stopTracing(*unix.PtraceRegs) bool { return false }
