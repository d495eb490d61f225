package power

import "github.com/powertm/powertm/internal/power/x86"

func branchEmitters() map[string]emitter {
	return map[string]emitter{
		"b": func(t *translator, in *insn) {
			t.emitLink(in)
			t.successor = t.branchTarget(in)
		},
		"bc": func(t *translator, in *insn) {
			t.emitLink(in)
			cond, notTaken := t.branchCondition(in)
			t.jumpIf(cond, t.branchTarget(in))
			t.endBranch(cond, notTaken)
		},
		"bclr":  branchThrough(field(&layout.LR)),
		"bcctr": branchThrough(field(&layout.CTR)),

		"mfspr": func(t *translator, in *insn) {
			if home, ok := branchRegister(in); ok {
				t.Move(x86.Qword, destination(in.t), home)
				t.setGPR(in.t, destination(in.t))
			} else {
				t.interpret()
			}
		},
		"mtspr": func(t *translator, in *insn) {
			if home, ok := branchRegister(in); ok {
				t.Move(x86.Qword, home, t.source(in.t, rax))
			} else {
				t.interpret()
			}
		},

		// A store to code leaves translated code at once, so even isync has nothing to do.
		"isync": emitNothing, "sync": emitNothing, "eieio": emitNothing, "dcbt": emitNothing, "dcbtst": emitNothing,
		"hashst": emitNothing, "hashchk": emitNothing,
	}
}

func branchRegister(in *insn) (home x86.Mem, ok bool) {
	if in.spr() == sprLR {
		return field(&layout.LR), true
	}
	return field(&layout.CTR), in.spr() == sprCTR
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
