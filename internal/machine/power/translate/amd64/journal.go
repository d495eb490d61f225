//go:build amd64

package amd64

import (
	"unsafe"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// A miss is a kind of access that was not in the TLB of lines.
type miss struct {
	right int32
	size  x86.Size
}

// lookUpLine is lookUp, with the journal for a miss.
func (t *translator) lookUpLine(right int32, size x86.Size) {
	retry := t.Here
	t.lookUp(isa.LineShift, right, size)
	missed, id := t.JumpIf(x86.Above), t.ownSite()
	site := &t.cache.Sites[id]
	site.Size, site.Access = uint8(size), memory.Read
	if right == tlbWrite {
		site.Access = memory.Write
	}
	t.later(func() {
		t.Land(missed)
		t.MoveImm(x86.Dword, tlbField(&tlbLayout.Journal.Site), int32(id))
		t.Address(rdx, retry)
		t.JumpTo(t.misses[miss{right, size}])
	})
}

// emitMisses writes the code that keeps the journal. It starts from what lookUp
// left, and either makes that a hit and goes back to RDX, or leaves by the site.
func (cc *codeBuffer) emitMisses() {
	cc.misses = map[miss]x86.Label{}
	for _, size := range []x86.Size{x86.Byte, x86.Word, x86.Dword, x86.Qword, vectorSize, isa.LineSize} {
		for _, right := range []int32{tlbRead, tlbWrite} {
			cc.misses[miss{right, size}] = cc.Here
			cc.emitMiss(right, size)
		}
	}
}

// entryField returns the operand for a field of the journal's entry at RDX.
func entryField(offset uintptr) x86.Mem { return x86.Mem{Base: rdx, Disp: int32(offset)} }

var (
	notedAddr  = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Addr))
	notedIndex = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Index))
	notedSite  = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Site))
	notedOld   = entryField(unsafe.Offsetof(tlb.JournalEntry{}.Old))
)

func (cc *codeBuffer) emitMiss(right int32, size x86.Size) {
	j := &tlbLayout.Journal
	cc.Move(x86.Qword, tlbField(&j.Retry), rdx)
	cc.Move(x86.Qword, rdx, tlbField(&j.Next))
	cc.Do(x86.Cmp, x86.Qword, rdx, tlbField(&j.End))
	full := cc.JumpIf(x86.AboveOrEqual)

	cc.Do(x86.Add, x86.Qword, rax, tlbEntry(right))
	cc.Move(x86.Qword, notedAddr, rax)
	cc.Move(x86.Qword, notedIndex, rcx)
	cc.Move(x86.Dword, rcx, tlbField(&j.Site))
	cc.Move(x86.Dword, notedSite, rcx)
	cc.Move(x86.Dword, rcx, rax)
	cc.DoImm(x86.And, x86.Dword, rcx, isa.LineSize-1)
	cc.DoImm(x86.Cmp, x86.Dword, rcx, isa.LineSize-int32(size))
	straddles := cc.JumpIf(x86.Above)

	cc.DoImm(x86.And, x86.Qword, rax, -isa.LineSize)
	cc.Move(x86.Qword, tlbReg, tlbField(&j.Pages))
	cc.lookUp(memory.PageShift, right, isa.LineSize)
	cc.Move(x86.Qword, rcx, tlbEntry(tlbHost))
	cc.Move(x86.Qword, tlbReg, field(&layout.TLB))
	unmapped := cc.JumpIf(x86.Above)
	cc.Do(x86.Add, x86.Qword, rax, rcx)

	cc.Move(x86.Qword, rdx, tlbField(&j.Next))
	cc.DoImm(x86.Add, x86.Qword, tlbField(&j.Next), int32(unsafe.Sizeof(tlb.JournalEntry{})))
	for offset := 0; right == tlbWrite && offset < isa.LineSize; offset += int(vectorSize) {
		cc.Load(x86.MOVDQU, x5, x86.Mem{Base: rax, Disp: int32(offset)})
		cc.Store(x86.StoreDQU, notedOld.Plus(offset), x5)
	}
	cc.emitFill(right)
	cc.Move(x86.Qword, rax, notedAddr)
	cc.JumpThrough(tlbField(&j.Retry))

	for _, jump := range []x86.Jump{full, straddles, unmapped} {
		cc.Land(jump)
	}
	cc.Move(x86.Dword, rax, tlbField(&j.Site))
	cc.JumpTo(cc.exit)
}

// emitFill is TLB.Fill, for the entry at RDX, whose line the host has at RAX.
func (cc *codeBuffer) emitFill(right int32) {
	cc.Move(x86.Qword, rcx, notedIndex)
	cc.Move(x86.Qword, tlbEntry(tlbHost), rax)
	cc.Move(x86.Qword, rax, notedAddr)
	cc.DoImm(x86.And, x86.Qword, rax, -isa.LineSize)
	cc.Move(x86.Qword, tlbEntry(tlbRead), rax)
	if right == tlbRead {
		cc.DoImm(x86.Xor, x86.Qword, rax, isa.LineSize) // a neighbour, which is never looked up here
	}
	cc.Move(x86.Qword, tlbEntry(tlbWrite), rax)
}
