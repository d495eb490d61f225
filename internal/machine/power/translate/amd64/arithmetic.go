//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// The forms that record overflow are rare, and left to the interpreter.
func arithmeticEmitters() map[string]emitter {
	rb := func(t *translator, in *isa.Insn) x86.Operand { return gprs[in.B] }
	constant := func(value int64) addend {
		return func(t *translator, _ *isa.Insn) x86.Operand { t.Constant(rdx, uint64(value)); return rdx }
	}
	return map[string]emitter{
		"addi": emitAddImmediate, "addis": emitAddImmediate,
		"addic":  func(t *translator, in *isa.Insn) { t.emitCarryingImmediate(in, 0, carryNone) },
		"subfic": func(t *translator, in *isa.Insn) { t.emitCarryingImmediate(in, invertA, carryOne) },
		"addic.": func(t *translator, in *isa.Insn) {
			t.emitCarryingImmediate(in, 0, carryNone)
			t.recordCR0(rax)
		},

		"add":  unless(isa.FieldOE, func(t *translator, in *isa.Insn) { t.finish(in, in.T, t.binary(x86.Add, in.T, in.A, in.B)) }),
		"subf": unless(isa.FieldOE, func(t *translator, in *isa.Insn) { t.finish(in, in.T, t.binary(x86.Sub, in.T, in.B, in.A)) }),
		"neg": unless(isa.FieldOE, func(t *translator, in *isa.Insn) {
			t.Move(x86.Qword, destination(in.T), gprs[in.A])
			t.Unary(x86.Neg, x86.Qword, destination(in.T))
			t.finish(in, in.T, destination(in.T))
		}),
		"addc": carrying(0, rb, carryNone), "subfc": carrying(invertA, rb, carryOne),
		"adde": carrying(0, rb, carryCA), "subfe": carrying(invertA, rb, carryCA),
		"addze": carrying(0, constant(0), carryCA), "subfze": carrying(invertA, constant(0), carryCA),
		"addme": carrying(0, constant(-1), carryCA), "subfme": carrying(invertA, constant(-1), carryCA),

		"mulli": func(t *translator, in *isa.Insn) {
			t.MultiplyImm(x86.Qword, destination(in.T), gprs[in.A], int32(in.Imm))
			t.setGPR(in.T, destination(in.T))
		},
		"mulld": unless(isa.FieldOE, func(t *translator, in *isa.Insn) {
			t.Move(x86.Qword, rax, gprs[in.A])
			t.Multiply(x86.Qword, rax, gprs[in.B])
			t.finish(in, in.T, rax)
		}),
		"mullw": unless(isa.FieldOE, func(t *translator, in *isa.Insn) {
			t.SignExtend(x86.Dword, rax, gprs[in.A])
			t.SignExtend(x86.Dword, rcx, gprs[in.B])
			t.Multiply(x86.Qword, rax, rcx)
			t.finish(in, in.T, rax)
		}),
		"mulhw": multiplyHigh(x86.SignedMul, x86.Dword), "mulhwu": multiplyHigh(x86.Mul, x86.Dword),
		"mulhd": multiplyHigh(x86.SignedMul, x86.Qword), "mulhdu": multiplyHigh(x86.Mul, x86.Qword),

		"maddld": func(t *translator, in *isa.Insn) {
			t.Move(x86.Qword, rax, gprs[in.A])
			t.Multiply(x86.Qword, rax, gprs[in.B])
			t.Do(x86.Add, x86.Qword, rax, gprs[in.C])
			t.setGPR(in.T, rax)
		},
		"maddhdu": func(t *translator, in *isa.Insn) {
			t.Move(x86.Qword, rax, gprs[in.A])
			t.Unary(x86.Mul, x86.Qword, gprs[in.B])
			t.Do(x86.Add, x86.Qword, rax, gprs[in.C])
			t.DoImm(x86.Adc, x86.Qword, rdx, 0)
			t.setGPR(in.T, rdx)
		},

		"divw": divide(x86.SignedDiv, x86.Dword), "divwu": divide(x86.Div, x86.Dword),
		"divd": divide(x86.SignedDiv, x86.Qword), "divdu": divide(x86.Div, x86.Qword),
		"modsw": remainder(x86.SignedDiv, x86.Dword), "moduw": remainder(x86.Div, x86.Dword),
		"modsd": remainder(x86.SignedDiv, x86.Qword), "modud": remainder(x86.Div, x86.Qword),

		"addpcis": func(t *translator, in *isa.Insn) { t.setConstant(gprs[in.T], t.pc()+4+in.Imm) },
	}
}

