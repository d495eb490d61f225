// Package incident puts into words what the emulated kernel reports: crashes,
// deadlocks and the like. The kernel gives addresses and registers, and this
// package finds the functions, lines and variables.
package incident

import (
	"fmt"
	"io"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/ptrace/regset"
	"github.com/powertm/powertm/sigctx/crash"
)

// maxFrames is how much of a stack a report shows.
const maxFrames = 8

// Reporter returns a [kernel.Config.Report] that gives each incident's words to say.
func Reporter(say func(message string)) func(kernel.Incident) {
	return func(incident kernel.Incident) { say(Describe(incident)) }
}

// Describe must be called before the machine goes on or is closed. Its text may
// have several lines, has no final newline, and is safe to show on a terminal.
func Describe(incident kernel.Incident) string {
	switch i := incident.(type) {
	case kernel.IllegalInstruction:
		return fmt.Sprintf("instruction 0x%08x at %#x, in %v, %s", i.Trap.Word, i.Trap.PC, resolve(i.Mappings).Locate(i.Trap.PC), whyIllegal(i))
	case kernel.TransactionFault:
		return who(i.Who) + ": " + transactionFault(&i)
	case kernel.Crash:
		return fmt.Sprintf("%s was killed by %s:%s", who(i.Who), unix.SignalName(i.Signal), stack(resolve(i.Mappings), &i.Snapshot))
	case kernel.CoreDump:
		if i.Err != nil {
			return who(i.Who) + " left no core file: " + symbols.Printable(i.Err.Error())
		}
		return who(i.Who) + " dumped core to " + symbols.Printable(i.Path)
	case kernel.OutOfMemory:
		return fmt.Sprintf("%s was killed: the guests have used all %d MiB of the emulated machine's memory", who(i.Who), i.Limit>>20)
	case kernel.KernelBug:
		return fmt.Sprintf("Linux would have crashed here, at a BUG in tm.S: %s is in a transaction, and a tracer has resumed it with TEXASR %#x, "+
			"which lacks the failure summary (bit %#x). Keep that bit set. Every process is killed.", who(i.Who), uint64(i.TEXASR), uint64(htm.TEXASRSummary))
	case kernel.Reordering:
		return reordering(&i)
	case kernel.Strayed:
		return fmt.Sprintf("the run has left its --schedule at turn %d, whose thread cannot run. "+
			"A schedule fits only the program, arguments, flags and environment that it was made with.", i.Turn)
	case kernel.Survivors:
		return "the program has ended; waiting for the processes that it left running (Ctrl-C ends them)"
	case kernel.Asleep:
		return "every thread is blocked, and only a signal from outside can wake one:" + stuckTasks(i.Tasks)
	case *kernel.Deadlock:
		if i.Live {
			return "livelock: the program has passed its limit of instructions:" + stuckTasks(i.Tasks)
		}
		return "deadlock: every thread is blocked for ever:" + stuckTasks(i.Tasks)
	}
	return fmt.Sprintf("%T", incident)
}

func resolve(mappings []kernel.Mapping) *symbols.Process {
	return symbols.NewProcess(symbols.Mappings(mappings))
}

func who(id kernel.Identity) string {
	if id.TID == id.PID {
		return fmt.Sprintf("process %d (%q)", id.TID, id.Name)
	}
	return fmt.Sprintf("thread %d (%q)", id.TID, id.Name)
}

// stack gives a line to each call, the innermost first.
func stack(resolver *symbols.Process, s *kernel.Snapshot) string {
	var text strings.Builder
	for _, where := range resolver.Backtrace(&s.Registers, s.Memory, maxFrames) {
		fmt.Fprintf(&text, "\n      %v", where)
	}
	return text.String()
}

func whyIllegal(i kernel.IllegalInstruction) string {
	level, valid := power.LevelOf(i.Trap.Word)
	switch {
	case valid && level > i.Model.ISA:
		return fmt.Sprintf("is %s's %s, which --cpu %s lacks; run with --cpu %v",
			strings.ToUpper(level.String()), power.Mnemonic(i.Trap.Word), i.Model.Name, level)
	case i.Trap.Kind == power.Unavailable:
		return fmt.Sprintf("needs transactional memory, which --cpu %s lacks", i.Model.Name)
	case i.Trap.Kind == power.Privileged:
		return "is privileged: only a kernel may execute it"
	case power.Mnemonic(i.Trap.Word) != "":
		return fmt.Sprintf("is a use of %s that is illegal or unimplemented", power.Mnemonic(i.Trap.Word))
	}
	return "is illegal or unimplemented: the emulator has POWER9's instructions and no later ones, so build with -mcpu=power9 or GOPPC64=power9"
}

func transactionFault(f *kernel.TransactionFault) string {
	resolver := resolve(f.Mappings)
	report := crash.Report{Signal: f.Signal, Address: f.Address, Running: f.Registers, Checkpoint: f.Checkpoint, TEXASR: f.TEXASR}
	begin := f.Checkpoint
	begin.NIP -= 4 // the tbegin. is the line to name
	report.Fault, report.FaultCaller = places(resolver, &f.Registers, f.Memory)
	report.Restart, report.RestartCaller = places(resolver, &begin, f.Memory)
	report.Restart.PC = f.Checkpoint.NIP
	const deepestLibrary = 32
	stack := resolver.Backtrace(&begin, f.Memory, deepestLibrary)
	if own := callsite.Own(stack); own > 1 {
		report.Site = placeOf(stack[own])
	}
	return strings.TrimSuffix(report.String(), "\n")
}

// places returns where a thread stands, and the call that led there.
func places(resolver *symbols.Process, regs *regset.Registers, stack io.ReaderAt) (here, caller crash.Place) {
	found := [2]crash.Place{{PC: regs.NIP}}
	for i, where := range resolver.Backtrace(regs, stack, len(found)) {
		found[i] = placeOf(where)
	}
	return found[0], found[1]
}

func placeOf(l symbols.Location) crash.Place {
	return crash.Place{PC: l.PC, Function: l.Function, File: l.File, Line: l.Line}
}
