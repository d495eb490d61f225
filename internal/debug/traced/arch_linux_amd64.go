package traced

import (
	"debug/elf"
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/ptrace"
	"github.com/powertm/powertm/ptrace/regset"
)

const isPower = false

var arch = debug.AMD64

var systemCalls = []string{"\x0f\x05"}

// returnAddress is for a thread that has just made a call.
func returnAddress(t *target, thread *ptrace.Thread) uint64 {
	native, _ := thread.NativeRegisters() // without them, the breakpoint is refused
	return binary.LittleEndian.Uint64(t.contents(debug.Watch{Addr: native.Rsp, Size: 8}))
}

// An fxsave is the layout of NT_FPREGSET.
type fxsave struct {
	X87  [160]byte
	XMM  [16][2]uint64
	Rest [96]byte
}

// pairs lists each general register as Linux has it, and as we do.
func pairs(native *unix.PtraceRegs, ours *debug.AMD64Registers) map[*uint64]*uint64 {
	n := native
	all := map[*uint64]*uint64{&n.Rip: &ours.RIP, &n.Eflags: &ours.EFlags, &n.Fs_base: &ours.FSBase}
	for i, field := range []*uint64{&n.Rax, &n.Rdx, &n.Rcx, &n.Rbx, &n.Rsi, &n.Rdi, &n.Rbp, &n.Rsp, &n.R8, &n.R9, &n.R10, &n.R11, &n.R12, &n.R13, &n.R14, &n.R15} {
		all[field] = &ours.GPR[i]
	}
	return all
}

func readNative(thread *ptrace.Thread, state debug.State) (native unix.PtraceRegs, floats fxsave, err error) {
	if state == debug.Checkpoint {
		return native, floats, debug.ErrNoTransaction
	}
	raw := make([]byte, binary.Size(floats))
	if _, err = thread.ReadNote(elf.NT_FPREGSET, raw); err != nil {
		return native, floats, err
	}
	if _, err = binary.Decode(raw, binary.LittleEndian, &floats); err == nil {
		native, err = thread.NativeRegisters()
	}
	return native, floats, err
}

func readRegisters(thread *ptrace.Thread, state debug.State) (*debug.Registers, error) {
	native, floats, err := readNative(thread, state)
	if err != nil {
		return nil, err
	}
	regs := &debug.Registers{}
	for theirs, ours := range pairs(&native, &regs.AMD64) {
		*ours = *theirs
	}
	for i, halves := range floats.XMM {
		regs.AMD64.XMM[i] = regset.Vector{Lo: halves[0], Hi: halves[1]}
	}
	return regs, nil
}

func writeRegisters(thread *ptrace.Thread, state debug.State, regs *debug.Registers) error {
	native, floats, err := readNative(thread, state)
	if err != nil {
		return err
	}
	moved, before := native.Rip != regs.AMD64.RIP, floats
	for theirs, ours := range pairs(&native, &regs.AMD64) {
		*theirs = *ours
	}
	for i, v := range regs.AMD64.XMM {
		floats.XMM[i] = [2]uint64{v.Lo, v.Hi}
	}
	if raw, _ := binary.Append(nil, binary.LittleEndian, floats); floats != before {
		if err := thread.WriteNote(elf.NT_FPREGSET, raw); err != nil {
			return err
		}
	}
	if err := thread.SetNativeRegisters(&native); err != nil || !moved {
		return err
	}
	return thread.SetPC(native.Rip)
}