// baseOperand returns the ISA's (RA|0), and keeps the flags.
func (t *translator) baseOperand(in *isa.Insn, scratch x86.Reg) x86.Operand {
	if in.A != 0 {
		return gprs[in.A]
	}
	t.Constant(scratch, 0)
	return scratch
}

func emitAddImmediate(t *translator, in *isa.Insn) {
	if in.A == 0 {
		t.setConstant(gprs[in.T], in.Imm)
		return
	}
	t.Address(destination(in.T), x86.Mem{Base: t.source(in.A, rax), Disp: int32(in.Imm)})
	t.setGPR(in.T, destination(in.T))
}

// binary works out GPR a op GPR b, for GPR target.
func (t *translator) binary(op x86.Op, target, a, b uint8) x86.Reg {
	result := destination(target)
	if target == b && op != x86.Sub {
		a, b = b, a
	} else if target == b {
		result = rax
	}
	t.Move(x86.Qword, result, gprs[a])
	t.Do(op, x86.Qword, result, gprs[b])
	return result
}

type (
	addend func(*translator, *isa.Insn) x86.Operand
	carry  uint8
)

const (
	carryNone carry = iota
	carryOne
	carryCA
)

// emitSum leaves RA, perhaps complemented, + b + a carry in RAX, and sets CA.
func (t *translator) emitSum(in *isa.Insn, invert inversion, b x86.Operand, carryIn carry) {
	t.Move(x86.Qword, rax, gprs[in.A])
	if invert&invertA != 0 {
		t.Unary(x86.Not, x86.Qword, rax)
	}
	op := x86.Adc
	switch carryIn {
	case carryNone:
		op = x86.Add
	case carryOne:
		t.SetCarry()
	case carryCA:
		t.ZeroExtend(x86.Byte, rcx, field(&layout.XER.CA))
		t.Unary(x86.Neg, x86.Dword, rcx)
	}
	t.Do(op, x86.Qword, rax, b)
	t.SetIf(x86.Below, field(&layout.XER.CA))
	if in.Level >= isa.POWER9 { // the carry into a bit is how the sum differs from the operands
		t.Move(x86.Qword, rcx, gprs[in.A])
		t.Do(x86.Xor, x86.Qword, rcx, b)
		t.Do(x86.Xor, x86.Qword, rcx, rax)
		t.Shift(x86.Shr, x86.Qword, rcx, 33)
		t.SetIf(x86.Below^x86.Cond(invert&invertA), field(&layout.XER.CA32))
	}
}

func (t *translator) emitCarryingImmediate(in *isa.Insn, invert inversion, carryIn carry) {
	t.Constant(rdx, in.Imm)
	t.emitSum(in, invert, rdx, carryIn)
	t.setGPR(in.T, rax)
}

func carrying(invert inversion, b addend, carryIn carry) emitter {
	return unless(isa.FieldOE, func(t *translator, in *isa.Insn) {
		t.emitSum(in, invert, b(t, in), carryIn)
		t.finish(in, in.T, rax)
	})
}

func multiplyHigh(op x86.UnaryOp, size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		t.Move(size, rax, gprs[in.A])
		t.Unary(op, size, gprs[in.B])
		t.finish(in, in.T, rdx)
	}
}

func divide(op x86.UnaryOp, size x86.Size) emitter {
	return unless(isa.FieldOE, func(t *translator, in *isa.Insn) {
		t.emitDivision(in, op, size)
		t.finish(in, in.T, rax)
	})
}

func remainder(op x86.UnaryOp, size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		if t.emitDivision(in, op, size); op == x86.SignedDiv {
			t.SignExtend(size, rdx, rdx)
		}
		t.setGPR(in.T, rdx)
	}
}

// emitDivision leaves the quotient in RAX and the remainder in RDX.
func (t *translator) emitDivision(in *isa.Insn, op x86.UnaryOp, size x86.Size) {
	// The host would trap on a divisor of 0, and perhaps on -1.
	divisor := t.source(in.B, rcx)
	t.Address(rdx, x86.Mem{Base: divisor, Disp: 1})
	t.DoImm(x86.Cmp, size, rdx, 1)
	t.interpretIf(x86.BelowOrEqual)

	t.Move(size, rax, gprs[in.A])
	if op == x86.SignedDiv {
		t.Move(size, rdx, rax)
		t.Shift(x86.Sar, size, rdx, uint8(8*size-1))
	} else {
		t.Constant(rdx, 0)
	}
	t.Unary(op, size, divisor)
}
