//go:build amd64

package amd64

import (
	"unsafe"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// While nobody watches, a transaction begins and commits without leaving for Go
// (see [translate.Shortlived]). tbegin. changes to the TLB of lines and to the
// code for it, and tend. changes back.

// transactionRoutines are the parts that all transactions share.
type transactionRoutines struct{ begin, saveVectors, commit x86.Label }

var shortlived = &layout.Shortlived

// inTransaction is what these instructions put in CR0, but for the outermost tbegin.
const inTransaction = int32(htm.Transactional) << 1

func transactionEmitters() map[string]emitter {
	return map[string]emitter{
		"tbegin.": unless(isa.FieldTMFlag, func(t *translator, _ *isa.Insn) {
			if t.byLines() {
				t.emitNestedBegin()
			} else {
				t.emitBegin()
			}
		}),
		// glibc has one at the start of pthread_mutex_trylock, which mostly finds no transaction.
		"tabort.": func(t *translator, _ *isa.Insn) {
			if t.byLines() {
				t.interpret()
				return
			}
			t.interpretUnless(translate.NoTransaction)
			t.MoveImm(x86.Byte, crField(0), 0)
		},
		"tend.": unless(isa.FieldTMAll, func(t *translator, _ *isa.Insn) {
			if t.byLines() {
				t.emitEnd()
			} else {
				t.interpret()
			}
		}),
	}
}

func (t *translator) interpretUnless(condition translate.Conditions) {
	t.TestImm(x86.Byte, field(&layout.Lacking), int32(condition))
	t.interpretIf(x86.NotEqual)
}

func (t *translator) emitBegin() {
	t.interpretUnless(translate.Unwatched)
	t.setConstant(field(&shortlived.Handler), t.blockEnd())
	t.Call(t.steps.begin)
	t.jumpFar(t.blockEnd(), jumping)
}

func (t *translator) emitNestedBegin() {
	t.Move(x86.Dword, rax, field(&shortlived.Level))
	t.Test(x86.Dword, rax, rax)
	t.interpretIf(x86.Equal)
	t.Do(x86.Cmp, x86.Dword, rax, field(&shortlived.MaxLevel))
	t.interpretIf(x86.AboveOrEqual)
	t.DoImm(x86.Add, x86.Dword, field(&shortlived.Level), 1)
	t.MoveImm(x86.Byte, crField(0), inTransaction)
}

func (t *translator) emitEnd() {
	t.DoImm(x86.Cmp, x86.Dword, field(&shortlived.Level), 0)
	t.interpretIf(x86.Equal)
	t.cache.Sites[t.site].MayCommit = true
	t.MoveImm(x86.Byte, crField(0), inTransaction)
	t.DoImm(x86.Sub, x86.Dword, field(&shortlived.Level), 1)
	nested := t.JumpIf(x86.NotEqual)
	t.Call(t.steps.commit)
	t.jumpFar(t.blockEnd(), jumping)
	t.Land(nested)
}

// saveVectorsFor tries a block's entry again if it lacked VectorsSaved. It
// returns the jump that it makes otherwise.
func (t *translator) saveVectorsFor(entry x86.Label) x86.Jump {
	t.TestImm(x86.Byte, field(&layout.Lacking), int32(translate.VectorsSaved))
	saved := t.JumpIf(x86.Equal)
	t.Call(t.steps.saveVectors)
	t.JumpTo(entry)
	return saved
}

func (cc *codeBuffer) emitTransactionRoutines() {
	checkpoint := &shortlived.Checkpoint

	cc.steps.begin = cc.align()
	for n := 0; n < len(residents); n++ {
		switch to := field(&checkpoint.GPR[n]); {
		case residents[n] != rax:
			cc.Move(x86.Qword, to, residents[n])
		case n >= firstLongLived:
			cc.copy(to, field(&layout.GPR[n]), 2*unsafe.Sizeof(layout.GPR[n]))
			n++
		default:
			cc.copy(to, gprs[n].(x86.Mem), unsafe.Sizeof(layout.GPR[n]))
		}
	}
	cc.copy(field(&checkpoint.LR), field(&layout.LR), unsafe.Offsetof(checkpoint.VSR)-unsafe.Offsetof(checkpoint.LR))
	cc.copy(field(&checkpoint.FPSCR), field(&layout.FPSCR), unsafe.Sizeof(*checkpoint)-unsafe.Offsetof(checkpoint.FPSCR))
	cc.Move(x86.Qword, field(&shortlived.Remaining), budgetReg)
	cc.MoveImm(x86.Dword, field(&shortlived.Level), 1)
	cc.MoveImm(x86.Byte, crField(0), 0)
	cc.DoImm(x86.Or, x86.Dword, field(&layout.Lacking), int32(translate.VectorsSaved))
	cc.changeState()

	cc.steps.saveVectors = cc.align()
	cc.copy(field(&checkpoint.VSR), field(&layout.VSR), unsafe.Sizeof(layout.VSR))
	cc.copy(field(&shortlived.Float), field(&layout.Float), unsafe.Sizeof(layout.Float))
	cc.DoImm(x86.And, x86.Dword, field(&layout.Lacking), ^int32(translate.VectorsSaved))
	cc.Return()

	cc.steps.commit = cc.align()
	cc.dropJournal()
	cc.DoImm(x86.Add, x86.Qword, field(&shortlived.Commits), 1)
	cc.DoImm(x86.And, x86.Dword, field(&layout.Lacking), ^int32(translate.VectorsSaved))
	cc.changeState()
}

// firstLongLived is the first of the GPRs that calls preserve. They are copied in
// pairs, which would be slow for one that had only just been written.
const firstLongLived = 14

// copy copies a multiple of 8 bytes. It uses RAX and x0.
func (cc *codeBuffer) copy(to, from x86.Mem, size uintptr) {
	for offset := 0; offset < int(size); offset += int(vectorSize) {
		if int(size)-offset < int(vectorSize) {
			cc.Move(x86.Qword, rax, from.Plus(offset))
			cc.Move(x86.Qword, to.Plus(offset), rax)
		} else {
			cc.Load(x86.MOVDQU, x0, from.Plus(offset))
			cc.Store(x86.StoreDQU, to.Plus(offset), x0)
		}
	}
}

// changeState ends a routine that enters or leaves a transaction.
func (cc *codeBuffer) changeState() {
	cc.MoveImm(x86.Dword, callDepth, 0)
	cc.MoveImm(x86.Qword, field(&layout.Reservation.Addr), 0)
	cc.MoveImm(x86.Qword, field(&layout.Reservation.Size), 0)
	cc.Move(x86.Qword, tlbReg, tlbField(&tlbLayout.Other))
	cc.Return()
}

// dropJournal is TLB.DropJournal.
func (cc *codeBuffer) dropJournal() {
	j := &tlbLayout.Journal
	cc.Push(rsi)
	cc.Move(x86.Qword, rsi, tlbField(&j.Next))
	enter := cc.JumpIf(x86.Always)
	loop := cc.Here
	cc.DoImm(x86.Sub, x86.Qword, rsi, entrySize)
	cc.Move(x86.Qword, rax, notedAddr)
	cc.index(rcx, rdx, isa.LineShift)
	cc.DoImm(x86.And, x86.Qword, rax, -isa.LineSize)
	cc.DoImm(x86.Xor, x86.Qword, rax, isa.LineSize) // a neighbour, which is never looked up here
	cc.Move(x86.Qword, tlbEntry(tlbRead), rax)
	cc.Move(x86.Qword, tlbEntry(tlbWrite), rax)
	cc.MoveImm(x86.Qword, tlbEntry(tlbHost), 0)
	cc.Land(enter)
	cc.Do(x86.Cmp, x86.Qword, rsi, tlbField(&j.First))
	cc.Aim(cc.JumpIf(x86.Above), loop)
	cc.Move(x86.Qword, tlbField(&j.Next), rsi)
	cc.Pop(rsi)
}
