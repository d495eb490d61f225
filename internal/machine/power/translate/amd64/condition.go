//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// A comparison says which CR field the host's flags still stand for.
type comparison struct {
	field         uint8
	less, greater x86.Cond
	flagWrites    int // the assembler's count when they were set; never 0
}

func conditionEmitters() map[string]emitter {
	const signed, unsigned = true, false
	return map[string]emitter{
		"cmp": compareRegisters(signed), "cmpl": compareRegisters(unsigned),
		"cmpi": compareImmediate(signed), "cmpli": compareImmediate(unsigned),
		"tw": trapIf(x86.Dword, true), "td": trapIf(x86.Qword, true), "twi": trapIf(x86.Dword, false), "tdi": trapIf(x86.Qword, false),
		"isel": func(t *translator, in *isa.Insn) {
			cond := t.crBit(in.C)
			t.Move(x86.Qword, rax, gprs[in.B])
			t.MoveIf(cond, x86.Qword, rax, t.baseOperand(in, rcx))
			t.setGPR(in.T, rax)
		},
		"setb": func(t *translator, in *isa.Insn) {
			t.Constant(rax, 0)
			t.SetIf(t.crBit(in.A&^3|1), rax)
			t.Constant(rcx, ^uint64(0))
			t.MoveIf(t.crBit(in.A&^3), x86.Qword, rax, rcx)
			t.setGPR(in.T, rax)
		},

		"crand": crLogic(x86.And, 0), "crandc": crLogic(x86.And, invertB), "crnor": crLogic(x86.And, invertA|invertB),
		"cror": crLogic(x86.Or, 0), "crorc": crLogic(x86.Or, invertB), "crnand": crLogic(x86.Or, invertA|invertB),
		"crxor": crLogic(x86.Xor, 0), "creqv": crLogic(x86.Xor, invertB),
		"mcrf": func(t *translator, in *isa.Insn) {
			t.ZeroExtend(x86.Byte, rax, crField(in.A>>2))
			t.setCRField(in.T>>2, rax)
		},

		"mfcr":   func(t *translator, in *isa.Insn) { t.emitReadCR(in, 1<<32-1) },
		"mfocrf": func(t *translator, in *isa.Insn) { t.emitReadCR(in, in.Imm) },
		"mtcrf":  emitWriteCR, "mtocrf": emitWriteCR,
	}
}

func (t *translator) setCRField(n uint8, value x86.Reg) {
	t.Move(x86.Byte, crField(n), value)
	t.flags = comparison{}
}

// recordOrder sets a CR field from the flags, and keeps them.
func (t *translator) recordOrder(n uint8, signed bool) {
	less, greater := x86.Below, x86.Above
	if signed {
		less, greater = x86.Less, x86.Greater
	}
	t.Move(x86.Dword, rcx, equalBits)
	t.MoveIf(less, x86.Dword, rcx, lessBits)
	t.MoveIf(greater, x86.Dword, rcx, greaterBits)
	t.setCRField(n, rcx)
	t.flags = comparison{n, less, greater, t.FlagWrites}
}

func (t *translator) recordCR0(value x86.Reg) {
	t.Test(x86.Qword, value, value)
	t.recordOrder(0, true)
}

// crBit returns the condition of the flags under which a CR bit is set.
func (t *translator) crBit(n uint8) x86.Cond {
	mask := isa.LT >> (n & 3)
	if f := t.flags; f.flagWrites == t.FlagWrites && f.field == n>>2 && mask != isa.SO {
		return [...]x86.Cond{f.less, f.greater, x86.Equal}[n&3]
	}
	t.TestImm(x86.Byte, crField(n>>2), int32(mask))
	return x86.NotEqual
}

func comparisonSize(in *isa.Insn) x86.Size {
	if in.Word&isa.FieldL != 0 {
		return x86.Qword
	}
	return x86.Dword
}

func compareRegisters(signed bool) emitter {
	return func(t *translator, in *isa.Insn) {
		t.Do(x86.Cmp, comparisonSize(in), t.source(in.A, rax), gprs[in.B])
		t.recordOrder(in.T>>2, signed)
	}
}

func compareImmediate(signed bool) emitter {
	return func(t *translator, in *isa.Insn) {
		t.DoImm(x86.Cmp, comparisonSize(in), gprs[in.A], int32(in.Imm))
		t.recordOrder(in.T>>2, signed)
	}
}

// trapIf leaves a trap that is taken to the interpreter.
func trapIf(size x86.Size, withRegister bool) emitter {
	return func(t *translator, in *isa.Insn) {
		if in.T == 0 { // which never traps: a JVM puts it after a load, to order that
			return
		}
		if withRegister {
			t.Do(x86.Cmp, size, t.source(in.A, rax), gprs[in.B])
		} else {
			t.DoImm(x86.Cmp, size, gprs[in.A], int32(in.Imm))
		}
		for i, cond := range [...]x86.Cond{x86.Above, x86.Below, x86.Equal, x86.Greater, x86.Less} {
			if in.T>>i&1 != 0 {
				t.interpretIf(cond)
			}
		}
	}
}

// An inversion says which operands of a logical operation are complemented.
type inversion uint8

const (
	invertA inversion = 1 << iota
	invertB
)

func crLogic(op x86.Op, invert inversion) emitter {
	return func(t *translator, in *isa.Insn) {
		t.SetIf(t.crBit(in.A)^x86.Cond(bit(invert&invertA != 0)), rax)
		t.SetIf(t.crBit(in.B)^x86.Cond(bit(invert&invertB != 0)), rcx)
		t.Do(op, x86.Byte, rax, rcx)
		t.Shift(x86.Shl, x86.Byte, rax, ^in.T&3)
		t.ZeroExtend(x86.Byte, rcx, crField(in.T>>2))
		t.DoImm(x86.And, x86.Dword, rcx, ^int32(isa.LT>>(in.T&3)))
		t.Do(x86.Or, x86.Byte, rax, rcx)
		t.setCRField(in.T>>2, rax)
	}
}

// crFields calls f for each field in a mask of the whole register's bits.
func crFields(mask uint64, f func(n, shift uint8)) {
	for n := range uint8(8) {
		if shift := 28 - 4*n; mask>>shift&1 != 0 {
			f(n, shift)
		}
	}
}

func (t *translator) emitReadCR(in *isa.Insn, mask uint64) {
	t.Constant(rax, 0)
	crFields(mask, func(n, shift uint8) {
		t.ZeroExtend(x86.Byte, rcx, crField(n))
		t.Shift(x86.Shl, x86.Dword, rcx, shift)
		t.Do(x86.Or, x86.Dword, rax, rcx)
	})
	t.setGPR(in.T, rax)
}

func emitWriteCR(t *translator, in *isa.Insn) {
	value := t.source(in.T, rax)
	crFields(in.Imm, func(n, shift uint8) {
		t.RotateRight(x86.Dword, rcx, value, shift)
		t.DoImm(x86.And, x86.Dword, rcx, 15)
		t.setCRField(n, rcx)
	})
}
