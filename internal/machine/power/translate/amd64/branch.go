//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

func branchEmitters() map[string]emitter {
	return map[string]emitter{
		"b": func(t *translator, in *isa.Insn) {
			t.emitLink(in)
			if target := t.branchTarget(in); in.Word&isa.FieldLK != 0 && target != t.blockEnd() {
				t.call(target)
			} else {
				t.successor = target
			}
		},
		"bc": func(t *translator, in *isa.Insn) {
			if in.Word == delayLoop && len(t.insns) == 1 {
				t.skipTurns()
			}
			t.emitLink(in)
			cond, notTaken := t.branchCondition(in)
			t.jumpIf(cond, t.branchTarget(in))
			t.endBranch(cond, notTaken)
		},
		"bclr":  branchThrough(field(&layout.LR), returning),
		"bcctr": branchThrough(field(&layout.CTR), jumping),
	}
}

// delayLoop is "bdnz .", which only counts CTR down.
const delayLoop = 0x42000000

// skipTurns takes at once all the further turns of a delay loop that CTR and
// the budget allow.
func (t *translator) skipTurns() {
	t.Move(x86.Qword, rax, field(&layout.CTR))
	t.DoImm(x86.Sub, x86.Qword, rax, 1)
	t.Do(x86.Cmp, x86.Qword, rax, budgetReg)
	t.MoveIf(x86.Above, x86.Qword, rax, budgetReg)
	t.Do(x86.Sub, x86.Qword, field(&layout.CTR), rax)
	t.Do(x86.Sub, x86.Qword, budgetReg, rax)
}

func (t *translator) branchTarget(in *isa.Insn) uint64 {
	if in.Word&isa.FieldAA != 0 {
		return in.Imm
	}
	return t.pc() + in.Imm
}

func (t *translator) emitLink(in *isa.Insn) {
	if in.Word&isa.FieldLK != 0 {
		t.setConstant(field(&layout.LR), t.blockEnd())
	}
}

// branchCondition returns when the branch is taken. If it tests both CTR and
// CR, it also returns the jump that the first test has made.
func (t *translator) branchCondition(in *isa.Insn) (cond x86.Cond, notTaken []x86.Jump) {
	cond = x86.Always
	if in.T&isa.BOIgnoreCTR == 0 {
		t.DoImm(x86.Sub, x86.Qword, field(&layout.CTR), 1)
		if cond = x86.NotEqual; in.T&isa.BOIfZero != 0 {
			cond = x86.Equal
		}
	}
	if in.T&isa.BOIgnoreCR == 0 {
		if cond != x86.Always {
			notTaken = append(notTaken, t.JumpIf(cond.Not()))
		}
		if cond = t.crBit(in.A); in.T&isa.BOIfSet == 0 {
			cond = cond.Not()
		}
	}
	return cond, notTaken
}

func (t *translator) endBranch(cond x86.Cond, notTaken []x86.Jump) {
	t.Land(notTaken...)
	t.continues = cond != x86.Always
}

// A manner is which of the host's instructions makes a branch. The host foresees
// where a RET goes only if that is just after the matching CALL, so the block that
// follows a guest's call is laid out there. The host's stack does not grow: it has one
// spare word, which each CALL overwrites, and RET goes wherever the TLB says.
//
// A function that begins or ends a transaction returns to other code than called it.
// So callDepth counts the calls since then, and a return from an earlier one is a jump.
type manner uint8

const (
	jumping manner = iota
	calling
	returning
)

func branchThrough(register x86.Mem, unlinked manner) emitter {
	return func(t *translator, in *isa.Insn) {
		how := unlinked
		if in.Word&isa.FieldLK != 0 {
			how = calling
		}
		t.Move(x86.Qword, rax, register)
		t.emitLink(in)
		cond, notTaken := t.branchCondition(in)
		if cond != x86.Always {
			notTaken = append(notTaken, t.JumpIf(cond.Not()))
		}
		t.DoImm(x86.Or, x86.Qword, rax, int32(tlb.JumpTag(0)))
		t.Move(x86.Dword, rcx, rax)
		t.DoImm(x86.And, x86.Dword, rcx, (tlb.JumpEntries-1)<<2)
		t.jumpByTLB(x86.Mem{Base: tlbReg, Index: rcx, Scale: uint8(jumpEntrySize >> 2), Disp: tlbJumpTag}, how)
		t.endBranch(cond, notTaken)
		t.continues = t.continues || how == calling
	}
}

// jumpByTLB goes to the guest address whose tag is in RAX.
func (t *translator) jumpByTLB(entry x86.Mem, how manner) {
	t.Do(x86.Cmp, x86.Qword, rax, entry)
	t.Aim(t.JumpIf(x86.NotEqual), t.lookup)
	switch code := entry.Plus(jumpTagToCode); how {
	case jumping:
		t.JumpThrough(code)
	case calling:
		t.prepareCall()
		t.CallThrough(code)
	case returning:
		t.DoImm(x86.Sub, x86.Dword, callDepth, 1)
		unmatched := t.JumpIf(x86.Below)
		t.PushFrom(code)
		t.Return()
		t.later(func() {
			t.Land(unmatched)
			t.MoveImm(x86.Dword, callDepth, 0)
			t.JumpThrough(code)
		})
	}
}

func (t *translator) prepareCall() {
	t.DoImm(x86.Add, x86.Dword, callDepth, 1)
	t.Pop(rdx)
}

func (t *translator) jumpFar(addr uint64, how manner) {
	t.Constant(rax, tlb.JumpTag(addr))
	t.jumpByTLB(x86.Mem{Base: tlbReg, Disp: tlbJumpTag}.Plus(int(tlb.JumpIndex(addr))*jumpEntrySize), how)
}

// jumpIf goes to a guest address. Another page may differ from one process to
// the next, or be unmapped, so the way there is always through the TLB.
func (t *translator) jumpIf(cond x86.Cond, addr uint64) {
	if cond == x86.Always && !t.samePage(addr) {
		t.jumpFar(addr, jumping)
	} else {
		t.aimLater(t.JumpIf(cond), addr)
	}
}

func (t *translator) call(addr uint64) {
	if !t.samePage(addr) {
		t.jumpFar(addr, calling)
		return
	}
	t.prepareCall()
	t.aimLater(t.Call(t.Here), addr)
}

func (t *translator) aimLater(jump x86.Jump, addr uint64) {
	from, near, target := t.block, t.samePage(addr), t.neighbour(addr)
	t.later(func() { // by then the target may have become part of this trace
		if code := t.find(target, addr); code != nil {
			t.Aim(jump, x86.Label(code.Entry))
		} else if t.Land(jump); near {
			t.leave(t.cache.AddSite(translate.Site{Block: from, Addr: addr, Label: translate.Label(jump), Link: true}))
		} else {
			t.jumpFar(addr, jumping)
		}
	})
}
