package x86

import "math"

// general encodes an instruction with no VEX prefix. An opcode above 0xff has
// its escape byte on the left.
func (a *Assembler) general(size Size, opcode uint16, reg Reg, rm Operand, trailing Size) {
	const rex, rexW = 0x40, 8
	if size == Word {
		a.emit(0x66)
	}
	prefix := byte(reg>>3<<2) | extension(rm)
	if size == Qword {
		prefix |= rexW
	}
	// Without a prefix, byte registers 4 to 7 would be AH to BH.
	if r, _ := rm.(Reg); prefix != 0 || size == Byte && max(reg, r) >= RSP {
		a.emit(rex | prefix)
	}
	if opcode > 0xff {
		a.emit(byte(opcode >> 8))
	}
	a.emit(byte(opcode))
	a.modRM(byte(reg), rm, int(trailing))
}

// sized returns the variant of a byte instruction's opcode for a size.
func sized(opcode uint16, size Size) uint16 {
	if size == Byte {
		return opcode
	}
	return opcode | 1
}

// either encodes an instruction of which either operand may be memory.
func (a *Assembler) either(opcode uint16, size Size, dst, src Operand) {
	const toRegister = 2
	if reg, ok := dst.(Reg); ok {
		a.general(size, sized(opcode|toRegister, size), reg, src, 0)
	} else {
		a.general(size, sized(opcode, size), src.(Reg), dst, 0)
	}
}

func (a *Assembler) withImmediate(size Size, opcode uint16, reg Reg, rm Operand, width Size, value int32) {
	width = min(width, Dword)
	a.general(size, opcode, reg, rm, width)
	a.immediate(width, int64(value))
}

// Move is MOV, or nothing if it would have no effect.
func (a *Assembler) Move(size Size, dst, src Operand) {
	if dst != src || size == Dword {
		a.either(0x88, size, dst, src)
	}
}

// MoveImm is MOV of a sign-extended immediate.
func (a *Assembler) MoveImm(size Size, dst Operand, value int32) {
	a.withImmediate(size, sized(0xc6, size), 0, dst, size, value)
}

// Constant loads any number, in the shortest way that keeps the flags.
func (a *Assembler) Constant(dst Reg, value uint64) {
	switch {
	case value <= math.MaxUint32:
		if dst >= R8 {
			a.emit(0x41)
		}
		a.emit(0xb8 | byte(dst&7))
		a.immediate(Dword, int64(value))
	case int64(value) == int64(int32(value)):
		a.MoveImm(Qword, dst, int32(value))
	default:
		a.emit(0x48|byte(dst>>3), 0xb8|byte(dst&7))
		a.immediate(Qword, int64(value))
	}
}

// ZeroExtend fills all of dst from a source of the given size.
func (a *Assembler) ZeroExtend(size Size, dst Reg, src Operand) {
	switch size {
	case Byte:
		a.general(Byte, 0x0fb6, dst, src, 0)
	case Word:
		a.general(Dword, 0x0fb7, dst, src, 0)
	default:
		a.Move(size, dst, src)
	}
}

// SignExtend is the counterpart of ZeroExtend.
func (a *Assembler) SignExtend(size Size, dst Reg, src Operand) {
	a.general(Qword, [...]uint16{Byte: 0x0fbe, Word: 0x0fbf, Dword: 0x63, Qword: 0x8b}[size], dst, src, 0)
}

// Address is LEA.
func (a *Assembler) Address(dst Reg, of Operand) { a.general(Qword, 0x8d, dst, of, 0) }

// MoveIf is CMOVcc.
func (a *Assembler) MoveIf(c Cond, size Size, dst Reg, src Operand) {
	a.general(size, 0x0f40|uint16(c), dst, src, 0)
}

// SetIf is SETcc, which writes one byte.
func (a *Assembler) SetIf(c Cond, dst Operand) { a.general(Byte, 0x0f90|uint16(c), 0, dst, 0) }

// An Op is an arithmetic or logical operation on two operands.
type Op uint8

// The operations.
const (
	Add Op = 0
	Or  Op = 1
	Adc Op = 2
	And Op = 4
	Sub Op = 5
	Xor Op = 6
	Cmp Op = 7
)

// Do emits an operation.
func (a *Assembler) Do(op Op, size Size, dst, src Operand) {
	a.FlagWrites++
	a.either(uint16(op)<<3, size, dst, src)
}

