package symbols

import (
	"bytes"
	"debug/elf"
	"io"
	"slices"

	"github.com/go-delve/delve/pkg/dwarf/frame"

	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/ptrace/regset"
)

// SignalFrame is the Function of a frame that the kernel made.
const SignalFrame = "<signal handler called>"

// A Frame is one call on a stack. In a caller, PC is the return address and
// the line is that of the call.
type Frame struct {
	Location
	Registers *Registers // shared with the frames that are inlined here
	CFA       uint64     // the stack pointer before the call, or 0 if not known
	Signal    bool       // the kernel made this frame, to run a signal handler

	lookup uint64 // an address within the current instruction
	depth  int    // how many inlined frames are inside this one
}

// Backtrace returns at most limit calls of a ppc64le thread, innermost first.
// The offsets of memory are addresses.
func (p *Process) Backtrace(regs *regset.Registers, memory io.ReaderAt, limit int) []Location {
	return Locations(p.Frames(PowerRegisters(regs), memory, limit))
}

// Locations returns where each frame stands.
func Locations(frames []Frame) (stack []Location) {
	for _, f := range frames {
		stack = append(stack, f.Location)
	}
	return stack
}

// Frames is like Backtrace, for any machine and with each frame's registers.
func (p *Process) Frames(start Registers, memory io.ReaderAt, limit int) []Frame {
	var frames []Frame
	regs, interrupted := &start, true
	for len(frames) < limit {
		u := unwinder{process: p, regs: regs, memory: memory, interrupted: interrupted, lookup: regs.PC}
		if !interrupted {
			u.lookup--
		}
		caller, signal := u.signalCaller()
		if !signal {
			caller = u.caller()
		}
		for depth, l := range p.Expand(u.lookup) {
			l.PC = regs.PC
			if l.Function != "" {
				l.Offset += regs.PC - u.lookup
			}
			if l.Module != "" {
				l.ModuleOffset += regs.PC - u.lookup
			}
			if signal {
				l = Location{PC: regs.PC, Function: SignalFrame}
			}
			f := Frame{Location: l, Registers: regs, Signal: signal, lookup: u.lookup, depth: depth}
			if caller != nil {
				f.CFA = caller.SP()
			}
			frames = append(frames, f)
		}
		if caller == nil || !signal && !caller.otherStack && !u.plausible(caller) {
			break
		}
		regs, interrupted = caller, signal || caller.interrupted
	}
	return frames[:min(len(frames), max(limit, 0))]
}

// At returns the frames as they stand at a statement, which is at the address
// of the innermost.
func (s Statement) At(frames []Frame) []Frame {
	if len(frames) <= s.Hidden || frames[0].PC != s.Addr || s.Line == 0 {
		return frames
	}
	frames = slices.Clone(frames[s.Hidden:])
	frames[0].File, frames[0].Line = s.File, s.Line
	return frames
}

// AfterCall returns the innermost frame f as it stood in the call that has just returned to it.
func (p *Process) AfterCall(f Frame) Frame {
	f.lookup, f.depth = f.PC-1, 0
	call := p.Locate(f.lookup)
	f.Function, f.File, f.Line = call.Function, call.File, call.Line
	return f
}

// An unwinder finds the caller of one frame.
type unwinder struct {
	process     *Process
	regs        *Registers
	memory      io.ReaderAt
	lookup      uint64
	interrupted bool // the frame is not in a call, so it may have built no stack frame
}

// plausible stops a walk that does not climb the stack.
func (u unwinder) plausible(caller *Registers) bool {
	return caller.PC != 0 && (caller.SP() > u.regs.SP() || caller.SP() == u.regs.SP() && u.interrupted)
}

// caller returns nil at the end of the stack.
func (u unwinder) caller() (caller *Registers) {
	defer survive()
	if m, ok := u.process.moduleAt(u.lookup); ok {
		pc := u.lookup - m.bias
		if fn, ok := m.goTable().funcAt(pc); ok {
			return u.goCaller(fn, pc)
		}
		if description, err := m.callFrames().FDEForPC(pc); err == nil {
			if rules, err := description.EstablishFrame(pc); err == nil {
				return u.describedCaller(rules, m.bias)
			}
		}
	}
	if u.regs.Machine == elf.EM_PPC64 {
		return u.backChainCaller()
	}
	return u.framePointerCaller()
}

func readCallFrames(e, debug *elf.File) (all frame.FrameDescriptionEntries) {
	if s := e.Section(".eh_frame"); s != nil {
		all, _ = frame.Parse(section(e, s.Name), le, 0, 8, s.Addr)
	}
	more, _ := frame.Parse(section(debug, ".debug_frame"), le, 0, 8, 0)
	return all.Append(more)
}

