package arch

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

// restartCodes are what a tracer finds in r3 of a call that may start again.
var restartCodes = map[Restart]unix.Errno{
	RestartIfHandlerAllows: abi.ERESTARTSYS, RestartAlways: abi.ERESTARTNOINTR, RestartUnlessHandled: abi.ERESTARTNOHAND,
}

// Exposed returns the state that a set is part of, as tracers and cores show it.
func (c Context) Exposed(set regset.Set) (r regset.Registers, err error) {
	checkpoint := c.CPU.Checkpoint()
	switch {
	case !c.HasTM && (set.Checkpointed() || set == regset.TMSPR):
		return r, unix.ENODEV
	case !set.Checkpointed():
		r = c.Running()
		if code, ok := restartCodes[c.Entry.Restart]; ok {
			r.GPR[3], r.Result = c.Entry.Vector.errorValue(code), -uint64(code)
		}
	case checkpoint == nil:
		return r, unix.ENODATA
	default:
		r = c.Checkpointed(checkpoint)
	}
	r.MSR |= c.Math.ExceptionMode
	return r, nil
}

// ReadSet returns a register set in its layout.
func (c Context) ReadSet(set regset.Set) ([]byte, error) {
	r, err := c.Exposed(set)
	if err != nil {
		return nil, err
	}
	content := make([]byte, set.Size(regset.PPC64LE))
	return content, set.Encode(regset.PPC64LE, content, &r)
}

// WriteSet ignores what Linux lets no tracer change: the MSR, DAR, DSISR and
// the result. A checkpoint's NIP has no effect either, since TFHAR decides.
func (c Context) WriteSet(set regset.Set, content []byte) error {
	r, err := c.Exposed(set)
	if err != nil {
		return err
	}
	if err := set.Decode(regset.PPC64LE, content, &r); err != nil {
		return err
	}
	cpu := c.CPU
	if set.Checkpointed() {
		*cpu.Checkpoint() = Import(&r)
		return nil
	}
	cpu.Registers, cpu.PC = Import(&r), r.NIP
	cpu.TFHAR, cpu.TEXASR, cpu.TFIAR = r.TFHAR, r.TEXASR, r.TFIAR

	// Whether a call restarts follows from the registers alone, so that a
	// debugger can cancel that, call a function, and put everything back.
	entry := c.Entry
	entry.Vector, entry.OrigR3, entry.Restart = Vector(r.Trap&0xfff0), r.OrigR3, RestartNever
	mayHaveFailed := entry.Vector == VectoredCall || entry.Vector == SystemCall && cpu.CR[0]&power.SO != 0
	for kind, code := range restartCodes {
		if mayHaveFailed && r.GPR[3] == entry.Vector.errorValue(code) {
			entry.Restart, entry.Number, cpu.GPR[3] = kind, r.GPR[0], entry.Vector.errorValue(unix.EINTR)
		}
	}
	return nil
}
