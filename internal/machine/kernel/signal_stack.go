package kernel

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A signalStack is a stack_t.
type signalStack struct {
	Base  uint64
	Flags uint32
	_     uint32
	Size  uint64
}

const (
	ssOnStack    = 1
	ssDisable    = 2
	ssAutoDisarm = 1 << 31

	minSignalStack = 8192
)

// seenFrom returns the stack as sigaltstack reports it to code whose stack pointer is sp.
func (s signalStack) seenFrom(sp uint64) signalStack {
	if s.Flags&ssAutoDisarm == 0 && sp > s.Base && sp-s.Base <= s.Size {
		s.Flags |= ssOnStack
	}
	return s
}

func (t *Task) setSignalStack(stack signalStack) error {
	switch mode := stack.Flags &^ ssAutoDisarm; {
	case t.signals.stack.seenFrom(t.cpu.GPR[1]).Flags&ssOnStack != 0:
		return unix.EPERM
	case mode == ssDisable:
		stack.Base, stack.Size = 0, 0
	case mode != 0 && mode != ssOnStack:
		return unix.EINVAL
	case stack.Size < minSignalStack:
		return unix.ENOMEM
	}
	stack.Flags &^= ssOnStack
	t.signals.stack = stack
	return nil
}

func sysSigaltstack(t *Task, a abi.Args) (uint64, error) {
	old := t.signals.stack.seenFrom(t.cpu.GPR[1])
	if a[0] != 0 {
		stack, err := abi.Get[signalStack](t, a[0])
		if err != nil {
			return 0, err
		}
		if err := t.setSignalStack(stack); err != nil {
			return 0, err
		}
	}
	return 0, abi.PutOptional(t, a[1], old)
}
