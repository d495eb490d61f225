package kernel

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

const vectorTrace vector = 0xd00

// Words of the user area, which PTRACE_PEEKUSER addresses.
const (
	userCR    = 38 // the last that may be written, but for these two
	userTrap  = 40
	userDSCR  = 44 // also the size of pt_regs
	userFPR0  = 48
	userFPSCR = userFPR0 + 32
)

// POWER's requests from before PTRACE_GETREGSET. The next number writes the same.
var wholeSetRequests = map[uint64]struct {
	set  regset.Set
	size int
}{
	0x0c: {regset.General, 8 * userDSCR}, // PTRACE_GETREGS
	0x0e: {regset.FP, 33 * 8},            // PTRACE_GETFPREGS
	0x12: {regset.VMX, 33*16 + 4},        // PTRACE_GETVRREGS
	0x16: {regset.General, 8 * userDSCR}, // PTRACE_GETREGS64
	0x1b: {regset.VSX, 32 * 8},           // PTRACE_GETVSRREGS
}

func (t *Task) registerRequest(tracee *Task, request, addr, data uint64) error {
	switch request {
	case unix.PTRACE_PEEKUSR, unix.PTRACE_POKEUSR:
		return t.transferUserWord(tracee, request == unix.PTRACE_POKEUSR, addr, data)
	case unix.PTRACE_GETREGSET, unix.PTRACE_SETREGSET:
		return t.transferVector(tracee, request == unix.PTRACE_SETREGSET, regset.Set(addr), data)
	}
	if whole, ok := wholeSetRequests[request]; ok {
		return t.transferSet(tracee, false, whole.set, data, whole.size)
	}
	if whole, ok := wholeSetRequests[request-1]; ok {
		return t.transferSet(tracee, true, whole.set, data, whole.size)
	}
	return unix.EIO
}

func (t *Task) transferVector(tracee *Task, write bool, set regset.Set, addr uint64) error {
	buffer, err := abi.Get[iovec](t, addr)
	if err != nil {
		return err
	}
	size, unit := uint64(set.Size(regset.PPC64LE)), uint64(8)
	if set.Running() == regset.VMX {
		unit = 16
	}
	if size == 0 || buffer.Size%unit != 0 {
		return unix.EINVAL
	}
	buffer.Size = min(buffer.Size, size)
	if err := t.transferSet(tracee, write, set, buffer.Base, int(buffer.Size)); err != nil {
		return err
	}
	return abi.Put(t, addr, buffer)
}

// transferSet copies the first size bytes of a set to or from addr.
func (t *Task) transferSet(tracee *Task, write bool, set regset.Set, addr uint64, size int) error {
	content, err := tracee.readSet(set)
	if err != nil {
		return err
	}
	if !write {
		return t.CopyOut(addr, content[:size])
	}
	if err := t.CopyIn(addr, content[:size]); err != nil {
		return err
	}
	return tracee.writeSet(set, content)
}

func (t *Task) transferUserWord(tracee *Task, write bool, addr, data uint64) error {
	set, index := regset.General, addr/8
	switch {
	case addr%8 != 0 || index > userFPSCR:
		return unix.EIO
	case index >= userFPR0:
		set, index = regset.FP, index-userFPR0
	case index == userDSCR:
		set, index = regset.DSCR, 0
	case index > userDSCR, write && index > userCR && index != userTrap:
		return unix.EIO
	}
	content, err := tracee.readSet(set)
	if err != nil {
		return err
	}
	word := content[8*index:][:8]
	if !write {
		return t.CopyOut(data, word)
	}
	binary.LittleEndian.PutUint64(word, data)
	return tracee.writeSet(set, content)
}

// restartCodes are what a tracer finds in r3 of a call that may start again.
var restartCodes = map[restart]unix.Errno{
	restartIfHandlerAllows: abi.ERESTARTSYS, restartAlways: abi.ERESTARTNOINTR, restartUnlessHandled: abi.ERESTARTNOHAND,
}

// exposedState returns the state that a set is part of, as tracers and cores show it.
func (t *Task) exposedState(set regset.Set) (r regset.Registers, err error) {
	checkpoint := t.cpu.Checkpoint()
	switch {
	case t.kernel.config.Model.TM == power.NoTM && (set.Checkpointed() || set == regset.TMSPR):
		return r, unix.ENODEV
	case !set.Checkpointed():
		r = t.registers()
		if code, ok := restartCodes[t.entry.restart]; ok {
			r.GPR[3], r.Result = uint64(code), -uint64(code)
		}
	case checkpoint == nil:
		return r, unix.ENODATA
	default:
		r = t.checkpointed(checkpoint)
	}
	r.MSR |= t.math.exceptionMode
	return r, nil
}

func (t *Task) readSet(set regset.Set) ([]byte, error) {
	r, err := t.exposedState(set)
	if err != nil {
		return nil, err
	}
	content := make([]byte, set.Size(regset.PPC64LE))
	return content, set.Encode(regset.PPC64LE, content, &r)
}

// writeSet ignores what Linux lets no tracer change: the MSR, DAR, DSISR and
// the result. A checkpoint's NIP has no effect either, since TFHAR decides.
func (t *Task) writeSet(set regset.Set, content []byte) error {
	r, err := t.exposedState(set)
	if err != nil {
		return err
	}
	if err := set.Decode(regset.PPC64LE, content, &r); err != nil {
		return err
	}
	cpu := t.cpu
	if set.Checkpointed() {
		*cpu.Checkpoint() = importRegisters(&r)
		return nil
	}
	cpu.Registers, cpu.PC = importRegisters(&r), r.NIP
	cpu.TFHAR, cpu.TEXASR, cpu.TFIAR = r.TFHAR, r.TEXASR, r.TFIAR

	// Whether a call restarts follows from the registers alone, so that a
	// debugger can cancel that, call a function, and put everything back.
	entry := &t.entry
	entry.vector, entry.origR3, entry.restart = vector(r.Trap&0xfff0), r.OrigR3, restartNever
	for kind, code := range restartCodes {
		if entry.vector == vectorSystemCall && cpu.CR[0]&power.SO != 0 && r.GPR[3] == uint64(code) {
			entry.restart, entry.number, cpu.GPR[3] = kind, r.GPR[0], uint64(unix.EINTR)
		}
	}
	return nil
}
