package symbols

import "github.com/go-delve/delve/pkg/dwarf/frame"

// A Step says how to get from a frame of ppc64le code to its caller's. It depends
// only on the address of the code, so whoever walks many stacks can keep it.
type Step struct {
	Kind StepKind
	Size uint64 // of a FixedFrame
	// The return address lies ReturnAt bytes from the caller's stack pointer,
	// unless it is in ReturnRegister: a general register, or InLinkRegister.
	ReturnAt       int64
	ReturnRegister int
}

// A StepKind says where the caller's stack pointer is.
type StepKind uint8

// The kinds of step.
const (
	LastFrame    StepKind = iota // there is no caller, or none on this stack
	FixedFrame                   // Size bytes up
	ChainedFrame                 // in the first word of the frame
	// UnknownFrame is a ChainedFrame if the code has made a frame, which nothing says.
	UnknownFrame
)

// The values of ReturnRegister that are no general register.
const (
	OnStack        = -1
	InLinkRegister = powerLR
)

// StepAt returns the step from the instruction at pc. If that is a call in
// progress, the ABI says what its frame is like, and no table need be read.
func (p *Process) StepAt(pc uint64, calling bool) (step Step) {
	const returnSlot = 16
	defer survive()
	m, inFile := p.moduleAt(pc)
	if inFile {
		if fn, ok := m.goTable().funcAt(pc - m.bias); ok {
			return fn.step(pc-m.bias, calling)
		}
	}
	if step = (Step{Kind: ChainedFrame, ReturnAt: returnSlot, ReturnRegister: OnStack}); calling {
		return step
	}
	if step.Kind = UnknownFrame; !inFile {
		return step
	}
	description, err := m.callFrames().FDEForPC(pc - m.bias)
	if err != nil {
		return step
	}
	rules, err := description.EstablishFrame(pc - m.bias)
	if err != nil {
		return step
	}
	return describedStep(rules)
}

func describedStep(rules *frame.FrameContext) Step {
	step := Step{Kind: ChainedFrame, ReturnRegister: InLinkRegister}
	if rules.CFA.Rule != frame.RuleExpression && rules.CFA.Reg == powerSP {
		step.Kind, step.Size = FixedFrame, uint64(rules.CFA.Offset)
	}
	switch rule := rules.Regs[rules.RetAddrReg]; {
	case rule.Rule == frame.RuleOffset:
		step.ReturnAt, step.ReturnRegister = rule.Offset, OnStack
	case rule.Rule == frame.RuleRegister && rule.Reg < powerFPR0:
		step.ReturnRegister = int(rule.Reg)
	}
	return step
}

func (fn goFunc) step(pc uint64, calling bool) Step {
	size, flags := fn.value(fn.field(goFuncFrameSizes), pc), fn.record[goFuncFlags]
	switch {
	case size < 0, flags&goTopFrame != 0, flags&goWritesSP != 0 && calling, size == 0 && calling:
		return Step{}
	case size == 0:
		return Step{Kind: FixedFrame, ReturnRegister: InLinkRegister}
	}
	return Step{Kind: FixedFrame, Size: uint64(size), ReturnAt: -int64(size), ReturnRegister: OnStack}
}

// Extent returns the bounds of the function that holds pc. In a stripped file
// they come from the tables by which exceptions unwind.
func (p *Process) Extent(pc uint64) (start, end uint64, ok bool) {
	if f, named := p.FunctionAt(pc); named {
		return f.Start, f.End, true
	}
	if m, inFile := p.moduleAt(pc); inFile {
		if description, err := m.callFrames().FDEForPC(pc - m.bias); err == nil {
			return description.Begin() + m.bias, description.End() + m.bias, true
		}
	}
	return 0, 0, false
}
