package kernel

import (
	"bytes"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/power"
)

// A fault is something that the user should hear of if the process ends badly.
// Until then it stays quiet: programs probe for instructions, and repair faults.
type fault struct {
	task *Task
	// unknown is the trap of a word that is no instruction to the emulator.
	unknown       *power.Trap
	inTransaction *TransactionFault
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
	if f.unknown != nil || f.inTransaction != nil {
		t.process.lastFault = f
	}
}

func (t *Task) newFault(sig signal.Number, addr uint64) *fault {
	f := &fault{task: t}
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
	if f := t.process.lastFault; f != nil && f.task == t && f.inTransaction != nil && f.inTransaction.TEXASR == 0 {
		f.inTransaction.TEXASR = t.cpu.TEXASR
	}
}

// forgetFault is called when the task commits, and so has got over any fault.
func (t *Task) forgetFault() {
	if f := t.process.lastFault; f != nil && f.task == t {
		t.process.lastFault = nil
	}
}

// noteFatalSignal is called before a signal ends the process.
func (t *Task) noteFatalSignal(sig signal.Number) {
	p := t.process
	if p.lastFault != nil || !signal.Crashing.Has(sig) {
		return
	}
	if f := t.newFault(sig, 0); f.inTransaction != nil {
		p.lastFault = f
	} else if p == t.kernel.first && signal.Synchronous.Has(sig) {
		t.kernel.report(Crash{t.snapshot(), unix.Signal(sig)})
	}
}

// reportEnd tells the user of the last fault of a process that has failed.
func (t *Task) reportEnd(status unix.WaitStatus) {
	k, f := t.kernel, t.process.lastFault
	if f == nil || status == 0 {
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
