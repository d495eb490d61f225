package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/arch"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

var frameLayout = sigframe.PPC64LE

// pushSignalFrame sets the task up to run a handler, and then to go back to
// where it is with the given mask.
//
// A signal fails a transaction. The handler's ucontext then holds the
// checkpoint, and its uc_link leads to the registers that the transaction had.
func (t *Task) pushSignalFrame(info *signal.Info, action *signal.Action, mask signal.Set) error {
	cpu, l := t.cpu, frameLayout
	if t.kernel.config.Model.TM == power.NoSuspendTM {
		// Such a processor cannot hold a transaction through an interrupt.
		cpu.Abort(htm.CauseSignal)
		t.noteAbort()
		cpu.Settle()
	}
	running := t.context().Running()
	running.MSR |= t.math.Saved()
	first, sp := running, cpu.GPR[1]
	state := cpu.MSR.TS()
	if state.Active() {
		checkpoint := cpu.Reclaim(htm.CauseSignal)
		t.noteAbort()
		first = t.context().Checkpointed(&checkpoint)
		first.MSR = running.MSR
		// The transaction may have returned from the function that began it,
		// whose frame the failure handler needs.
		if state == htm.Transactional {
			sp = checkpoint.GPR[1]
		}
		// These roll back although no frame has room for them.
		cpu.TAR, cpu.PPR, cpu.DSCR = checkpoint.TAR, checkpoint.PPR, checkpoint.DSCR
	}

	stack := t.signals.stack.SeenFrom(cpu.GPR[1])
	if action.Flags&signal.OnStack != 0 && t.signals.stack.SeenFrom(sp).Flags&(signal.StackInUse|signal.StackDisabled) == 0 {
		sp = stack.Base + stack.Size
	}
	addr := (sp - uint64(l.Frame.Size)) &^ 15
	at := func(offset int) uint64 { return addr + uint64(offset) }

	// The red zone, at the frame's end, must be left as it is.
	frame := make([]byte, l.Frame.Siginfo+sigframe.SiginfoSize)
	ucontext := frame[l.Frame.Ucontext:]
	mcontext := ucontext[l.Ucontext.Mcontext:]
	l.Encode(mcontext, at(l.Frame.Ucontext+l.Ucontext.Mcontext), &first)
	if state.Active() {
		second := l.Frame.Transactional + l.Ucontext.Mcontext
		l.Encode(frame[second:], at(second), &running)
		l.PutPointer(ucontext[l.Ucontext.Link:], at(l.Frame.Transactional))
	}
	abi.Encode(mcontext[l.Mcontext.Signal:], info.Signal)
	abi.Encode(mcontext[l.Mcontext.Handler:], action.Handler)
	abi.Encode(ucontext[l.Ucontext.Stack:], stack)
	abi.Encode(ucontext[l.Ucontext.Sigmask:], mask)
	abi.Encode(frame[l.Frame.Siginfo:], info)
	l.PutPointer(frame[l.Frame.SiginfoPointer:], at(l.Frame.Siginfo))
	l.PutPointer(frame[l.Frame.UcontextPointer:], at(l.Frame.Ucontext))
	if err := t.CopyOut(addr, frame); err != nil {
		return err
	}
	if err := abi.Put(t, at(-l.Frame.Gap), cpu.GPR[1]); err != nil { // the back chain
		return err
	}

	if stack.Flags&signal.StackAutoDisarm != 0 {
		t.signals.stack = signal.Stack{Flags: signal.StackDisabled}
	}
	cpu.PC, cpu.CTR, cpu.GPR[12] = action.Handler, action.Handler, action.Handler
	cpu.LR = t.mm.vdsoBase + t.kernel.vdso.Sigreturn
	cpu.FPSCR = 0
	cpu.GPR[1], cpu.GPR[3] = at(-l.Frame.Gap), uint64(info.Signal)
	if action.Flags&signal.WithInfo != 0 {
		cpu.GPR[4], cpu.GPR[5], cpu.GPR[6] = at(l.Frame.Siginfo), at(l.Frame.Ucontext), addr
	} else {
		cpu.GPR[4] = at(l.Frame.Ucontext + l.Ucontext.Mcontext)
	}
	return nil
}

func sysSigreturn(t *Task, _ abi.Args) (uint64, error) {
	if err := t.popSignalFrame(t.cpu.GPR[1]); err != nil {
		t.badFrame()
	}
	return 0, errRegistersSet
}

// popSignalFrame returns to the context at addr, which may hold anything. It
// changes no register unless all of it can be read.
func (t *Task) popSignalFrame(addr uint64) error {
	cpu, l := t.cpu, frameLayout
	mask, err := abi.Get[signal.Set](t, addr+uint64(l.Ucontext.Sigmask))
	if err != nil {
		return err
	}
	t.setBlocked(mask)
	if cpu.MSR.TS().Active() {
		cpu.Reclaim(0) // the handler left a transaction suspended, and there is no way back to it
	}

	first := t.context().Running()
	running := first
	msr, err := t.readContext(addr, &first, nil)
	if err != nil {
		return err
	}
	state := msr.TS()
	switch {
	case state == htm.NonTransactional:
		running = first
	case state == htm.Reserved, t.kernel.config.Model.TM == power.NoTM, t.kernel.config.Model.TM == power.NoSuspendTM:
		return unix.EINVAL
	default:
		link, err := abi.Get[uint64](t, addr+uint64(l.Ucontext.Link))
		if err != nil {
			return err
		}
		if _, err := t.readContext(link, &running, &msr); err != nil {
			return err
		}
	}
	stack, err := abi.Get[signal.Stack](t, addr+uint64(l.Ucontext.Stack))
	if err != nil {
		return err
	}

	t.noteReturn(addr, first.NIP)
	cpu.Registers, cpu.PC = arch.Import(&running), running.NIP
	t.math.MarkUsed(msr)
	t.math.GiveUp(cpu)
	if state.Active() {
		cpu.TFHAR = first.NIP
		cpu.TEXASR |= htm.TEXASRSummary // trechkpt. insists
		cpu.Recheckpoint(new(arch.Import(&first)), state)
		t.math.Grant(cpu, msr&(htm.MSRFP|htm.MSRVEC))
	}
	_ = t.setSignalStack(stack) // Linux ignores all but a fault here
	return nil
}

// readContext reads the ucontext at addr into r, and returns its MSR. valid, if
// not nil, overrules that on which vector registers the context holds.
func (t *Task) readContext(addr uint64, r *regset.Registers, valid *htm.MSR) (htm.MSR, error) {
	l := frameLayout
	addr += uint64(l.Ucontext.Mcontext)
	mcontext := make([]byte, l.ScalarsSize())
	if err := t.CopyIn(addr, mcontext); err != nil {
		return 0, err
	}
	l.DecodeScalars(mcontext, r)
	if valid == nil {
		valid = &r.MSR
	}
	vectors := make([]byte, l.VectorsSize(*valid))
	if at := l.VectorsAddress(mcontext, addr); at != 0 {
		if err := t.CopyIn(at, vectors); err != nil {
			return 0, err
		}
	}
	vscr := r.VSCR
	if l.DecodeVectors(vectors, *valid, r); *valid&htm.MSRVEC == 0 && !t.math.UsedVector {
		r.VSCR = vscr // registers that were never used keep their first values
	}
	return r.MSR, nil
}
