package power

import (
	"math"

	"github.com/powertm/powertm/internal/machine/power/x86"
)

// These instructions, and the rotates, have their source in T and their target in A.
func logicalEmitters() map[string]emitter {
	andImmediate := func(t *translator, in *insn) {
		t.Move(x86.Qword, destination(in.a), gprs[in.t])
		t.keepBits(destination(in.a), in.imm)
		t.setGPR(in.a, destination(in.a))
		t.recordCR0(destination(in.a))
	}
	return map[string]emitter{
		"andi.": andImmediate, "andis.": andImmediate,
		"ori": logicalImmediate(x86.Or), "oris": logicalImmediate(x86.Or),
		"xori": logicalImmediate(x86.Xor), "xoris": logicalImmediate(x86.Xor),

		"or":  emitOr,
		"and": logical(x86.And, 0), "andc": logical(x86.And, invertB), "nor": logical(x86.And, invertA|invertB),
		"orc": logical(x86.Or, invertB), "nand": logical(x86.Or, invertA|invertB),
		"xor": logical(x86.Xor, 0), "eqv": logical(x86.Xor, invertB),

		"extsb":   unary((*x86.Assembler).SignExtend, x86.Byte),
		"extsh":   unary((*x86.Assembler).SignExtend, x86.Word),
		"extsw":   unary((*x86.Assembler).SignExtend, x86.Dword),
		"cntlzw":  unary((*x86.Assembler).LeadingZeros, x86.Dword),
		"cntlzd":  unary((*x86.Assembler).LeadingZeros, x86.Qword),
		"popcntd": unless(fieldRc, unary((*x86.Assembler).CountOnes, x86.Qword)),
		"popcntw": func(t *translator, in *insn) {
			t.RotateRight(x86.Qword, rax, gprs[in.t], 32)
			t.CountOnes(x86.Dword, rax, rax)
			t.CountOnes(x86.Dword, rcx, gprs[in.t])
			t.Shift(x86.Shl, x86.Qword, rax, 32)
			t.Do(x86.Or, x86.Qword, rax, rcx)
			t.setGPR(in.a, rax)
		},
		"cmpb": func(t *translator, in *insn) {
			t.Load(x86.MOVQ, x0, gprs[in.t])
			t.Load(x86.MOVQ, x1, gprs[in.b])
			t.Vector(x86.PCMPEQB, x0, x0, x1)
			t.Store(x86.StoreQ, gprs[in.a], x0)
		},

		"rlwinm": masked(rotatedWord), "rlwimi": inserted(rotatedWord), "rlwnm": masked(rotatedByRB(x86.Dword)),
		"rldicl": masked(rotated), "rldicr": masked(rotated), "rldic": masked(rotated), "rldimi": inserted(rotated),
		"rldcl": masked(rotatedByRB(x86.Qword)), "rldcr": masked(rotatedByRB(x86.Qword)),

		"slw": shift(x86.Shl, x86.Dword), "srw": shift(x86.Shr, x86.Dword),
		"sld": shift(x86.Shl, x86.Qword), "srd": shift(x86.Shr, x86.Qword),
		"srawi": shiftAlgebraic(x86.Dword, false), "sraw": shiftAlgebraic(x86.Dword, true),
		"sradi": shiftAlgebraic(x86.Qword, false), "srad": shiftAlgebraic(x86.Qword, true),
	}
}

func logicalImmediate(op x86.Op) emitter {
	return func(t *translator, in *insn) {
		if in.imm != 0 || in.a != in.t {
			t.Move(x86.Qword, destination(in.a), gprs[in.t])
			t.doConstant(op, destination(in.a), in.imm)
			t.setGPR(in.a, destination(in.a))
		}
	}
}

func emitOr(t *translator, in *insn) {
	switch {
	case in.t != in.b:
		t.finish(in, in.a, t.binary(x86.Or, in.a, in.t, in.b))
	case isPriorityHint(in):
		t.setConstant(field(&layout.PPR), in.imm)
	default:
		t.finish(in, in.a, t.source(in.t, destination(in.a)))
	}
}

func logical(op x86.Op, invert inversion) emitter {
	return func(t *translator, in *insn) {
		if invert == 0 {
			t.finish(in, in.a, t.binary(op, in.a, in.t, in.b))
			return
		}
		t.Move(x86.Qword, rax, gprs[in.b])
		t.Unary(x86.Not, x86.Qword, rax)
		t.Move(x86.Qword, rcx, gprs[in.t])
		if invert&invertA != 0 {
			t.Unary(x86.Not, x86.Qword, rcx)
		}
		t.Do(op, x86.Qword, rax, rcx)
		t.finish(in, in.a, rax)
	}
}

