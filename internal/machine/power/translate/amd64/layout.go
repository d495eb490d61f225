//go:build amd64

package amd64

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// How translated code uses the host's registers. RAX, RCX, RDX and x0 to x5 hold
// nothing from one instruction to the next.
const (
	rax, rcx, rdx = x86.RAX, x86.RCX, x86.RDX

	cpuReg    = x86.R15 // the CPU, plus cpuBias
	tlbReg    = x86.R14
	budgetReg = x86.R13 // Thread.Remaining

	x0, x1, x2, x3, x4, x5 x86.XMM = 0, 1, 2, 3, 4, 5

	// cpuBias brings most GPRs, LR, CTR, CR and XER within a one-byte displacement.
	cpuBias = 160
)

// residents are the GPRs that stay in host registers: the stack pointer, and
// those that compilers hand out first. The rest stay in the CPU.
var residents = [32]x86.Reg{
	1: x86.RBX, 3: x86.RBP, 4: x86.RSI, 5: x86.RDI, 6: x86.R8, 7: x86.R9, 8: x86.R10, 9: x86.R11, 10: x86.R12,
}

// layout is a thread that is only there to have its fields' offsets taken.
var layout translate.Thread

// field returns the operand for a field of layout, in the CPU that runs.
func field[T any](p *T) x86.Mem {
	return x86.Mem{Base: cpuReg, Disp: int32(uintptr(unsafe.Pointer(p))-uintptr(unsafe.Pointer(&layout))) - cpuBias}
}

// While translated code runs, the homes of resident GPRs are free. Some fields that
// it often uses lodge there, to be within a one-byte displacement.
var (
	lessBits, greaterBits, equalBits = field(&layout.GPR[6]), field(&layout.GPR[7]), field(&layout.GPR[8])
	callDepth                        = field(&layout.GPR[9]) // see manner

	lodgers = [...]struct {
		home, lodging x86.Mem
		changes       bool
	}{
		{field(&layout.GPR[0]), field(&layout.GPR[4]), true}, {field(&layout.GPR[2]), field(&layout.GPR[5]), true},
		{field(&layout.Less), lessBits, false}, {field(&layout.Greater), greaterBits, false}, {field(&layout.Equal), equalBits, false},
	}
)

// gprs holds the operand for each GPR.
var gprs = func() (operands [32]x86.Operand) {
	for n, reg := range residents {
		if operands[n] = reg; reg == rax {
			operands[n] = field(&layout.GPR[n])
		}
	}
	operands[0], operands[2] = lodgers[0].lodging, lodgers[1].lodging
	return operands
}()

func crField(n uint8) x86.Mem { return field(&layout.CR[n]) }
func vsrHome(n uint8) x86.Mem { return field(&layout.VSR[n&63]) }
func scalar(n uint8) x86.Mem  { return field(&layout.VSR[n&63].Hi) }

// The places in a TLB.
const (
	tlbRead  = int32(unsafe.Offsetof(tlb.TLB{}.Entries) + unsafe.Offsetof(tlb.Entry{}.Read))
	tlbWrite = int32(unsafe.Offsetof(tlb.TLB{}.Entries) + unsafe.Offsetof(tlb.Entry{}.Write))
	tlbHost  = int32(unsafe.Offsetof(tlb.TLB{}.Entries) + unsafe.Offsetof(tlb.Entry{}.Host))
	// indexShift turns an index into words, since an operand can scale by no more than 8.
	indexShift = 2
	_          = uint(8<<indexShift - unsafe.Sizeof(tlb.Entry{}))

	jumpEntrySize = int(unsafe.Sizeof(tlb.Jump{}))
	tlbJumpTag    = int32(unsafe.Offsetof(tlb.TLB{}.Jumps) + unsafe.Offsetof(tlb.Jump{}.Tag))
	jumpTagToCode = int(unsafe.Offsetof(tlb.Jump{}.Code) - unsafe.Offsetof(tlb.Jump{}.Tag))
)

// tlbLayout is to a TLB what layout is to a thread.
var tlbLayout tlb.TLB

// tlbField returns the operand for a field of tlbLayout, in the TLB in use.
func tlbField[T any](p *T) x86.Mem {
	return x86.Mem{Base: tlbReg, Disp: int32(uintptr(unsafe.Pointer(p)) - uintptr(unsafe.Pointer(&tlbLayout)))}
}

// shortcutFields returns the stack's shortcut for tlbRead or tlbWrite.
func shortcutFields(right int32) (unit, limit, host x86.Mem) {
	s := &tlbLayout.StackRead
	if right == tlbWrite {
		s = &tlbLayout.StackWrite
	}
	return tlbField(&s.Unit), tlbField(&s.Limit), tlbField(&s.Host)
}

// emitGates writes the ways into translated code and out of it.
func (cc *codeBuffer) emitGates() {
	eachResident := func(move func(reg x86.Reg, home x86.Mem)) {
		move(budgetReg, field(&layout.Remaining))
		for n, reg := range residents {
			if reg != rax {
				move(reg, field(&layout.GPR[n]))
			}
		}
	}
	cc.gate = cc.Here
	cc.Push(rax) // the spare word: see manner
	cc.DoImm(x86.Add, x86.Qword, cpuReg, cpuBias)
	eachResident(func(reg x86.Reg, home x86.Mem) { cc.Move(x86.Qword, reg, home) })
	for _, l := range lodgers {
		cc.Move(x86.Qword, rcx, l.home)
		cc.Move(x86.Qword, l.lodging, rcx)
	}
	cc.MoveImm(x86.Dword, callDepth, 0)
	cc.JumpThrough(rax)

	cc.lookup = cc.Here
	cc.DoImm(x86.And, x86.Qword, rax, ^3)
	cc.Move(x86.Qword, field(&layout.PC), rax)
	cc.Constant(rax, translate.LookupSite)
	cc.exit = cc.Here
	for _, l := range lodgers {
		if l.changes {
			cc.Move(x86.Qword, rcx, l.lodging)
			cc.Move(x86.Qword, l.home, rcx)
		}
	}
	eachResident(func(reg x86.Reg, home x86.Mem) { cc.Move(x86.Qword, home, reg) })
	cc.Pop(rcx)
	cc.Return()
}
