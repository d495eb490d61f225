//go:build amd64

package amd64

import (
	"maps"
	"slices"
	"sync"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/tlb"
	"github.com/powertm/powertm/internal/machine/power/translate"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// maxTraceLength is the number of instructions after which no more blocks are
// laid out in a row.
const maxTraceLength = 256

// A translator writes the code of a trace: blocks that lead into each other.
//
// It reads only blocks that the interpreter has decoded, and each block pays
// for its instructions as it starts, so both engines fetch, stop and trap at
// the same places. Between instructions the guest's state is whole. So any
// instruction, or any hard case of one, can be left to the interpreter.
type translator struct {
	*codeBuffer
	tlb  *tlb.TLB
	cold []func() // writes the code that is seldom run, which lies apart

	block     translate.Block
	blockAddr uint64
	needs     translate.Conditions
	continues bool // the block's code runs on, to go to successor
	successor uint64

	index  int
	site   uint32     // the instruction's, or 0 if it needs none so far
	slow   []x86.Jump // the ways to that site
	flags  comparison
	recent recentVectors
}

// An emitter writes the code of one row.
type emitter func(*translator, *isa.Insn)

// emitters holds the rows that are worth translating, by name.
var emitters = sync.OnceValue(func() map[string]emitter {
	all := map[string]emitter{}
	for _, table := range []map[string]emitter{
		arithmeticEmitters(), logicalEmitters(), branchEmitters(), conditionEmitters(), accessEmitters(), systemEmitters(),
		transactionEmitters(),
		vectorEmitters(), permuteEmitters(), cryptoEmitters(), floatMoveEmitters(), floatEmitters(),
	} {
		maps.Copy(all, table)
	}
	return all
})

// Translated returns the names of the instructions that become host code.
func Translated() []string { return slices.Sorted(maps.Keys(emitters())) }

func (cc *codeBuffer) Translate(b translate.Block, addr uint64, units *tlb.TLB) bool {
	if cc.full() {
		return false
	}
	t := &translator{codeBuffer: cc, tlb: units}
	t.align()
	for length := 0; ; {
		t.emitBlock(b, addr)
		if !t.continues {
			break
		}
		length += len(t.insns)
		addr = t.successor
		if b = t.neighbour(addr); b == nil || length >= maxTraceLength || t.find(b, addr) != nil || !t.cache.Lukewarm(b, units) {
			t.jumpIf(x86.Always, addr)
			break
		}
	}
	t.Here, t.coldHere = t.coldHere, t.Here
	for _, emit := range t.cold {
		emit()
	}
	t.Here, t.coldHere = t.coldHere, t.Here
	return true
}

// find returns the code of b, which may be nil, for running at addr.
func (t *translator) find(b translate.Block, addr uint64) *translate.Translation {
	if b == nil {
		return nil
	}
	return t.cache.Find(b.Translations(), addr, t.tlb)
}

func (t *translator) byLines() bool    { return t.tlb.Shift == isa.LineShift }
func (t *translator) pc() uint64       { return t.blockAddr + 4*uint64(t.index) }
func (t *translator) blockEnd() uint64 { return t.blockAddr + 4*uint64(len(t.insns)) }

func (t *translator) samePage(addr uint64) bool {
	return memory.PageStart(addr) == memory.PageStart(t.blockAddr)
}

// neighbour returns the block at addr, if it is in this page and decoded.
func (t *translator) neighbour(addr uint64) translate.Block {
	if !t.samePage(addr) {
		return nil
	}
	return t.block.Neighbour(addr)
}

func (t *translator) emitBlock(b translate.Block, addr uint64) {
	t.block, t.blockAddr, t.continues, t.recent = b, addr, true, recentVectors{}
	t.insns = b.AppendInsns(t.insns[:0])
	t.needs, t.successor = 0, t.blockEnd()
	for i := range t.insns {
		in := &t.insns[i]
		if t.needs |= translate.Facilities(in.Needs); needsPlainFloat(in) {
			t.needs |= translate.PlainFloat
		}
	}
	if t.byLines() && t.needs&^translate.Facilities(htm.MSRTM) != 0 {
		t.needs |= translate.VectorsSaved
	}
	t.cache.Add(b, addr, t.tlb, translate.Label(t.Here), t.needs)
	t.emitAdmission()
	for t.index = range t.insns {
		t.emitInstruction(&t.insns[t.index])
	}
}

// emitAdmission sends a block back to Go unless all of it can run.
func (t *translator) emitAdmission() {
	entry, addr, length, needs := t.Here, t.blockAddr, int32(len(t.insns)), t.needs
	var unfit x86.Jump
	if t.needs != 0 {
		t.TestImm(x86.Dword, field(&layout.Lacking), int32(t.needs))
		unfit = t.JumpIf(x86.NotEqual)
	}
	t.DoImm(x86.Sub, x86.Qword, budgetReg, length)
	overdrawn := t.JumpIf(x86.Less)
	t.later(func() {
		if needs&translate.VectorsSaved != 0 {
			t.Land(unfit)
			unfit = t.saveVectorsFor(entry)
		}
		t.Land(overdrawn)
		t.DoImm(x86.Add, x86.Qword, budgetReg, length)
		if unfit != 0 {
			t.Land(unfit)
		}
		t.Constant(rax, addr)
		t.JumpTo(t.lookup)
	})
}

func (t *translator) emitInstruction(in *isa.Insn) {
	t.site, t.slow = 0, nil
	if emit := emitters()[in.Name]; emit != nil {
		emit(t, in)
	} else {
		t.interpret()
	}
	if t.site == 0 {
		return
	}
	t.flags = comparison{} // the interpreter does not set them
	id, jumps, next, recent := t.site, t.slow, t.Here, t.recent
	t.later(func() {
		if jumps != nil {
			t.Land(jumps...)
			t.leave(id)
		}
		t.cache.Sites[id].Label = translate.Label(t.emitReturn(next, recent))
	})
}

// emitReturn returns the way back from the interpreter to the code at next.
func (t *translator) emitReturn(next x86.Label, recent recentVectors) x86.Label {
	if recent.writes == 0 {
		return next
	}
	start := t.Here
	for i, n := range recent.held() {
		t.Load(x86.MOVDQU, firstRecent+x86.XMM(i), vsrHome(n))
	}
	t.JumpTo(next)
	return start
}

func (t *translator) later(emit func()) { t.cold = append(t.cold, emit) }

func (t *translator) leave(site uint32) {
	t.Constant(rax, uint64(site))
	t.JumpTo(t.exit)
}

// ownSite returns the site at which Go interprets the current instruction.
func (t *translator) ownSite() uint32 {
	if t.site == 0 {
		t.site = t.cache.AddSite(translate.Site{Block: t.block, Addr: t.blockAddr, Index: uint8(t.index), Needs: t.needs})
	}
	return t.site
}

// interpret leaves the instruction to the interpreter.
func (t *translator) interpret() {
	t.leave(t.ownSite())
	t.recent = recentVectors{}
}

// interpretIf does so on a condition. The code must not have changed any of
// the guest's state yet.
func (t *translator) interpretIf(cond x86.Cond) {
	t.ownSite()
	t.slow = append(t.slow, t.JumpIf(cond))
}

// unless leaves an instruction to the interpreter if it has any of the bits.
func unless(bits uint32, emit emitter) emitter {
	return func(t *translator, in *isa.Insn) {
		if in.Word&bits != 0 {
			t.interpret()
		} else {
			emit(t, in)
		}
	}
}

func emitNothing(*translator, *isa.Insn) {}

// source returns a register that holds a GPR: its own, or else scratch.
func (t *translator) source(n uint8, scratch x86.Reg) x86.Reg {
	if residents[n] != rax {
		return residents[n]
	}
	t.Move(x86.Qword, scratch, gprs[n])
	return scratch
}

// destination returns the register in which to work out a GPR for setGPR: its
// own, or else RAX.
func destination(n uint8) x86.Reg { return residents[n] }

func (t *translator) setGPR(n uint8, value x86.Reg) { t.Move(x86.Qword, gprs[n], value) }

// setConstant stores a number. It may use RCX.
func (t *translator) setConstant(dst x86.Operand, value uint64) {
	if reg, ok := dst.(x86.Reg); ok {
		t.Constant(reg, value)
	} else if fitsImmediate(value) {
		t.MoveImm(x86.Qword, dst, int32(value))
	} else {
		t.Constant(rcx, value)
		t.Move(x86.Qword, dst, rcx)
	}
}

// doConstant combines a register with any number. It may use RCX.
func (t *translator) doConstant(op x86.Op, dst x86.Reg, value uint64) {
	if fitsImmediate(value) {
		t.DoImm(op, x86.Qword, dst, int32(value))
	} else {
		t.Constant(rcx, value)
		t.Do(op, x86.Qword, dst, rcx)
	}
}

func fitsImmediate(value uint64) bool { return int64(value) == int64(int32(value)) }

// finish sets a GPR, and CR0 if the instruction has its record bit set.
func (t *translator) finish(in *isa.Insn, n uint8, value x86.Reg) {
	t.setGPR(n, value)
	if in.Rc() {
		t.recordCR0(value)
	}
}

func bit(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}