func unary(op func(*x86.Assembler, x86.Size, x86.Reg, x86.Operand), size x86.Size) emitter {
	return func(t *translator, in *insn) {
		op(&t.Assembler, size, destination(in.a), gprs[in.t])
		t.finish(in, in.a, destination(in.a))
	}
}

// keepBits clears the bits outside a mask. It may use RCX.
func (t *translator) keepBits(r x86.Reg, mask uint64) {
	switch {
	case mask == math.MaxUint64:
	case mask == math.MaxUint32:
		t.Move(x86.Dword, r, r)
	case mask < math.MaxUint32:
		t.DoImm(x86.And, x86.Dword, r, int32(mask))
	default:
		t.doConstant(x86.And, r, mask)
	}
}

// A rotation puts the rotated and masked source in a register.
type rotation func(t *translator, in *insn, result x86.Reg)

func rotated(t *translator, in *insn, result x86.Reg) {
	const ones = math.MaxUint64
	switch count := in.b; {
	case count == 0:
		t.Move(x86.Qword, result, gprs[in.t])
		t.keepBits(result, in.imm)
	case in.imm == ones<<count:
		t.Move(x86.Qword, result, gprs[in.t])
		t.Shift(x86.Shl, x86.Qword, result, count)
	case in.imm == ones>>(64-count):
		t.Move(x86.Qword, result, gprs[in.t])
		t.Shift(x86.Shr, x86.Qword, result, 64-count)
	default:
		t.RotateRight(x86.Qword, result, gprs[in.t], 64-count)
		t.keepBits(result, in.imm)
	}
}

func rotatedWord(t *translator, in *insn, result x86.Reg) {
	t.RotateRight(x86.Dword, result, gprs[in.t], -in.b&31)
	t.maskWord(result, in.imm)
}

// maskWord masks a rotated word, which the ISA repeats in the upper half.
func (t *translator) maskWord(r x86.Reg, mask uint64) {
	if mask > math.MaxUint32 {
		t.RotateRight(x86.Qword, rcx, r, 32)
		t.Do(x86.Or, x86.Qword, r, rcx)
	}
	if mask != math.MaxUint32 {
		t.keepBits(r, mask)
	}
}

func rotatedByRB(size x86.Size) rotation {
	return func(t *translator, in *insn, result x86.Reg) {
		t.Move(x86.Dword, rcx, gprs[in.b])
		t.Move(size, result, gprs[in.t])
		t.RotateLeftByCL(size, result)
		if size == x86.Dword {
			t.maskWord(result, in.imm)
		} else {
			t.keepBits(result, in.imm)
		}
	}
}

func masked(rotate rotation) emitter {
	return func(t *translator, in *insn) {
		rotate(t, in, destination(in.a))
		t.finish(in, in.a, destination(in.a))
	}
}

func inserted(rotate rotation) emitter {
	return func(t *translator, in *insn) {
		rotate(t, in, rdx)
		result := t.source(in.a, rax)
		t.keepBits(result, ^in.imm)
		t.Do(x86.Or, x86.Qword, result, rdx)
		t.finish(in, in.a, result)
	}
}

// shift gives 0 for a count that is as large as the width, unlike the host.
func shift(op x86.ShiftOp, size x86.Size) emitter {
	return func(t *translator, in *insn) {
		count := t.source(in.b, rcx)
		t.ShiftBy(op, size, rax, gprs[in.t], count)
		t.Constant(rdx, 0)
		t.TestImm(x86.Byte, count, 8*int32(size))
		t.MoveIf(x86.NotEqual, x86.Qword, rax, rdx)
		t.finish(in, in.a, rax)
	}
}

func shiftAlgebraic(size x86.Size, byRB bool) emitter {
	return func(t *translator, in *insn) {
		count := rcx
		if !byRB {
			t.Constant(count, uint64(in.b))
		} else if count = t.source(in.b, rcx); size == x86.Qword {
			t.TestImm(x86.Byte, count, 64)
			t.interpretIf(x86.NotEqual)
		}
		t.SignExtend(size, rdx, gprs[in.t])
		t.ShiftBy(x86.Sar, x86.Qword, rax, rdx, count)
		t.ShiftBy(x86.Shl, x86.Qword, rcx, rax, count)
		t.Do(x86.Xor, x86.Qword, rcx, rdx) // the bits that were lost
		t.Shift(x86.Sar, x86.Qword, rdx, 63)
		t.Test(x86.Qword, rcx, rdx)
		t.SetIf(x86.NotEqual, field(&layout.XER.CA))
		t.finish(in, in.a, rax)
	}
}
