// Package x86 assembles the part of x86-64 that the translator uses: general
// instructions up to BMI2, and 128-bit AVX2.
//
// Operands are in Intel's order, destination first. Nothing checks that they
// suit the instruction.
package x86

import "encoding/binary"

// An Operand is a [Reg], an [XMM], a [Mem] or a [Label].
type Operand interface{ operand() }

// A Reg is a general register.
type Reg uint8

// The general registers.
const (
	RAX Reg = iota
	RCX
	RDX
	RBX
	RSP
	RBP
	RSI
	RDI
	R8
	R9
	R10
	R11
	R12
	R13
	R14
	R15
)

// An XMM is a vector register.
type XMM uint8

// A Mem is the memory at Base + Index×Scale + Disp. A Scale of 0 means no index.
type Mem struct {
	Base, Index Reg
	Scale       uint8
	Disp        int32
}

// Plus returns the memory n bytes further on.
func (m Mem) Plus(n int) Mem {
	m.Disp += int32(n)
	return m
}

// A Label is a position in the buffer. As an operand it is the memory there.
type Label int32

func (Reg) operand()   {}
func (XMM) operand()   {}
func (Mem) operand()   {}
func (Label) operand() {}

// A Size is the width of an operation, in bytes.
type Size uint8

// The sizes. A Dword result clears the upper half of its register.
const (
	Byte  Size = 1
	Word  Size = 2
	Dword Size = 4
	Qword Size = 8
)

// An Assembler writes instructions into Buffer. It panics rather than pass its end.
type Assembler struct {
	Buffer []byte
	Here   Label
	// FlagWrites counts the instructions so far that may change the flags.
	FlagWrites int
}

func (a *Assembler) emit(bytes ...byte) {
	for _, b := range bytes {
		a.Buffer[a.Here] = b
		a.Here++
	}
}

// immediate may spoil the bytes that follow, which nothing has used yet.
func (a *Assembler) immediate(size Size, value int64) {
	binary.LittleEndian.PutUint64(a.Buffer[a.Here:], uint64(value))
	a.Here += Label(size)
}

func fitsByte(n int32) bool { return n == int32(int8(n)) }

// extension returns the X and B bits that an operand needs in a prefix.
func extension(rm Operand) byte {
	switch rm := rm.(type) {
	case Reg:
		return byte(rm >> 3)
	case XMM:
		return byte(rm >> 3)
	case Mem:
		return byte(rm.Index>>3<<1 | rm.Base>>3)
	}
	return 0
}

// modRM encodes the operands of an instruction that has trailing bytes to come.
func (a *Assembler) modRM(reg byte, rm Operand, trailing int) {
	const direct, relative = 0xc0, 5
	reg = reg & 7 << 3
	switch rm := rm.(type) {
	case Reg:
		a.emit(direct | reg | byte(rm&7))
	case XMM:
		a.emit(direct | reg | byte(rm&7))
	case Label:
		a.emit(reg | relative)
		a.immediate(Dword, int64(rm-a.Here)-4-int64(trailing))
	case Mem:
		a.memory(reg, rm)
	}
}

func (a *Assembler) memory(reg byte, m Mem) {
	const hasSIB, noIndex = 4, 4 << 3
	mode, disp := byte(0x80), Dword
	if m.Disp == 0 && m.Base&7 != RBP {
		mode, disp = 0, 0
	} else if fitsByte(m.Disp) {
		mode, disp = 0x40, Byte
	}
	switch base := byte(m.Base & 7); {
	case m.Scale != 0:
		a.emit(mode|reg|hasSIB, [...]byte{2: 0x40, 4: 0x80, 8: 0xc0}[m.Scale]|byte(m.Index&7)<<3|base)
	case base == hasSIB:
		a.emit(mode|reg|hasSIB, noIndex|base)
	default:
		a.emit(mode | reg | base)
	}
	a.immediate(disp, int64(m.Disp))
}

// A Cond is a condition of the flags.
type Cond uint8

// The conditions. Below and Above are unsigned, Less and Greater signed.
const (
	Below        Cond = 2 // also carry
	AboveOrEqual Cond = 3
	Equal        Cond = 4
	NotEqual     Cond = 5
	BelowOrEqual Cond = 6
	Above        Cond = 7
	Parity       Cond = 10 // unordered, after a floating-point comparison
	Less         Cond = 12
	Greater      Cond = 15
	Always       Cond = 16 // for jumps only
)

// Not returns the opposite condition.
func (c Cond) Not() Cond { return c ^ 1 }

// A Jump is a jump whose target can be set, and set again.
type Jump Label

// JumpIf emits a jump that has no target yet.
func (a *Assembler) JumpIf(c Cond) Jump {
	if c == Always {
		a.emit(0xe9)
	} else {
		a.emit(0x0f, 0x80|byte(c))
	}
	a.immediate(Dword, 0)
	return Jump(a.Here)
}

// Aim sets the target of a jump.
func (a *Assembler) Aim(j Jump, target Label) {
	binary.LittleEndian.PutUint32(a.Buffer[j-4:], uint32(target-Label(j)))
}

// Land aims jumps at the next instruction.
func (a *Assembler) Land(jumps ...Jump) {
	for _, j := range jumps {
		a.Aim(j, a.Here)
	}
}

// JumpTo jumps to a known place.
func (a *Assembler) JumpTo(target Label) { a.Aim(a.JumpIf(Always), target) }

// JumpThrough jumps to the address that an operand holds.
func (a *Assembler) JumpThrough(target Operand) { a.general(Dword, 0xff, 4, target, 0) }

// Call is CALL. It can be aimed again, as a jump can.
func (a *Assembler) Call(target Label) Jump {
	a.FlagWrites++
	a.emit(0xe8)
	a.immediate(Dword, int64(target-a.Here)-4)
	return Jump(a.Here)
}

// CallThrough calls the address that an operand holds.
func (a *Assembler) CallThrough(target Operand) { a.general(Dword, 0xff, 2, target, 0) }

// PushFrom is PUSH from memory.
func (a *Assembler) PushFrom(src Mem) { a.general(Dword, 0xff, 6, src, 0) }

// Push is PUSH, for the first eight registers.
func (a *Assembler) Push(r Reg) { a.emit(0x50 | byte(r)) }

// Pop is POP, for the same.
func (a *Assembler) Pop(r Reg) { a.emit(0x58 | byte(r)) }

// Return is RET.
func (a *Assembler) Return() { a.emit(0xc3) }
