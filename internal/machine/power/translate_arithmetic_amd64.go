package power

import "github.com/powertm/powertm/internal/machine/power/x86"

// The forms that record overflow are rare, and left to the interpreter.
func arithmeticEmitters() map[string]emitter {
	rb := func(t *translator, in *insn) x86.Operand { return gprs[in.b] }
	constant := func(value int64) addend {
		return func(t *translator, _ *insn) x86.Operand { t.Constant(rdx, uint64(value)); return rdx }
	}
	return map[string]emitter{
		"addi": emitAddImmediate, "addis": emitAddImmediate,
		"addic":  func(t *translator, in *insn) { t.emitCarryingImmediate(in, 0, carryNone) },
		"subfic": func(t *translator, in *insn) { t.emitCarryingImmediate(in, invertA, carryOne) },
		"addic.": func(t *translator, in *insn) {
			t.emitCarryingImmediate(in, 0, carryNone)
			t.recordCR0(rax)
		},

		"add":  unless(fieldOE, func(t *translator, in *insn) { t.finish(in, in.t, t.binary(x86.Add, in.t, in.a, in.b)) }),
		"subf": unless(fieldOE, func(t *translator, in *insn) { t.finish(in, in.t, t.binary(x86.Sub, in.t, in.b, in.a)) }),
		"neg": unless(fieldOE, func(t *translator, in *insn) {
			t.Move(x86.Qword, destination(in.t), gprs[in.a])
			t.Unary(x86.Neg, x86.Qword, destination(in.t))
			t.finish(in, in.t, destination(in.t))
		}),
		"addc": carrying(0, rb, carryNone), "subfc": carrying(invertA, rb, carryOne),
		"adde": carrying(0, rb, carryCA), "subfe": carrying(invertA, rb, carryCA),
		"addze": carrying(0, constant(0), carryCA), "subfze": carrying(invertA, constant(0), carryCA),
		"addme": carrying(0, constant(-1), carryCA), "subfme": carrying(invertA, constant(-1), carryCA),

		"mulli": func(t *translator, in *insn) {
			t.MultiplyImm(x86.Qword, destination(in.t), gprs[in.a], int32(in.imm))
			t.setGPR(in.t, destination(in.t))
		},
		"mulld": unless(fieldOE, func(t *translator, in *insn) {
			t.Move(x86.Qword, rax, gprs[in.a])
			t.Multiply(x86.Qword, rax, gprs[in.b])
			t.finish(in, in.t, rax)
		}),
		"mullw": unless(fieldOE, func(t *translator, in *insn) {
			t.SignExtend(x86.Dword, rax, gprs[in.a])
			t.SignExtend(x86.Dword, rcx, gprs[in.b])
			t.Multiply(x86.Qword, rax, rcx)
			t.finish(in, in.t, rax)
		}),
		"mulhw": multiplyHigh(x86.SignedMul, x86.Dword), "mulhwu": multiplyHigh(x86.Mul, x86.Dword),
		"mulhd": multiplyHigh(x86.SignedMul, x86.Qword), "mulhdu": multiplyHigh(x86.Mul, x86.Qword),

		"divw": divide(x86.SignedDiv, x86.Dword), "divwu": divide(x86.Div, x86.Dword),
		"divd": divide(x86.SignedDiv, x86.Qword), "divdu": divide(x86.Div, x86.Qword),
	}
}

// baseOperand returns the ISA's (RA|0), and keeps the flags.
func (t *translator) baseOperand(in *insn, scratch x86.Reg) x86.Operand {
	if in.a != 0 {
		return gprs[in.a]
	}
	t.Constant(scratch, 0)
	return scratch
}

func emitAddImmediate(t *translator, in *insn) {
	if in.a == 0 {
		t.setConstant(gprs[in.t], in.imm)
		return
	}
	t.Address(destination(in.t), x86.Mem{Base: t.source(in.a, rax), Disp: int32(in.imm)})
	t.setGPR(in.t, destination(in.t))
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
	addend func(*translator, *insn) x86.Operand
	carry  uint8
)

const (
	carryNone carry = iota
	carryOne
	carryCA
)

// emitSum leaves RA, perhaps complemented, + b + a carry in RAX, and sets CA.
func (t *translator) emitSum(in *insn, invert inversion, b x86.Operand, carryIn carry) {
	t.Move(x86.Qword, rax, gprs[in.a])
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
}

func (t *translator) emitCarryingImmediate(in *insn, invert inversion, carryIn carry) {
	t.Constant(rdx, in.imm)
	t.emitSum(in, invert, rdx, carryIn)
	t.setGPR(in.t, rax)
}

func carrying(invert inversion, b addend, carryIn carry) emitter {
	return unless(fieldOE, func(t *translator, in *insn) {
		t.emitSum(in, invert, b(t, in), carryIn)
		t.finish(in, in.t, rax)
	})
}

func multiplyHigh(op x86.UnaryOp, size x86.Size) emitter {
	return func(t *translator, in *insn) {
		t.Move(size, rax, gprs[in.a])
		t.Unary(op, size, gprs[in.b])
		t.finish(in, in.t, rdx)
	}
}

func divide(op x86.UnaryOp, size x86.Size) emitter {
	return unless(fieldOE, func(t *translator, in *insn) {
		// The host would trap on a divisor of 0, and perhaps on -1.
		divisor := t.source(in.b, rcx)
		t.Address(rdx, x86.Mem{Base: divisor, Disp: 1})
		t.DoImm(x86.Cmp, size, rdx, 1)
		t.interpretIf(x86.BelowOrEqual)

		t.Move(size, rax, gprs[in.a])
		if op == x86.SignedDiv {
			t.Move(size, rdx, rax)
			t.Shift(x86.Sar, size, rdx, uint8(8*size-1))
		} else {
			t.Constant(rdx, 0)
		}
		t.Unary(op, size, divisor)
		t.finish(in, in.t, rax)
	})
}
