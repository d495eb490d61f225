package kernel

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
)

// A fault is something that the user should hear of if it ends the process.
// Until then it stays quiet: programs probe for instructions, and repair faults.
type fault struct {
	task   *Task
	signal signal.Number
	// unknown is the trap of a word that is no instruction to the emulator.
	unknown       *power.Trap
	inTransaction *TransactionFault

	handlerFrame uint64       // the stack pointer with which its handler began, or 0
	handlerStack signal.Stack // the alternate stack, if the handler is on it
	returned     bool         // the handler has
	diverted     bool         // to somewhere other than the transaction's failure handler
}

// A stackCopy is the top of a stack.
type stackCopy struct {
	base  uint64
	bytes []byte
}

func (t *Task) copyStack() stackCopy {
	buf := make([]byte, 4096)
	n, _ := t.mm.ReadAt(buf, int64(t.cpu.GPR[1])) // the stack may end sooner
	return stackCopy{t.cpu.GPR[1], buf[:n]}
}

func (s stackCopy) ReadAt(buf []byte, addr int64) (int, error) {
	return bytes.NewReader(s.bytes).ReadAt(buf, addr-int64(s.base))
}

// noteFault is called before the signal for a trap is sent.
func (t *Task) noteFault(trap power.Trap, sig signal.Number, addr uint64) {
	f := t.newFault(sig, addr)
	if trap.Kind == power.Illegal || trap.Kind == power.Unavailable || trap.Kind == power.Privileged {
		f.unknown = &trap
	}
	switch p := t.process; {
	case f.unknown != nil || f.inTransaction != nil:
		p.lastFault = f
	case !p.action(sig).Catches():
		p.lastFault = nil
	default:
		t.forgetFault()
	}
}

func (t *Task) newFault(sig signal.Number, addr uint64) *fault {
	f := &fault{task: t, signal: sig}
	if checkpoint := t.cpu.Checkpoint(); checkpoint != nil {
		c := t.context()
		f.inTransaction = &TransactionFault{
			Snapshot:   Snapshot{Registers: c.Running(), Memory: t.copyStack()},
			Checkpoint: c.Checkpointed(checkpoint), Signal: unix.Signal(sig), Address: addr,
		}
	}
	return f
}

// noteAbort is called once a signal has failed the task's transaction.
func (t *Task) noteAbort() {
	if f := t.ownFault(); f != nil && f.inTransaction != nil && f.inTransaction.TEXASR == 0 {
		f.inTransaction.TEXASR = t.cpu.TEXASR
	}
}

func (t *Task) ownFault() *fault {
	if f := t.process.lastFault; f != nil && f.task == t {
		return f
	}
	return nil
}

// forgetFault is called when the task has got over any fault, as a commit shows.
func (t *Task) forgetFault() {
	if t.ownFault() != nil {
		t.process.lastFault = nil
	}
}

// noteHandler is called when the task is about to run a handler.
func (t *Task) noteHandler(sig signal.Number) {
	if f := t.ownFault(); f != nil && f.signal == sig && f.handlerFrame == 0 {
		f.handlerFrame = t.cpu.GPR[1]
		if stack := t.signals.stack.SeenFrom(f.handlerFrame); stack.Flags&signal.StackInUse != 0 {
			f.handlerStack = t.signals.stack
		}
	}
}

// noteReturn is called when a handler returns to pc, by the context at addr.
func (t *Task) noteReturn(addr, pc uint64) {
	if f := t.ownFault(); f != nil && !f.returned && addr == f.handlerFrame+uint64(frameLayout.Frame.Gap) {
		f.returned, f.diverted = true, f.inTransaction != nil && pc != f.inTransaction.Checkpoint.NIP
	}
}

// caused reports whether the fault is why its process ends with status.
func (f *fault) caused(status unix.WaitStatus) bool {
	const goPanic = 2 // Go's handler diverts the thread to a panic, which exits so
	switch {
	case status == 0:
		return false
	case status.Signaled() && status.Signal() == unix.Signal(f.signal): // at once, or raised again
		return true
	case f.returned:
		return f.diverted && (status.ExitStatus() == goPanic || status.Signaled() && status.Signal() == unix.SIGABRT)
	}
	return !f.task.exited && f.inHandler()
}

// inHandler reports whether the handler still runs, and has not left by longjmp.
func (f *fault) inHandler() bool {
	sp := f.task.cpu.GPR[1]
	if f.handlerStack.Size != 0 {
		return f.handlerStack.SeenFrom(sp).Flags&signal.StackInUse != 0
	}
	for sp < f.handlerFrame {
		var link [8]byte
		_, _ = f.task.mm.ReadAt(link[:], int64(sp)) // which leaves 0 if it fails
		caller := binary.LittleEndian.Uint64(link[:])
		if caller <= sp {
			return true // this code keeps no back chain, and is deeper than the handler began
		}
		sp = caller
	}
	return sp == f.handlerFrame
}

// noteFatalSignal is called before a signal ends the process.
func (t *Task) noteFatalSignal(sig signal.Number) {
	p := t.process
	if p.lastFault != nil && p.lastFault.caused(killedBy(sig)) || !signal.Crashing.Has(sig) {
		return
	}
	if f := t.newFault(sig, 0); f.inTransaction != nil {
		p.lastFault = f
	} else if p == t.kernel.first && signal.Synchronous.Has(sig) {
		t.kernel.report(Crash{t.snapshot(), unix.Signal(sig)})
	}
}

// reportEnd tells the user of the fault that ends a process, if one does.
func (t *Task) reportEnd(status unix.WaitStatus) {
	k, f := t.kernel, t.process.lastFault
	if f == nil || !f.caused(status) {
		return
	}
	if f.unknown != nil {
		k.report(IllegalInstruction{Trap: *f.unknown, Model: k.config.Model, Mappings: t.Mappings()})
	}
	if facts := f.inTransaction; facts != nil {
		facts.Who, facts.Mappings = f.task.identity(), t.Mappings()
		k.report(*facts)
	}
}
