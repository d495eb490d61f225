package ptrace_test

import (
	"debug/elf"
	"errors"
	"os"
	"syscall"
	"testing"
	"unsafe"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/ptrace"
	"github.com/powertm/powertm/ptrace/regset"
	"github.com/powertm/powertm/sigctx"
)

func init() {
	// Calls leaf in a transaction until one commits.
	roles["transaction"] = func() {
		for {
			if started, _ := asm.Begin(); started {
				leaf()
				asm.End()
				os.Exit(0)
			}
		}
	}
	roles["transactional fault"] = func() {
		for {
			if started, _ := asm.Begin(); started {
				*(*int)(unsafe.Add(nil, 0x2340)) = 1
			}
		}
	}
}

func needTransactions(t *testing.T) {
	if !htm.Probe().Commits() {
		t.Skip("needs POWER8 hardware, or tmrun")
	}
}

// scribble changes a register in each set that the program will not miss.
func scribble(r *regset.Registers) {
	r.GPR[25], r.VSR[25], r.VSR[57] = 25, regset.Vector{Hi: 1, Lo: 2}, regset.Vector{Hi: 3, Lo: 4}
	r.TAR, r.DSCR, r.PPR = 0x1000, 2, 2<<50
}

func checkScribbled(t *testing.T, got *regset.Registers) {
	t.Helper()
	want := *got
	scribble(&want)
	if *got != want {
		t.Errorf("got  %x\nwant %x", *got, want)
	}
}

func TestRunningRegisters(t *testing.T) {
	p := launch(t, command("marks"), addressOf(mark))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	r, err := thread.Registers()
	check(t, err)
	if r.NIP != addressOf(mark) || r.MSR.TS() != htm.NonTransactional {
		t.Errorf("NIP %#x, MSR %v", r.NIP, r.MSR)
	}
	scribble(r)
	check(t, thread.SetRegisters(r))
	step(t, thread)
	r, err = thread.Registers()
	check(t, err)
	checkScribbled(t, r)

	want := ptrace.ErrNoTransaction
	if htm.Probe() == htm.Absent {
		want = ptrace.ErrNoTM
	}
	if _, err := thread.Checkpoint(); !errors.Is(err, want) || errors.Is(err, syscall.ENODATA) != (htm.Probe() != htm.Absent) {
		t.Errorf("reading no checkpoint: %v", err)
	}
	if err := thread.WriteSet(regset.CheckpointTAR, r); !errors.Is(err, want) {
		t.Errorf("writing no checkpoint: %v", err)
	}
}

func TestBothStatesOfATransaction(t *testing.T) {
	needTransactions(t)
	p := launch(t, command("transaction"), addressOf(leaf))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	running, err := thread.Registers()
	check(t, err)
	checkpoint, err := thread.Checkpoint()
	check(t, err)

	var tbegin [4]byte
	_, err = p.ReadAt(tbegin[:], int64(running.TFHAR-4))
	check(t, err)
	switch {
	case running.MSR.TS() != htm.Transactional || running.NIP != addressOf(leaf):
		t.Errorf("running: NIP %#x, MSR %v", running.NIP, running.MSR)
	case checkpoint.NIP != running.TFHAR || tbegin != [4]byte{0x1d, 0x05, 0x00, 0x7c}:
		t.Errorf("checkpoint at %#x, TFHAR %#x, which follows %x", checkpoint.NIP, running.TFHAR, tbegin)
	case checkpoint.LR == running.LR:
		t.Errorf("the call in the transaction left LR as %#x", running.LR)
	case !running.TEXASR.Failed():
		t.Errorf("the stop did not doom the transaction: %v", running.TEXASR)
	}

	scribble(checkpoint)
	check(t, thread.SetCheckpoint(checkpoint))
	check(t, p.SetBreakpoint(running.TFHAR))
	if stop := continueTo(t, p, ptrace.Breakpoint); stop.PC != running.TFHAR {
		t.Fatalf("%v, want the failure path", stop)
	}
	failed, err := thread.Registers()
	check(t, err)
	checkScribbled(t, failed)
	if failed.MSR.TS() != htm.NonTransactional || failed.CR>>28 != 0b1010 {
		t.Errorf("after the failure: MSR %v, CR %#x", failed.MSR, failed.CR)
	}

	check(t, errors.Join(p.ClearBreakpoint(running.TFHAR), p.ClearBreakpoint(addressOf(leaf))))
	expectExit(t, p, 0)
}

func TestTEXASRMustKeepItsFailureSummary(t *testing.T) {
	needTransactions(t)
	p := launch(t, command("transaction"), addressOf(leaf))
	thread := continueTo(t, p, ptrace.Breakpoint).Thread
	before, err := thread.Registers()
	check(t, err)
	bad := *before
	bad.TEXASR &^= htm.TEXASRSummary
	bad.GPR[25]++
	bad.MSR = bad.MSR.WithTS(htm.NonTransactional) // which Linux ignores
	note := make([]byte, regset.TMSPR.Size(regset.PPC64LE))
	check(t, regset.TMSPR.Encode(regset.PPC64LE, note, &bad))

	for way, err := range map[string]error{
		"SetRegisters":      thread.SetRegisters(&bad),
		"WriteSet":          thread.WriteSet(regset.TMSPR, &bad),
		"WriteNote":         thread.WriteNote(elf.NType(regset.TMSPR), note),
		"part of WriteNote": thread.WriteNote(elf.NType(regset.TMSPR), note[:16]),
	} {
		if !errors.Is(err, ptrace.ErrNoFailureSummary) {
			t.Errorf("%s: %v", way, err)
		}
	}
	check(t, thread.WriteNote(elf.NType(regset.TMSPR), note[:8])) // only TFHAR
	if after, err := thread.Registers(); err != nil || *after != *before {
		t.Fatalf("a refused write changed the registers, or %v", err)
	}

	// Outside a transaction any value will do.
	check(t, errors.Join(p.ClearBreakpoint(addressOf(leaf)), p.SetBreakpoint(before.TFHAR)))
	continueTo(t, p, ptrace.Breakpoint)
	check(t, errors.Join(thread.WriteSet(regset.TMSPR, &bad), p.ClearBreakpoint(before.TFHAR)))
	expectExit(t, p, 0)
}

func TestSignalContextOfATracee(t *testing.T) {
	needTransactions(t)
	p := launch(t, command("transactional fault"))
	fault := continueTo(t, p, ptrace.Signaled)
	step(t, fault.Thread)
	inHandler, err := fault.Thread.Registers()
	check(t, err)
	context, err := sigctx.Read(p, sigctx.PPC64LE, inHandler.GPR[5])
	check(t, err)
	if context.State() != htm.Transactional || context.FaultAddress() != fault.PC ||
		context.DataAddress() != 0x2340 || context.RestartAddress() != inHandler.TFHAR {
		t.Fatalf("after %v: %+v", fault, context)
	}

	// Skip Go's handler, and have sigreturn fail the transaction into syscall.Exit(7).
	context.Registers.NIP, context.Registers.GPR[3] = addressOf(syscall.Exit), 7
	check(t, context.Write(p))
	check(t, fault.Thread.SetPC(inHandler.LR))
	expectExit(t, p, 7)
}
