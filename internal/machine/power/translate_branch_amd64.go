package power

import "github.com/powertm/powertm/internal/machine/power/x86"

func branchEmitters() map[string]emitter {
	return map[string]emitter{
		"b": func(t *translator, in *insn) {
			t.emitLink(in)
			t.successor = t.branchTarget(in)
		},
		"bc": func(t *translator, in *insn) {
			if in.word == delayLoop && len(t.block.insns) == 1 {
				t.skipTurns()
			}
			t.emitLink(in)
			cond, notTaken := t.branchCondition(in)
			t.jumpIf(cond, t.branchTarget(in))
			t.endBranch(cond, notTaken)
		},
		"bclr":  branchThrough(field(&layout.LR)),
		"bcctr": branchThrough(field(&layout.CTR)),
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

func (t *translator) branchTarget(in *insn) uint64 {
	if in.word&fieldAA != 0 {
		return in.imm
	}
	return t.pc() + in.imm
}

func (t *translator) emitLink(in *insn) {
	if in.word&fieldLK != 0 {
		t.setConstant(field(&layout.LR), t.blockEnd())
	}
}

// branchCondition returns when the branch is taken. If it tests both CTR and
// CR, it also returns the jump that the first test has made.
func (t *translator) branchCondition(in *insn) (cond x86.Cond, notTaken []x86.Jump) {
	cond = x86.Always
	if in.t&boIgnoreCTR == 0 {
		t.DoImm(x86.Sub, x86.Qword, field(&layout.CTR), 1)
		if cond = x86.NotEqual; in.t&boIfZero != 0 {
			cond = x86.Equal
		}
	}
	if in.t&boIgnoreCR == 0 {
		if cond != x86.Always {
			notTaken = append(notTaken, t.JumpIf(cond.Not()))
		}
		if cond = t.crBit(in.a); in.t&boIfSet == 0 {
			cond = cond.Not()
		}
	}
	return cond, notTaken
}

func (t *translator) endBranch(cond x86.Cond, notTaken []x86.Jump) {
	for _, jump := range notTaken {
		t.Land(jump)
	}
	t.continues = cond != x86.Always
}

func branchThrough(register x86.Mem) emitter {
	return func(t *translator, in *insn) {
		t.Move(x86.Qword, rax, register)
		t.emitLink(in)
		cond, notTaken := t.branchCondition(in)
		if cond != x86.Always {
			notTaken = append(notTaken, t.JumpIf(cond.Not()))
		}
		t.DoImm(x86.Or, x86.Qword, rax, int32(jumpTag(0)))
		t.Move(x86.Dword, rcx, rax)
		t.DoImm(x86.And, x86.Dword, rcx, (jumpEntries-1)<<2)
		t.jumpByTLB(x86.Mem{Base: tlbReg, Index: rcx, Scale: uint8(jumpEntrySize >> 2), Disp: tlbJumpTag})
		t.endBranch(cond, notTaken)
	}
}

// jumpByTLB goes to the guest address whose tag is in RAX.
func (t *translator) jumpByTLB(entry x86.Mem) {
	t.Do(x86.Cmp, x86.Qword, rax, entry)
	t.Aim(t.JumpIf(x86.NotEqual), t.lookup)
	t.JumpThrough(entry.Plus(jumpTagToCode))
}

// jumpIf goes to a guest address. Another page may differ from one process to
// the next, or be unmapped, so the way there is always through the TLB.
func (t *translator) jumpIf(cond x86.Cond, addr uint64) {
	far := func() {
		t.Constant(rax, jumpTag(addr))
		t.jumpByTLB(x86.Mem{Base: tlbReg, Disp: tlbJumpTag}.Plus(int(jumpIndex(addr)) * jumpEntrySize))
	}
	if cond == x86.Always && !t.samePage(addr) {
		far()
		return
	}
	jump, from, near, target := t.JumpIf(cond), t.block, t.samePage(addr), t.neighbour(addr)
	t.later(func() { // by then the target may have become part of this trace
		if code := t.find(target, addr, t.tlb); code != nil {
			t.Aim(jump, code.entry)
		} else if t.Land(jump); near {
			t.leave(t.addSite(site{block: from, addr: addr, label: x86.Label(jump), link: true}))
		} else {
			far()
		}
	})
}
