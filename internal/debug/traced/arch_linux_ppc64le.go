package traced

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/ptrace"
)

const isPower = true

var arch = debug.Power

var systemCalls = []string{"\x02\x00\x00\x44", "\x01\x00\x00\x44"} // sc and scv

// returnAddress is for a thread that has just made a call.
func returnAddress(_ *target, thread *ptrace.Thread) uint64 {
	native, _ := thread.NativeRegisters() // without them, the breakpoint is refused
	return native.Link
}

func readRegisters(thread *ptrace.Thread, state debug.State) (*debug.Registers, error) {
	running, err := thread.Registers()
	if err != nil {
		return nil, err
	}
	if state == debug.Running {
		return &debug.Registers{Power: *running}, nil
	}
	checkpoint, err := thread.Checkpoint()
	if err != nil {
		return nil, err
	}
	checkpoint.NIP = running.TFHAR
	return &debug.Registers{Power: *checkpoint}, nil
}

func writeRegisters(thread *ptrace.Thread, state debug.State, regs *debug.Registers) error {
	running, err := thread.Registers()
	if err != nil {
		return err
	}
	if state == debug.Checkpoint {
		if err := thread.SetCheckpoint(&regs.Power); err != nil {
			return err
		}
		running.TFHAR = regs.Power.NIP
		return thread.SetRegisters(running)
	}
	wanted := regs.Power
	if running.MSR.TS().Active() {
		wanted.TEXASR |= htm.TEXASRSummary // the stop has failed it, whatever the user says
	}
	if err := thread.SetRegisters(&wanted); err != nil || wanted.NIP == running.NIP {
		return err
	}
	return thread.SetPC(wanted.NIP)
}
