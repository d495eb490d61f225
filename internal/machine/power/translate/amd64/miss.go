//go:build amd64

package amd64

import (
	"math/bits"
	"unsafe"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// Routines borrow these two registers, and put them back.
const rsi, rdi = x86.RSI, x86.RDI

// A miss is a kind of access that was not found in some place.
type miss struct {
	place place
	right int32
	size  x86.Size
}

type place uint8

const (
	inShortcut place = iota
	inPages
	inLines
	places
)

// missRoutines has the code for each miss, by place, right and the size's logarithm.
type missRoutines [places][2][isa.LineShift + 1]x86.Label

func (r *missRoutines) of(m miss) *x86.Label {
	return &r[m.place][bit(m.right == tlbWrite)][bits.TrailingZeros8(uint8(m.size))]
}

func accessFor(right int32) memory.Access {
	if right == tlbWrite {
		return memory.Write
	}
	return memory.Read
}

// lookUpOrCall is lookUp, with a routine for a miss. It leaves the host's
// address of the unit in RCX.
func (t *translator) lookUpOrCall(right int32, size x86.Size) {
	t.lookUp(t.tlb.Shift, right, size)
	missed := t.JumpIf(x86.Above)
	t.Move(x86.Qword, rcx, tlbEntry(tlbHost))
	found, id := t.Here, t.ownSite()
	site := &t.cache.Sites[id]
	site.Size, site.Access = uint8(size), accessFor(right)
	t.later(func() {
		t.Land(missed)
		t.callMiss(id, miss{inPages + place(bit(t.byLines())), right, size}, found)
	})
}

// callMiss goes on from a look-up that missed. The routine returns with the unit
// in RCX and the offset in RAX, or else leaves by the site in EDX.
func (t *translator) callMiss(site uint32, m miss, found x86.Label) {
	t.Constant(rdx, uint64(site))
	t.Call(*t.misses.of(m))
	t.JumpTo(found)
}

// emitMisses writes the routines for callMiss.
func (cc *codeBuffer) emitMisses() {
	for _, size := range []x86.Size{x86.Byte, x86.Word, x86.Dword, x86.Qword, vectorSize, isa.LineSize} {
		for _, right := range []int32{tlbRead, tlbWrite} {
			*cc.misses.of(miss{inShortcut, right, size}) = cc.align()
			cc.emitStackMiss(right, size)
			*cc.misses.of(miss{inPages, right, size}) = cc.Here
			cc.routine(func() []x86.Jump { return cc.emitPageMiss(right, size) })
			*cc.misses.of(miss{inLines, right, size}) = cc.align()
			cc.routine(func() []x86.Jump { return cc.emitLineMiss(right, size) })
		}
	}
}

// routine wraps a body, which succeeds by endRoutine. It gives up by running on
// past its end, or by the jumps that it returns.
func (cc *codeBuffer) routine(body func() []x86.Jump) {
	cc.Push(rsi)
	cc.Push(rdi)
	cc.Land(body()...)
	cc.Pop(rdi)
	cc.Pop(rsi)
	cc.Pop(rax) // the way back
	cc.Move(x86.Dword, rax, rdx)
	cc.JumpTo(cc.exit)
}

func (cc *codeBuffer) endRoutine() {
	cc.Pop(rdi)
	cc.Pop(rsi)
	cc.Return()
}

// emitPageMiss lets an access through to a guarded page, if its line is free.
func (cc *codeBuffer) emitPageMiss(right int32, size x86.Size) []x86.Jump {
	cc.Do(x86.Add, x86.Qword, rax, tlbEntry(right))
	refusals := append(cc.checkGuard(tlbReg, rcx, right), cc.jumpIfStraddling(size)...)
	cc.ZeroExtend(x86.Word, rax, rax)
	cc.Move(x86.Qword, rcx, tlbEntry(tlbHost))
	cc.endRoutine()
	return refusals
}

// checkGuard runs on if an entry of a TLB of pages has a guard that allows the
// access at RAX. It uses RSI, and only that.
func (cc *codeBuffer) checkGuard(pages, index x86.Reg, right int32) []x86.Jump {
	const linesPerPage = memory.PageSize / isa.LineSize
	tag := x86.Mem{Base: pages, Index: index, Scale: 8, Disp: right}
	cc.DoImm(x86.Cmp, x86.Word, tag, 0)
	plain := cc.JumpIf(x86.Equal)
	cc.Move(x86.Qword, rsi, rax)
	cc.Do(x86.Xor, x86.Qword, rsi, tag)
	cc.DoImm(x86.Xor, x86.Qword, rsi, tlb.Displacement)
	cc.Shift(x86.Shr, x86.Qword, rsi, memory.PageShift)
	other := cc.JumpIf(x86.NotEqual)

	cc.RotateRight(x86.Dword, rsi, rax, isa.LineShift)
	cc.DoImm(x86.And, x86.Dword, rsi, linesPerPage-1)
	cc.Do(x86.Or, x86.Word, rsi, tag)
	denied := tlbField(&tlbLayout.Guards.Denied)
	cc.TestImm(x86.Byte, x86.Mem{Base: pages, Index: rsi, Scale: 1, Disp: denied.Disp}, int32(accessFor(right)))
	return []x86.Jump{plain, other, cc.JumpIf(x86.NotEqual)}
}

// jumpIfStraddling jumps if the access at RAX reaches into a second line. It uses RSI.
func (cc *codeBuffer) jumpIfStraddling(size x86.Size) []x86.Jump {
	if size == x86.Byte {
		return nil
	}
	cc.Address(rsi, x86.Mem{Base: rax, Disp: int32(size) - 1})
	cc.Do(x86.Xor, x86.Dword, rsi, rax)
	cc.TestImm(x86.Byte, rsi, -isa.LineSize)
	return []x86.Jump{cc.JumpIf(x86.NotEqual)}
}

// entryField returns the operand for a field of the journal's entry at RSI.
func entryField(offset uintptr) x86.Mem { return x86.Mem{Base: rsi, Disp: int32(offset)} }

const entrySize = int32(unsafe.Sizeof(tlb.JournalEntry{}))

var (
	notedAddr = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Addr))
	notedSite = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Site))
	notedOld  = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Old))
)

