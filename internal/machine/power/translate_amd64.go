package power

import (
	"maps"
	"sync"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/x86"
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
	*codeCache
	tlb          *tlb
	locksWatched bool
	cold         []func() // writes the code that is seldom run, which lies apart

	block     *block
	blockAddr uint64
	needs     conditions
	continues bool // the block's code runs on, to go to successor
	successor uint64

	index  int
	site   uint32     // the instruction's, or 0 if it needs none so far
	slow   []x86.Jump // the ways to that site
	flags  comparison
	recent recentVectors
}

// An emitter writes the code of one row.
type emitter func(*translator, *insn)

// emitters holds the rows that are worth translating, by name.
var emitters = sync.OnceValue(func() map[string]emitter {
	all := map[string]emitter{}
	for _, table := range []map[string]emitter{
		arithmeticEmitters(), logicalEmitters(), branchEmitters(), conditionEmitters(), accessEmitters(), systemEmitters(),
		vectorEmitters(), permuteEmitters(), cryptoEmitters(), floatMoveEmitters(), floatEmitters(),
	} {
		maps.Copy(all, table)
	}
	return all
})

func translate(m *Machine, b *block, addr uint64, tlb *tlb) {
	t := &translator{codeCache: &m.code, tlb: tlb, locksWatched: m.Locked != nil}
	t.Here = (t.Here + 15) &^ 15
	for length := 0; ; {
		t.emitBlock(b, addr)
		if !t.continues {
			break
		}
		length += len(b.insns)
		addr = t.successor
		if b = t.neighbour(addr); b == nil || length >= maxTraceLength || t.find(b, addr, tlb) != nil || !t.lukewarm(b) {
			t.jumpIf(x86.Always, addr)
			break
		}
	}
	t.Here, t.coldHere = t.coldHere, t.Here
	for _, emit := range t.cold {
		emit()
	}
	t.Here, t.coldHere = t.coldHere, t.Here
}

// lukewarm reports whether a block is worth translating along with a hot one.
func (t *translator) lukewarm(b *block) bool {
	return int(b.translation(t.tlb).heat) >= t.heat/8
}

func (t *translator) pc() uint64       { return t.blockAddr + 4*uint64(t.index) }
func (t *translator) blockEnd() uint64 { return t.blockAddr + 4*uint64(len(t.block.insns)) }

func (t *translator) samePage(addr uint64) bool {
	return memory.PageStart(addr) == memory.PageStart(t.blockAddr)
}

// neighbour returns the block at addr, if it is in this page and decoded.
func (t *translator) neighbour(addr uint64) *block {
	if !t.samePage(addr) {
		return nil
	}
	return t.block.page.find(memory.PageOffset(addr))
}

func (t *translator) emitBlock(b *block, addr uint64) {
	t.block, t.blockAddr, t.continues, t.recent = b, addr, true, recentVectors{}
	t.needs, t.successor = facilityConditions(b.needs), t.blockEnd()
	for i := range b.insns {
		if in := &b.insns[i]; in.op != nil && needsPlainFloat(in) {
			t.needs |= plainFloat
		}
	}
	*b.translation(t.tlb) = translation{addr: addr, epoch: t.epoch, entry: t.Here, needs: t.needs}
	t.emitAdmission()
	for t.index = range b.insns {
		t.emitInstruction(&b.insns[t.index])
	}
}

// emitAdmission sends a block back to Go unless all of it can run.
func (t *translator) emitAdmission() {
	addr, length := t.blockAddr, int32(len(t.block.insns))
	var unfit x86.Jump
	if t.needs != 0 {
		t.TestImm(x86.Dword, field(&layout.native.lacking), int32(t.needs))
		unfit = t.JumpIf(x86.NotEqual)
	}
	t.DoImm(x86.Sub, x86.Qword, budgetReg, length)
	overdrawn := t.JumpIf(x86.Less)
	t.later(func() {
		t.Land(overdrawn)
		t.DoImm(x86.Add, x86.Qword, budgetReg, length)
		if unfit != 0 {
			t.Land(unfit)
		}
		t.Constant(rax, addr)
		t.JumpTo(t.lookup)
	})
}

func (t *translator) emitInstruction(in *insn) {
	t.site, t.slow = 0, nil
	if in.invalid || emitters()[in.op.name] == nil {
		t.interpret()
	} else {
		emitters()[in.op.name](t, in)
	}
	if t.site == 0 {
		return
	}
	t.flags = comparison{} // the interpreter does not set them
	id, jumps, next, recent := t.site, t.slow, t.Here, t.recent
	t.later(func() {
		for _, jump := range jumps {
			t.Land(jump)
		}
		if jumps != nil {
			t.leave(id)
		}
		t.sites[id].label = t.emitReturn(next, recent)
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
		t.site = t.addSite(site{block: t.block, addr: t.blockAddr, index: uint8(t.index), needs: t.needs})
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
	return func(t *translator, in *insn) {
		if in.word&bits != 0 {
			t.interpret()
		} else {
			emit(t, in)
		}
	}
}

func emitNothing(*translator, *insn) {}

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

func fitsImmediate(value uint64) bool { return int64(value) == signedWord(value) }

// finish sets a GPR, and CR0 if the instruction has its record bit set.
func (t *translator) finish(in *insn, n uint8, value x86.Reg) {
	t.setGPR(n, value)
	if in.rc() {
		t.recordCR0(value)
	}
}
