// Package assembly builds the few scraps of POWER code that the project must
// make for itself, on a host that has no assembler for them.
package assembly

import (
	"debug/elf"
	"encoding/binary"
	"slices"
)

// Code is a run of instructions. It may be placed anywhere.
type Code []uint32

// Join puts runs of code one after another.
func Join(parts ...Code) Code { return slices.Concat(parts...) }

// A Register is a GPR. As a base, R0 means zero.
type Register uint32

// The registers in use. System calls preserve those from R14 on.
const (
	R0, R1, R3, R4, R5, R6, R7, R8 Register = 0, 1, 3, 4, 5, 6, 7, 8
	R14, R15, R16                  Register = 14, 15, 16
)

func dForm(op uint32, t, a Register, imm int) Code {
	return Code{op<<26 | uint32(t)<<21 | uint32(a)<<16 | uint32(imm)&0xffff}
}

func xForm(xo uint32, t, a, b Register) Code {
	return Code{31<<26 | uint32(t)<<21 | uint32(a)<<16 | uint32(b)<<11 | xo<<1}
}

// Each of these is the instruction of that name, with its operands in the
// assembler's order.

func Addi(t, a Register, imm int) Code        { return dForm(14, t, a, imm) }
func Li(t Register, imm int) Code             { return dForm(14, t, R0, imm) }
func Mulli(t, a Register, imm int) Code       { return dForm(7, t, a, imm) }
func Andi(t, s Register, imm int) Code        { return dForm(28, s, t, imm) }
func Cmpdi(a Register, imm int) Code          { return dForm(11, 1, a, imm) }
func Cmplwi(a Register, imm int) Code         { return dForm(10, 0, a, imm) }
func Ld(t Register, at int, a Register) Code  { return dForm(58, t, a, at) }
func Std(s Register, at int, a Register) Code { return dForm(62, s, a, at) }
func Add(t, a, b Register) Code               { return xForm(266, t, a, b) }
func Subf(t, a, b Register) Code              { return xForm(40, t, a, b) }
func Mulld(t, a, b Register) Code             { return xForm(233, t, a, b) }
func Divdu(t, a, b Register) Code             { return xForm(457, t, a, b) }
func Srw(t, s, b Register) Code               { return xForm(536, s, t, b) }
func Cmpd(a, b Register) Code                 { return xForm(0, 1, a, b) }
func Icbi(b Register) Code                    { return xForm(982, 0, R0, b) }
func Dcbf(b Register) Code                    { return xForm(86, 0, R0, b) }
func Dcbst(b Register) Code                   { return xForm(54, 0, R0, b) }
func Mfspr(t Register, spr Register) Code     { return xForm(339, t, spr&31, spr>>5) }

// The SPRs in use.
const TEXASR, Timebase Register = 130, 268

// Instructions without operands.
var (
	Nop      = Code{0x60000000}
	Sc       = Code{0x44000002}
	Blr      = Code{0x4e800020}
	Sync     = Code{0x7c0004ac}
	Lwsync   = Code{0x7c2004ac}
	ClearSO  = Code{0x4c631982}
	Tbegin   = Code{0x7c00051d}
	Tend     = Code{0x7c00055d}
	TendAll  = Code{0x7e00055d}
	Tabort   = Code{0x7c00071d}
	Tsuspend = Code{0x7c0005dd}
	Tresume  = Code{0x7c2005dd}
)

// Constant puts any value in a register.
func Constant(t Register, value uint64) Code {
	const lis, ori, oris, shiftLeft32 = 15, 24, 25, 0x780007c6
	part := func(op uint32, a Register, shift int) Code { return dForm(op, t, a, int(value>>shift&0xffff)) }
	upper := Li(t, 0)
	if value>>32 != 0 {
		upper = Join(part(lis, R0, 48), part(ori, t, 32), Code{shiftLeft32 | uint32(t)<<21 | uint32(t)<<16})
	}
	return Join(upper, part(oris, t, 16), part(ori, t, 0))
}

// Syscall makes a system call. Registers past the arguments stay as they are.
func Syscall(number int, args ...uint64) (code Code) {
	for i, arg := range args {
		code = Join(code, Constant(R3+Register(i), arg))
	}
	return Join(code, Li(R0, number), Sc)
}

// A Condition is a test of CR0, as the BO and BI fields of a branch.
type Condition uint32

const branchIfSet = 8 << 21

// The conditions. After a tbegin., Equal means that the transaction has failed.
// After a system call, Overflow means that the call has.
const (
	Greater  Condition = 4<<21 | branchIfSet | 1<<16
	Equal    Condition = 4<<21 | branchIfSet | 2<<16
	Overflow Condition = 4<<21 | branchIfSet | 3<<16
)

// Not returns the opposite condition.
func (c Condition) Not() Condition { return c ^ branchIfSet }

func (c Condition) branch(distance int) Code {
	return Code{16<<26 | uint32(c) | uint32(4*distance)&0xfffc}
}

// If runs the body, of less than 8,192 instructions, if the condition holds.
func If(c Condition, body ...Code) Code {
	code := Join(body...)
	return Join(c.Not().branch(len(code)+1), code)
}

// DoWhile runs the body, and again as long as the condition holds after it.
func DoWhile(c Condition, body ...Code) Code {
	code := Join(body...)
	return Join(code, c.branch(-len(code)))
}

// An executable is one segment, which the program may also write.
const (
	Base = 0x10000
	Size = 1 << 20
)

// Executable returns a static ppc64le program that runs the code.
func Executable(code Code) []byte {
	const headerSize, segmentSize, abiVersion2 = 64, 56, 2
	file, _ := binary.Append(nil, binary.LittleEndian, elf.Header64{ // fails only on a type of no fixed size
		Ident: [elf.EI_NIDENT]byte{0x7f, 'E', 'L', 'F', byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB), byte(elf.EV_CURRENT)},
		Type:  uint16(elf.ET_EXEC), Machine: uint16(elf.EM_PPC64), Version: uint32(elf.EV_CURRENT), Flags: abiVersion2,
		Entry: Base + headerSize + segmentSize, Ehsize: headerSize, Phoff: headerSize, Phentsize: segmentSize, Phnum: 1,
	})
	file, _ = binary.Append(file, binary.LittleEndian, elf.Prog64{
		Type: uint32(elf.PT_LOAD), Flags: uint32(elf.PF_R | elf.PF_W | elf.PF_X), Align: Base,
		Vaddr: Base, Filesz: headerSize + segmentSize + 4*uint64(len(code)), Memsz: Size,
	})
	file, _ = binary.Append(file, binary.LittleEndian, code)
	return file
}