// emitLineMiss keeps the journal: it finds the line in the TLB of pages, notes
// the access, and does what TLB.Fill would.
func (cc *codeBuffer) emitLineMiss(right int32, size x86.Size) []x86.Jump {
	j := &tlbLayout.Journal
	cc.Do(x86.Add, x86.Qword, rax, tlbEntry(right))
	refusals := cc.jumpIfStraddling(size)
	cc.Move(x86.Qword, rsi, tlbField(&j.Next))
	cc.Do(x86.Cmp, x86.Qword, rsi, tlbField(&j.End))
	refusals = append(refusals, cc.JumpIf(x86.AboveOrEqual))
	cc.Move(x86.Qword, notedAddr, rax)
	cc.Move(x86.Dword, notedSite, rdx)

	cc.index(rdi, rdx, memory.PageShift)
	cc.Move(x86.Qword, rdx, tlbField(&tlbLayout.Other))
	page := func(array int32) x86.Mem { return x86.Mem{Base: rdx, Index: rdi, Scale: 8, Disp: array} }
	cc.Move(x86.Qword, rsi, rax)
	cc.DoImm(x86.And, x86.Qword, rsi, -memory.PageSize)
	cc.Do(x86.Cmp, x86.Qword, rsi, page(right))
	elsewhere := cc.JumpIf(x86.NotEqual)

	allowed := cc.Here
	cc.Move(x86.Dword, rsi, rax)
	cc.DoImm(x86.And, x86.Dword, rsi, memory.PageSize-isa.LineSize)
	cc.Move(x86.Qword, rdi, page(tlbHost))
	cc.Do(x86.Add, x86.Qword, rdi, rsi)
	cc.Move(x86.Qword, tlbEntry(tlbHost), rdi)
	cc.Move(x86.Qword, rdx, rax)
	cc.DoImm(x86.And, x86.Qword, rdx, -isa.LineSize)
	cc.Move(x86.Qword, tlbEntry(tlbRead), rdx)
	if right == tlbRead {
		cc.DoImm(x86.Xor, x86.Qword, rdx, isa.LineSize) // a neighbour, which is never looked up here
	}
	cc.Move(x86.Qword, tlbEntry(tlbWrite), rdx)

	cc.Move(x86.Qword, rsi, tlbField(&j.Next))
	if right == tlbWrite {
		for offset := 0; offset < isa.LineSize; offset += int(vectorSize) {
			cc.Load(x86.MOVDQU, x5, x86.Mem{Base: rdi, Disp: int32(offset)})
			cc.Store(x86.StoreDQU, notedOld.Plus(offset), x5)
		}
	}
	cc.DoImm(x86.Add, x86.Qword, rsi, entrySize)
	cc.Move(x86.Qword, tlbField(&j.Next), rsi)
	cc.DoImm(x86.And, x86.Dword, rax, isa.LineSize-1)
	cc.Move(x86.Qword, rcx, rdi)
	cc.endRoutine()

	cc.Land(elsewhere)
	denials := cc.checkGuard(rdx, rdi, right)
	cc.JumpTo(allowed)
	cc.Land(denials...)
	cc.Move(x86.Qword, rsi, tlbField(&j.Next))
	cc.Move(x86.Dword, rdx, notedSite)
	return refusals
}
