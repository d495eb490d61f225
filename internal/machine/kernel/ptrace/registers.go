package ptrace

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/ptrace/regset"
)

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

func registerRequest(t Task, tracee *Thread, request, addr, data uint64) error {
	switch request {
	case unix.PTRACE_PEEKUSR, unix.PTRACE_POKEUSR:
		return transferUserWord(t, tracee, request == unix.PTRACE_POKEUSR, addr, data)
	case unix.PTRACE_GETREGSET, unix.PTRACE_SETREGSET:
		return transferVector(t, tracee, request == unix.PTRACE_SETREGSET, regset.Set(addr), data)
	}
	if whole, ok := wholeSetRequests[request]; ok {
		return transferSet(t, tracee, false, whole.set, data, whole.size)
	}
	if whole, ok := wholeSetRequests[request-1]; ok {
		return transferSet(t, tracee, true, whole.set, data, whole.size)
	}
	return unix.EIO
}

func transferVector(t Task, tracee *Thread, write bool, set regset.Set, addr uint64) error {
	buffer, err := abi.Get[abi.Iovec](t, addr)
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
	if err := transferSet(t, tracee, write, set, buffer.Base, int(buffer.Size)); err != nil {
		return err
	}
	return abi.Put(t, addr, buffer)
}

// transferSet copies the first size bytes of a set to or from addr.
func transferSet(t Task, tracee *Thread, write bool, set regset.Set, addr uint64, size int) error {
	content, err := tracee.task.Context().ReadSet(set)
	if err != nil {
		return err
	}
	if !write {
		return t.CopyOut(addr, content[:size])
	}
	if err := t.CopyIn(addr, content[:size]); err != nil {
		return err
	}
	return tracee.task.Context().WriteSet(set, content)
}

func transferUserWord(t Task, tracee *Thread, write bool, addr, data uint64) error {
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
	content, err := tracee.task.Context().ReadSet(set)
	if err != nil {
		return err
	}
	word := content[8*index:][:8]
	if !write {
		return t.CopyOut(data, word)
	}
	binary.LittleEndian.PutUint64(word, data)
	return tracee.task.Context().WriteSet(set, content)
}
