//go:build amd64

package amd64

import (
	"math"

	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// These instructions, and the rotates, have their source in T and their target in A.
func logicalEmitters() map[string]emitter {
	andImmediate := func(t *translator, in *isa.Insn) {
		t.Move(x86.Qword, destination(in.A), gprs[in.T])
		t.keepBits(destination(in.A), in.Imm)
		t.setGPR(in.A, destination(in.A))
		t.recordCR0(destination(in.A))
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
		"cnttzw":  unary((*x86.Assembler).TrailingZeros, x86.Dword),
		"cnttzd":  unary((*x86.Assembler).TrailingZeros, x86.Qword),
		"popcntd": unless(isa.FieldRc, unary((*x86.Assembler).CountOnes, x86.Qword)),
		"popcntw": func(t *translator, in *isa.Insn) {
			t.RotateRight(x86.Qword, rax, gprs[in.T], 32)
			t.CountOnes(x86.Dword, rax, rax)
			t.CountOnes(x86.Dword, rcx, gprs[in.T])
			t.Shift(x86.Shl, x86.Qword, rax, 32)
			t.Do(x86.Or, x86.Qword, rax, rcx)
			t.setGPR(in.A, rax)
		},
		"cmpb": func(t *translator, in *isa.Insn) {
			t.Load(x86.MOVQ, x0, gprs[in.T])
			t.Load(x86.MOVQ, x1, gprs[in.B])
			t.Vector(x86.PCMPEQB, x0, x0, x1)
			t.Store(x86.StoreQ, gprs[in.A], x0)
		},

		"rlwinm": masked(rotatedWord), "rlwimi": inserted(rotatedWord), "rlwnm": masked(rotatedByRB(x86.Dword)),
		"rldicl": masked(rotated), "rldicr": masked(rotated), "rldic": masked(rotated), "rldimi": inserted(rotated),
		"rldcl": masked(rotatedByRB(x86.Qword)), "rldcr": masked(rotatedByRB(x86.Qword)),

		"slw": shift(x86.Shl, x86.Dword), "srw": shift(x86.Shr, x86.Dword),
		"sld": shift(x86.Shl, x86.Qword), "srd": shift(x86.Shr, x86.Qword),
		"srawi": shiftAlgebraic(x86.Dword, false), "sraw": shiftAlgebraic(x86.Dword, true),
		"sradi": shiftAlgebraic(x86.Qword, false), "srad": shiftAlgebraic(x86.Qword, true),
		"extswsli": func(t *translator, in *isa.Insn) {
			t.SignExtend(x86.Dword, destination(in.A), gprs[in.T])
			t.Shift(x86.Shl, x86.Qword, destination(in.A), in.B)
			t.finish(in, in.A, destination(in.A))
		},
	}
}

func logicalImmediate(op x86.Op) emitter {
	return func(t *translator, in *isa.Insn) {
		if in.Imm != 0 || in.A != in.T {
			t.Move(x86.Qword, destination(in.A), gprs[in.T])
			t.doConstant(op, destination(in.A), in.Imm)
			t.setGPR(in.A, destination(in.A))
		}
	}
}

func emitOr(t *translator, in *isa.Insn) {
	switch _, hint := isa.PriorityHint(in.Word); {
	case in.T != in.B:
		t.finish(in, in.A, t.binary(x86.Or, in.A, in.T, in.B))
	case hint:
		t.setConstant(field(&layout.PPR), in.Imm)
	default:
		t.finish(in, in.A, t.source(in.T, destination(in.A)))
	}
}

func logical(op x86.Op, invert inversion) emitter {
	return func(t *translator, in *isa.Insn) {
		if invert == 0 {
			t.finish(in, in.A, t.binary(op, in.A, in.T, in.B))
			return
		}
		t.Move(x86.Qword, rax, gprs[in.B])
		t.Unary(x86.Not, x86.Qword, rax)
		t.Move(x86.Qword, rcx, gprs[in.T])
		if invert&invertA != 0 {
			t.Unary(x86.Not, x86.Qword, rcx)
		}
		t.Do(op, x86.Qword, rax, rcx)
		t.finish(in, in.A, rax)
	}
}

func unary(op func(*x86.Assembler, x86.Size, x86.Reg, x86.Operand), size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		op(&t.Assembler, size, destination(in.A), gprs[in.T])
		t.finish(in, in.A, destination(in.A))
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
type rotation func(t *translator, in *isa.Insn, result x86.Reg)

func rotated(t *translator, in *isa.Insn, result x86.Reg) {
	const ones = math.MaxUint64
	switch count := in.B; {
	case count == 0:
		t.Move(x86.Qword, result, gprs[in.T])
		t.keepBits(result, in.Imm)
	case in.Imm == ones<<count:
		t.Move(x86.Qword, result, gprs[in.T])
		t.Shift(x86.Shl, x86.Qword, result, count)
	case in.Imm == ones>>(64-count):
		t.Move(x86.Qword, result, gprs[in.T])
		t.Shift(x86.Shr, x86.Qword, result, 64-count)
	default:
		t.RotateRight(x86.Qword, result, gprs[in.T], 64-count)
		t.keepBits(result, in.Imm)
	}
}

func rotatedWord(t *translator, in *isa.Insn, result x86.Reg) {
	t.RotateRight(x86.Dword, result, gprs[in.T], -in.B&31)
	t.maskWord(result, in.Imm)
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
	return func(t *translator, in *isa.Insn, result x86.Reg) {
		t.Move(x86.Dword, rcx, gprs[in.B])
		t.Move(size, result, gprs[in.T])
		t.RotateLeftByCL(size, result)
		if size == x86.Dword {
			t.maskWord(result, in.Imm)
		} else {
			t.keepBits(result, in.Imm)
		}
	}
}

func masked(rotate rotation) emitter {
	return func(t *translator, in *isa.Insn) {
		rotate(t, in, destination(in.A))
		t.finish(in, in.A, destination(in.A))
	}
}

func inserted(rotate rotation) emitter {
	return func(t *translator, in *isa.Insn) {
		rotate(t, in, rdx)
		result := t.source(in.A, rax)
		t.keepBits(result, ^in.Imm)
		t.Do(x86.Or, x86.Qword, result, rdx)
		t.finish(in, in.A, result)
	}
}

// shift gives 0 for a count that is as large as the width, unlike the host.
func shift(op x86.ShiftOp, size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		count := t.source(in.B, rcx)
		t.ShiftBy(op, size, rax, gprs[in.T], count)
		t.Constant(rdx, 0)
		t.TestImm(x86.Byte, count, 8*int32(size))
		t.MoveIf(x86.NotEqual, x86.Qword, rax, rdx)
		t.finish(in, in.A, rax)
	}
}

func shiftAlgebraic(size x86.Size, byRB bool) emitter {
	return func(t *translator, in *isa.Insn) {
		count := rcx
		if !byRB {
			t.Constant(count, uint64(in.B))
		} else if count = t.source(in.B, rcx); size == x86.Qword {
			t.TestImm(x86.Byte, count, 64)
			t.interpretIf(x86.NotEqual)
		}
		t.SignExtend(size, rdx, gprs[in.T])
		t.ShiftBy(x86.Sar, x86.Qword, rax, rdx, count)
		t.ShiftBy(x86.Shl, x86.Qword, rcx, rax, count)
		t.Do(x86.Xor, x86.Qword, rcx, rdx) // the bits that were lost
		t.Shift(x86.Sar, x86.Qword, rdx, 63)
		t.Test(x86.Qword, rcx, rdx)
		t.SetIf(x86.NotEqual, field(&layout.XER.CA))
		if in.Level >= isa.POWER9 {
			t.SetIf(x86.NotEqual, field(&layout.XER.CA32))
		}
		t.finish(in, in.A, rax)
	}
}
