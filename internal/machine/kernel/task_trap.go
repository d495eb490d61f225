package kernel

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/ieee"
)

// The bits of DSISR.
const (
	dsisrNoPage    = 0x40000000
	dsisrProtected = 0x08000000
	dsisrStore     = 0x02000000
)

// handleTrap does what Linux does for each interrupt.
func (t *Task) handleTrap(trap power.Trap) {
	if trap.Kind == power.NoTrap {
		return
	}
	t.entry = arch.Entry{Vector: arch.Program}
	switch trap.Kind {
	case power.SystemCall:
		t.systemCall(trap)
	case power.Fault:
		t.pageFault(trap)
	case power.Alignment:
		t.alignmentFault(trap)
	case power.Illegal, power.Privileged:
		t.emulateInstruction(trap)
	case power.Unavailable:
		t.facilityUnavailable(trap)
	case power.TrapTaken:
		t.fault(trap, unix.SIGTRAP, signal.TrapBreakpoint, trap.PC)
	case power.FloatingPoint:
		t.fault(trap, unix.SIGFPE, floatingPointCode(ieee.Status(t.cpu.FPSCR)), trap.PC)
	case power.BadThing:
		t.fault(trap, unix.SIGILL, signal.IllOperand, trap.PC)
	}
}

func (t *Task) pageFault(trap power.Trap) {
	t.entry = arch.Entry{Vector: arch.DataStorage, DAR: trap.Addr, DSISR: dsisrNoPage}
	if errors.Is(trap.Err, memory.ErrProtected) {
		t.entry.DSISR = dsisrProtected
	}
	switch trap.Access {
	case memory.Write:
		t.entry.DSISR |= dsisrStore
	case memory.Execute:
		t.entry.Vector = arch.InstructionStorage
	}
	switch {
	case errors.Is(trap.Err, memory.ErrUnmapped):
		t.fault(trap, unix.SIGSEGV, signal.SegvUnmapped, trap.Addr)
	case errors.Is(trap.Err, memory.ErrProtected):
		t.fault(trap, unix.SIGSEGV, signal.SegvForbidden, trap.Addr)
	case errors.Is(trap.Err, memory.ErrMissing):
		t.awaitPage(trap.Addr, trap.Access) // and try the instruction again
	case errors.Is(trap.Err, memory.ErrOutOfMemory):
		t.outOfMemory()
	default:
		t.fault(trap, unix.SIGBUS, signal.BusAddress, trap.Addr)
	}
}

func (t *Task) alignmentFault(trap power.Trap) {
	t.entry = arch.Entry{Vector: arch.Alignment, DAR: trap.Addr}
	if t.cpu.MSR.TS() == htm.Transactional {
		// The kernel runs suspended, so its accesses could not be undone.
		t.cpu.Abort(htm.CauseAlignment | htm.CausePersistent)
	} else if !t.assist(trap) {
		t.fault(trap, unix.SIGBUS, signal.BusAlignment, trap.Addr)
	}
}

func (t *Task) emulateInstruction(trap power.Trap) {
	if t.cpu.MSR.TS() == htm.Transactional && power.IsString(trap.Word) {
		// Linux aborts, and then reports the instruction as illegal after all.
		t.cpu.Abort(htm.CauseEmulate | htm.CausePersistent)
	} else if t.assist(trap) {
		return
	}
	code := signal.IllOpcode
	if trap.Kind == power.Privileged {
		code = signal.IllPrivileged
	}
	t.fault(trap, unix.SIGILL, code, trap.PC)
}

// assist emulates a trapped instruction, and reports whether it is one that can be.
func (t *Task) assist(trap power.Trap) bool {
	again := t.cpu.Assist()
	if again.Kind == trap.Kind {
		return false
	}
	t.handleTrap(again)
	return true
}

func (t *Task) facilityUnavailable(trap power.Trap) {
	if trap.Facility == htm.MSRTM {
		t.entry.Vector = arch.FacilityUnavailable
		t.fault(trap, unix.SIGILL, signal.IllOpcode, trap.PC)
		return
	}
	// The checkpoint lacks the facility's registers, and must be made again with them.
	if state := t.cpu.MSR.TS(); state.Active() {
		checkpoint := t.cpu.Reclaim(htm.CauseFacilityUnavailable)
		t.cpu.Recheckpoint(&checkpoint, state)
	}
	t.math.Enable(t.cpu, trap.Facility)
}

// floatingPointCode returns the si_code for the enabled exception in FPSCR.
func floatingPointCode(fpscr ieee.Status) signal.Code {
	switch enabled := fpscr.Enabled(fpscr); {
	case enabled&ieee.VE != 0:
		return signal.FPEInvalid
	case enabled&ieee.OE != 0:
		return signal.FPEOverflow
	case enabled&ieee.UE != 0:
		return signal.FPEUnderflow
	case enabled&ieee.ZE != 0:
		return signal.FPEDivide
	case enabled&ieee.XE != 0:
		return signal.FPEInexact
	}
	return signal.FPEUnknown
}

// fault sends the signal for an instruction that cannot complete.
func (t *Task) fault(trap power.Trap, sig unix.Signal, code signal.Code, addr uint64) {
	t.noteFault(trap, signal.Number(sig), addr)
	t.force(signal.Fault(signal.Number(sig), code, addr))
}
