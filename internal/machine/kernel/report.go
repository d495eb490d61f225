package kernel

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
	"github.com/powertm/powertm/sigctx/crash"
)

// maxReportedFrames is how much of a stack a report shows.
const maxReportedFrames = 8

// crashSignals are those whose default action is to dump core.
var crashSignals = synchronous | signalSet(unix.SIGABRT, unix.SIGQUIT, unix.SIGXCPU, unix.SIGXFSZ)

// A fault is something that the user should hear of if the process ends badly.
// Until then it stays quiet: programs probe for instructions, and repair faults.
type fault struct {
	task *Task
	// unknown is the trap of a word that is no instruction to the emulator.
	unknown *power.Trap
	// inTransaction is there because the program's own handler, unless it knows
	// of transactions, blames the tbegin.
	inTransaction *crash.Report
	stack         stackCopy // as the transaction had it; the rollback loses that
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

func (k *Kernel) notify(message string) {
	if k.config.Notify != nil {
		k.config.Notify(message)
	}
}

// noteFault is called before the signal for a trap is sent.
func (t *Task) noteFault(trap power.Trap, sig signal, addr uint64) {
	f := t.newFault(sig, addr)
	if trap.Kind == power.Illegal || trap.Kind == power.Unavailable || trap.Kind == power.Privileged {
		f.unknown = &trap
	}
	if f.unknown != nil || f.inTransaction != nil {
		t.process.lastFault = f
	}
}

func (t *Task) newFault(sig signal, addr uint64) *fault {
	f := &fault{task: t}
	if checkpoint := t.cpu.Checkpoint(); checkpoint != nil {
		f.inTransaction = &crash.Report{Signal: unix.Signal(sig), Address: addr, Running: t.registers(), Checkpoint: t.checkpointed(checkpoint)}
		f.stack = t.copyStack()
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
func (t *Task) noteFatalSignal(sig signal) {
	p := t.process
	if p.lastFault != nil || !crashSignals.has(sig) {
		return
	}
	if f := t.newFault(sig, 0); f.inTransaction != nil {
		p.lastFault = f
	} else if p == t.kernel.first && synchronous.has(sig) {
		t.kernel.notify(fmt.Sprintf("%v was killed by %v:\n      %s", t, sig, strings.Join(t.stack(), "\n      ")))
	}
}

// reportEnd tells the user of the last fault of a process that has failed.
func (t *Task) reportEnd(status unix.WaitStatus) {
	f := t.process.lastFault
	if f == nil || status == 0 || t.kernel.config.Notify == nil {
		return
	}
	resolver := t.mm.symbols()
	if trap := f.unknown; trap != nil {
		t.kernel.notify(fmt.Sprintf("instruction 0x%08x at %#x, in %v, %s", trap.Word, trap.PC, resolver.Locate(trap.PC), t.kernel.whyIllegal(trap)))
	}
	if report := f.inTransaction; report != nil {
		begin := report.Checkpoint
		begin.NIP -= 4 // the tbegin. is the line to name
		report.Fault, report.FaultCaller = places(resolver, &report.Running, f.stack)
		report.Restart, report.RestartCaller = places(resolver, &begin, f.stack)
		report.Restart.PC = report.Checkpoint.NIP
		t.kernel.notify(fmt.Sprintf("%v: %s", f.task, strings.TrimSuffix(report.String(), "\n")))
	}
}

func (k *Kernel) whyIllegal(trap *power.Trap) string {
	switch {
	case trap.Kind == power.Unavailable:
		return fmt.Sprintf("needs transactional memory, which --cpu %s lacks", k.config.Model.Name)
	case trap.Kind == power.Privileged:
		return "is privileged: only a kernel may execute it"
	case power.Mnemonic(trap.Word) != "":
		return fmt.Sprintf("is a use of %s that is illegal or unimplemented", power.Mnemonic(trap.Word))
	}
	return "is illegal or unimplemented: the emulator has POWER8's instructions, so build with -mcpu=power8 or GOPPC64=power8"
}

// places returns where a thread stands, and the call that led there.
func places(resolver *symbols.Process, regs *regset.Registers, stack io.ReaderAt) (here, caller crash.Place) {
	found := [2]crash.Place{{PC: regs.NIP}}
	for i, where := range resolver.Backtrace(regs, stack, len(found)) {
		found[i] = crash.Place{PC: where.PC, Function: where.Function, File: where.File, Line: where.Line}
	}
	return found[0], found[1]
}

func (mm *addressSpace) mappings() (mappings []symbols.Mapping) {
	for _, r := range mm.Regions() {
		if r.Name != "" {
			mappings = append(mappings, symbols.Mapping{Start: r.Start, End: r.End, Offset: r.Offset, Path: r.Name})
		}
	}
	return mappings
}

// symbols returns the names of what is mapped now.
func (mm *addressSpace) symbols() *symbols.Process {
	mappings := mm.mappings()
	if mm.resolver == nil {
		mm.resolver = symbols.NewProcess(mappings)
	} else {
		mm.resolver = mm.resolver.Remap(mappings)
	}
	return mm.resolver
}

func (mm *addressSpace) describeData(addr uint64) string {
	switch name, offset, ok := mm.symbols().Variable(addr); {
	case !ok:
		return fmt.Sprintf("%#x", addr)
	case offset == 0:
		return fmt.Sprintf("%#x (%s)", addr, symbols.Printable(name))
	default:
		return fmt.Sprintf("%#x (%s+%d)", addr, symbols.Printable(name), offset)
	}
}

// stack describes where the task is, innermost call first.
func (t *Task) stack() (places []string) {
	for _, where := range t.mm.symbols().Backtrace(new(t.registers()), t.mm, maxReportedFrames) {
		places = append(places, where.String())
	}
	return places
}