// describedCaller follows DWARF's call-frame information.
func (u unwinder) describedCaller(rules *frame.FrameContext, bias uint64) *Registers {
	e := evaluator{regs: u.regs, memory: u.memory, bias: bias}
	base, ok := u.regs.Get(int(rules.CFA.Reg))
	cfa := base + uint64(rules.CFA.Offset)
	if rules.CFA.Rule == frame.RuleExpression {
		addr, _, err := e.run(rules.CFA.Expression)
		cfa, ok = addr, err == nil
	}
	if !ok {
		return nil
	}
	e.cfa = cfa
	caller := u.regs.preserved()
	caller.Set(caller.spNumber(), cfa)
	if u.regs.Machine == elf.EM_PPC64 {
		caller.PC, _ = u.regs.Get(powerLR)
	}
	for n, rule := range rules.Regs {
		switch value, ok := e.apply(rule); {
		case !ok:
		case n == rules.RetAddrReg:
			caller.PC = value
		default:
			caller.Set(int(n), value)
		}
	}
	return &caller
}

// apply returns the caller's value of a register, if the rule says where it is.
func (e evaluator) apply(rule frame.DWRule) (uint64, bool) {
	switch rule.Rule {
	case frame.RuleOffset:
		return readWord(e.memory, e.cfa+uint64(rule.Offset))
	case frame.RuleValOffset:
		return e.cfa + uint64(rule.Offset), true
	case frame.RuleRegister:
		return e.regs.Get(int(rule.Reg))
	case frame.RuleExpression, frame.RuleValExpression:
		const pushCFA = 0x9c
		value, _, err := e.run(append([]byte{pushCFA}, rule.Expression...))
		if err == nil && rule.Rule == frame.RuleExpression {
			return readWord(e.memory, value)
		}
		return value, err == nil
	}
	return 0, false
}

// backChainCaller follows the POWER ABI: a frame starts with the address of
// its caller's, which holds the return address. Code that was interrupted has
// no frame yet if the link register points into another function.
func (u unwinder) backChainCaller() *Registers {
	const returnSlot = 16
	caller := u.regs.preserved()
	sp, ok := readWord(u.memory, u.regs.SP())
	if ok && sp != 0 {
		caller.PC, _ = readWord(u.memory, sp+returnSlot)
	}
	if lr, known := u.regs.Get(powerLR); known && u.interrupted && lr != caller.PC && !u.sameFunction(lr-1) {
		sp, caller.PC = u.regs.SP(), lr
	}
	caller.Set(powerSP, sp)
	return &caller
}

func (u unwinder) sameFunction(addr uint64) bool {
	here, there := u.process.Locate(u.lookup), u.process.Locate(addr)
	return here.Function != "" && there.Function != "" && here.PC-here.Offset == there.PC-there.Offset
}

// framePointerCaller is the last resort on x86-64.
func (u unwinder) framePointerCaller() *Registers {
	if _, mapped := readWord(u.memory, u.regs.PC); !mapped && u.interrupted { // a call through a bad pointer
		caller := u.regs.preserved()
		caller.PC, _ = readWord(u.memory, u.regs.SP())
		caller.Set(amd64SP, u.regs.SP()+8)
		return &caller
	}
	bp, ok := u.regs.Get(amd64BP)
	if !ok {
		return nil
	}
	caller := &Registers{Machine: u.regs.Machine}
	caller.PC, _ = readWord(u.memory, bp+8)
	caller.Set(amd64SP, bp+16)
	if saved, ok := readWord(u.memory, bp); ok {
		caller.Set(amd64BP, saved)
	}
	return caller
}

// The code to which a signal handler returns.
var (
	powerSigreturn = []byte{0x80, 0, 0x21, 0x38, 172, 0, 0, 0x38} // addi r1,r1,128; li r0,172
	amd64Sigreturn = []byte{0x48, 0xc7, 0xc0, 15, 0, 0, 0, 0x0f}  // mov $15,%rax; syscall
)

// signalCaller returns the interrupted registers, if the frame is a signal's.
func (u unwinder) signalCaller() (*Registers, bool) {
	var code [8]byte
	_, _ = u.memory.ReadAt(code[:], int64(u.regs.PC))
	switch {
	case u.regs.Machine == elf.EM_PPC64 && bytes.Equal(code[:], powerSigreturn):
		l := sigframe.PPC64LE
		general := make([]byte, regset.General.Size(l.ABI))
		offset := l.Frame.Gap + l.Frame.Ucontext + l.Ucontext.Mcontext + l.Mcontext.General
		var saved regset.Registers
		if n, _ := u.memory.ReadAt(general, int64(u.regs.SP())+int64(offset)); regset.General.Decode(l.ABI, general[:n], &saved) != nil {
			return nil, true
		}
		caller := PowerRegisters(&saved)
		clear(caller.known[powerFPR0 : powerFPR0+32])
		return &caller, true
	case u.regs.Machine == elf.EM_X86_64 && bytes.Equal(code[:], amd64Sigreturn):
		const mcontext = 40
		caller := &Registers{Machine: elf.EM_X86_64}
		for slot, n := range [...]int{8, 9, 10, 11, 12, 13, 14, 15, 5, 4, 6, 3, 1, 0, 2, 7, 16} {
			value, ok := readWord(u.memory, u.regs.SP()+mcontext+8*uint64(slot))
			if !ok {
				return nil, true
			}
			caller.Set(n, value)
			caller.PC = value // the last slot is rip
		}
		return caller, true
	}
	return nil, false
}
