//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/ptrace/regset"
)

// PC returns the address of t's next instruction.
func (t *Thread) PC() (pc uint64, err error) {
	err = t.do("reading the PC", func() error {
		pc, err = t.pc()
		return err
	})
	return pc, err
}

// SetPC makes t go on from pc. A system call that it was in is not restarted.
func (t *Thread) SetPC(pc uint64) error {
	return t.do("setting the PC", func() error { return t.setPC(pc) })
}

// NativeRegisters returns the general registers, on any architecture.
func (t *Thread) NativeRegisters() (r unix.PtraceRegs, err error) {
	err = t.do("reading registers", func() error { return t.native(unix.PTRACE_GETREGSET, &r) })
	return r, err
}

// SetNativeRegisters writes the general registers.
func (t *Thread) SetNativeRegisters(r *unix.PtraceRegs) error {
	return t.do("writing registers", func() error { return t.native(unix.PTRACE_SETREGSET, r) })
}

// ReadNote reads any register set as Linux lays it out, such as x86's XMM
// registers in elf.NT_FPREGSET, and returns how much of b it filled.
func (t *Thread) ReadNote(note elf.NType, b []byte) (n int, err error) {
	err = t.do("reading "+note.String(), func() error {
		n, err = transferRegset(unix.PTRACE_GETREGSET, t.id, uint32(note), b)
		return err
	})
	return n, err
}

// WriteNote writes a register set in the layout that ReadNote gives.
func (t *Thread) WriteNote(note elf.NType, b []byte) error {
	return t.do("writing "+note.String(), func() error { return t.writeNote(regset.Set(note), b) })
}

func (t *Thread) writeNote(set regset.Set, b []byte) error {
	// Linux takes the leading part of a set too. TEXASR is the second word of this one.
	if set == regset.TMSPR && runtime.GOARCH == "ppc64le" && len(b) >= 16 {
		if err := t.checkTEXASR(htm.TEXASR(binary.LittleEndian.Uint64(b[8:]))); err != nil {
			return err
		}
	}
	_, err := transferRegset(unix.PTRACE_SETREGSET, t.id, uint32(set), b)
	if err == nil && set == regset.DSCR && runtime.GOARCH == "ppc64le" && len(b) >= 8 {
		// Only this older request stops Linux from putting back the system's default.
		const userDSCR = 44 * 8
		return poke(unix.PTRACE_POKEUSR, t.id, userDSCR, binary.LittleEndian.Uint64(b))
	}
	return err
}

// checkTEXASR refuses a value with which Linux could not resume t's transaction.
// It asks the thread for its state, since the caller's copy of the MSR may be stale.
func (t *Thread) checkTEXASR(texasr htm.TEXASR) error {
	var now regset.Registers
	if texasr.Failed() {
		return nil
	}
	if err := t.readSet(regset.General, &now); err != nil || !now.MSR.TS().Active() {
		return err
	}
	return ErrNoFailureSummary
}

func (t *Thread) native(op int, r *unix.PtraceRegs) error {
	_, err := transferRegset(op, t.id, uint32(regset.General), unsafe.Slice((*byte)(unsafe.Pointer(r)), unsafe.Sizeof(*r)))
	return err
}

func (t *Thread) pc() (uint64, error) {
	var r unix.PtraceRegs
	err := t.native(unix.PTRACE_GETREGSET, &r)
	return programCounter(&r), err
}

func (t *Thread) setPC(pc uint64) error {
	var r unix.PtraceRegs
	if err := t.native(unix.PTRACE_GETREGSET, &r); err != nil {
		return err
	}
	jump(&r, pc)
	return t.native(unix.PTRACE_SETREGSET, &r)
}

// Registers returns the running state of a POWER thread. Its MSR tells whether
// t is in a transaction. On a machine without TM, the TM registers are zero.
func (t *Thread) Registers() (*regset.Registers, error) { return t.readState(false) }

// SetRegisters writes the running state. Linux ignores changes to DAR, DSISR,
// Result and most of the MSR. If it fails with ErrNoFailureSummary, nothing has changed.
func (t *Thread) SetRegisters(r *regset.Registers) error { return t.writeState(false, r) }

// Checkpoint returns the state that t's transaction will roll back to. It fails
// with ErrNoTransaction or ErrNoTM if there is none.
func (t *Thread) Checkpoint() (*regset.Registers, error) { return t.readState(true) }

// SetCheckpoint writes the state that t's transaction will roll back to. The
// place that it resumes is not this NIP, but the running state's TFHAR.
func (t *Thread) SetCheckpoint(r *regset.Registers) error { return t.writeState(true, r) }

// ReadSet reads one set into r, and leaves the rest of r alone.
func (t *Thread) ReadSet(set regset.Set, r *regset.Registers) error {
	return t.do("reading "+set.String(), func() error { return t.readSet(set, r) })
}

// WriteSet writes those of r's registers that are in set.
func (t *Thread) WriteSet(set regset.Set, r *regset.Registers) error {
	return t.do("writing "+set.String(), func() error { return t.writeSet(set, r) })
}

func (t *Thread) readState(checkpoint bool) (*regset.Registers, error) {
	r := new(regset.Registers)
	err := t.do("reading registers", func() error {
		return eachSet(checkpoint, func(set regset.Set) error { return t.readSet(set, r) })
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (t *Thread) writeState(checkpoint bool, r *regset.Registers) error {
	return t.do("writing registers", func() error {
		if !checkpoint {
			if err := t.checkTEXASR(r.TEXASR); err != nil { // before any set has changed
				return err
			}
		}
		return eachSet(checkpoint, func(set regset.Set) error { return t.writeSet(set, r) })
	})
}

func eachSet(checkpoint bool, f func(regset.Set) error) error {
	for _, set := range regset.Sets() {
		if set.Checkpointed() != checkpoint {
			continue
		}
		if err := f(set); err != nil && (checkpoint || !errors.Is(err, ErrNoTM)) {
			return err
		}
	}
	return nil
}

func (t *Thread) readSet(set regset.Set, r *regset.Registers) error {
	b, err := t.rawSet(set)
	if err != nil {
		return err
	}
	return set.Decode(regset.PPC64LE, b, r)
}

// writeSet skips a set that is unchanged, since a write can have side effects:
// one to DSCR stops the thread from following the system's default.
func (t *Thread) writeSet(set regset.Set, r *regset.Registers) error {
	old, err := t.rawSet(set)
	if err != nil {
		return err
	}
	b := bytes.Clone(old)
	if err := set.Encode(regset.PPC64LE, b, r); err != nil || bytes.Equal(b, old) {
		return err
	}
	return t.writeNote(set, b)
}

func (t *Thread) rawSet(set regset.Set) ([]byte, error) {
	b := make([]byte, set.Size(regset.PPC64LE))
	switch {
	case runtime.GOARCH != "ppc64le":
		return nil, ErrNotPOWER
	case len(b) == 0:
		return nil, regset.ErrUnknownSet
	}
	switch _, err := transferRegset(unix.PTRACE_GETREGSET, t.id, uint32(set), b); {
	case errors.Is(err, unix.ENODATA):
		return nil, fmt.Errorf("%w (%w)", ErrNoTransaction, err)
	// A kernel built without TM does not know the sets at all.
	case errors.Is(err, unix.ENODEV), errors.Is(err, unix.EINVAL) && (set.Checkpointed() || set == regset.TMSPR):
		return nil, fmt.Errorf("%w (%w)", ErrNoTM, err)
	default:
		return b, err
	}
}