// DoImm emits an operation with a sign-extended immediate.
func (a *Assembler) DoImm(op Op, size Size, dst Operand, value int32) {
	a.FlagWrites++
	if size != Byte && fitsByte(value) {
		a.withImmediate(size, 0x83, Reg(op), dst, Byte, value)
	} else {
		a.withImmediate(size, sized(0x80, size), Reg(op), dst, size, value)
	}
}

// Test is TEST.
func (a *Assembler) Test(size Size, x Operand, y Reg) {
	a.FlagWrites++
	a.general(size, sized(0x84, size), y, x, 0)
}

// TestImm is TEST with a sign-extended immediate.
func (a *Assembler) TestImm(size Size, x Operand, mask int32) {
	a.FlagWrites++
	a.withImmediate(size, sized(0xf6, size), 0, x, size, mask)
}

// A UnaryOp has one explicit operand. Products and quotients use RDX and RAX.
type UnaryOp uint8

// The unary operations.
const (
	Not UnaryOp = iota + 2
	Neg
	Mul
	SignedMul
	Div
	SignedDiv
)

// Unary emits a unary operation.
func (a *Assembler) Unary(op UnaryOp, size Size, x Operand) {
	a.FlagWrites++
	a.general(size, sized(0xf6, size), Reg(op), x, 0)
}

// Multiply is IMUL with two operands.
func (a *Assembler) Multiply(size Size, dst Reg, src Operand) {
	a.FlagWrites++
	a.general(size, 0x0faf, dst, src, 0)
}

// MultiplyImm is IMUL with three.
func (a *Assembler) MultiplyImm(size Size, dst Reg, src Operand, factor int32) {
	a.FlagWrites++
	a.withImmediate(size, 0x69, dst, src, size, factor)
}

// A ShiftOp is a kind of shift.
type ShiftOp uint8

// The shifts.
const (
	Shl ShiftOp = 4
	Shr ShiftOp = 5
	Sar ShiftOp = 7
)

// Shift shifts by a constant.
func (a *Assembler) Shift(op ShiftOp, size Size, dst Operand, count uint8) {
	a.FlagWrites++
	a.withImmediate(size, sized(0xc0, size), Reg(op), dst, Byte, int32(count))
}

// ShiftBy is SHLX, SHRX or SARX, which take the count modulo the width.
func (a *Assembler) ShiftBy(op ShiftOp, size Size, dst Reg, src Operand, count Reg) {
	prefix := [...]VectorOp{Shl: p66, Shr: pF2, Sar: pF3}[op]
	a.vex(prefix|map38|wideIf(size)|0xf7, byte(dst), byte(count), src, 0)
}

// RotateRight is RORX.
func (a *Assembler) RotateRight(size Size, dst Reg, src Operand, count uint8) {
	a.vex(pF2|map3A|wideIf(size)|0xf0, byte(dst), 0, src, 1)
	a.emit(count)
}

// LeadingZeros is LZCNT.
func (a *Assembler) LeadingZeros(size Size, dst Reg, src Operand) { a.count(0x0fbd, size, dst, src) }

// TrailingZeros is TZCNT.
func (a *Assembler) TrailingZeros(size Size, dst Reg, src Operand) { a.count(0x0fbc, size, dst, src) }

// CountOnes is POPCNT.
func (a *Assembler) CountOnes(size Size, dst Reg, src Operand) { a.count(0x0fb8, size, dst, src) }

func (a *Assembler) count(opcode uint16, size Size, dst Reg, src Operand) {
	a.FlagWrites++
	a.emit(0xf3)
	a.general(size, opcode, dst, src, 0)
}

// SwapBytes reverses the low bytes of a register, and clears the rest.
func (a *Assembler) SwapBytes(size Size, r Reg) {
	a.emit(0x48|byte(r>>3), 0x0f, 0xc8|byte(r&7))
	if size != Qword {
		a.Shift(Shr, Qword, r, uint8(64-8*size))
	}
}

// SetCarry is STC.
func (a *Assembler) SetCarry() {
	a.FlagWrites++
	a.emit(0xf9)
}

// RotateLeftByCL is ROL.
func (a *Assembler) RotateLeftByCL(size Size, r Reg) {
	a.FlagWrites++
	a.general(size, sized(0xd2, size), 0, r, 0)
}
