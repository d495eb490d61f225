package x86

// A VectorOp is a VEX-encoded instruction: an opcode byte, and the fields below.
type VectorOp uint16

const (
	p66 VectorOp = 1 << 8 // the implied prefix
	pF3 VectorOp = 2 << 8
	pF2 VectorOp = 3 << 8

	map0F VectorOp = 1 << 10 // the opcode map
	map38 VectorOp = 2 << 10
	map3A VectorOp = 3 << 10

	wide VectorOp = 1 << 12 // VEX.W

	sse  = p66 | map0F
	sse4 = p66 | map38
)

// Instructions for [Assembler.Vector], by their names without the leading V.
const (
	PAND, PANDN, POR, PXOR = sse | 0xdb, sse | 0xdf, sse | 0xeb, sse | 0xef

	PADDB, PADDW, PADDD, PADDQ       = sse | 0xfc, sse | 0xfd, sse | 0xfe, sse | 0xd4
	PSUBB, PSUBW, PSUBD, PSUBQ       = sse | 0xf8, sse | 0xf9, sse | 0xfa, sse | 0xfb
	PADDSB, PADDSW, PADDUSB, PADDUSW = sse | 0xec, sse | 0xed, sse | 0xdc, sse | 0xdd
	PSUBSB, PSUBSW, PSUBUSB, PSUBUSW = sse | 0xe8, sse | 0xe9, sse | 0xd8, sse | 0xd9
	PAVGB, PAVGW                     = sse | 0xe0, sse | 0xe3

	PMULLW, PMULLD, PMULUDQ, PMULDQ = sse | 0xd5, sse4 | 0x40, sse | 0xf4, sse4 | 0x28
	PMADDWD                         = sse | 0xf5

	PMAXUB, PMAXUW, PMAXUD = sse | 0xde, sse4 | 0x3e, sse4 | 0x3f
	PMAXSB, PMAXSW, PMAXSD = sse4 | 0x3c, sse | 0xee, sse4 | 0x3d
	PMINUB, PMINUW, PMINUD = sse | 0xda, sse4 | 0x3a, sse4 | 0x3b
	PMINSB, PMINSW, PMINSD = sse4 | 0x38, sse | 0xea, sse4 | 0x39

	PCMPEQB, PCMPEQW, PCMPEQD, PCMPEQQ = sse | 0x74, sse | 0x75, sse | 0x76, sse4 | 0x29
	PCMPGTB, PCMPGTW, PCMPGTD, PCMPGTQ = sse | 0x64, sse | 0x65, sse | 0x66, sse4 | 0x37

	PSLLVD, PSRLVD, PSRAVD = sse4 | 0x47, sse4 | 0x45, sse4 | 0x46
	PSLLVQ, PSRLVQ         = PSLLVD | wide, PSRLVD | wide

	PUNPCKLBW, PUNPCKLWD, PUNPCKLDQ, PUNPCKLQDQ = sse | 0x60, sse | 0x61, sse | 0x62, sse | 0x6c
	PUNPCKHBW, PUNPCKHWD, PUNPCKHDQ             = sse | 0x68, sse | 0x69, sse | 0x6a
	PSHUFB                                      = sse4 // its opcode is 0

	AESENC, AESENCLAST, AESDECLAST = sse4 | 0xdc, sse4 | 0xdd, sse4 | 0xdf

	ADDPS, SUBPS, MULPS, DIVPS = map0F | 0x58, map0F | 0x5c, map0F | 0x59, map0F | 0x5e
	ADDPD, SUBPD, MULPD, DIVPD = p66 | ADDPS, p66 | SUBPS, p66 | MULPS, p66 | DIVPS
	MINPD, MAXPD               = sse | 0x5d, sse | 0x5f
	FMADD231PS, FMSUB231PS     = sse4 | 0xb8, sse4 | 0xba
	FMADD231PD, FMSUB231PD     = FMADD231PS | wide, FMSUB231PS | wide
	CVTSI2SD, CVTSI2SS         = pF2 | map0F | wide | 0x2a, pF3 | map0F | wide | 0x2a
)

// Instructions for [Assembler.VectorImm].
const (
	PALIGNR, PBLENDD  = p66 | map3A | 0x0f, p66 | map3A | 0x02
	PCLMULQDQ, SHUFPD = p66 | map3A | 0x44, sse | 0xc6
	CMPPS, CMPPD      = map0F | 0xc2, sse | 0xc2
	PSHUFD, ROUNDPD   = sse | 0x70, p66 | map3A | 0x09 // these take 0 as their first source
)

// Instructions for [Assembler.Load].
const (
	MOVDQU, MOVDDUP = pF3 | map0F | 0x6f, pF2 | map0F | 0x12
	MOVD, MOVQ      = sse | 0x6e, sse | wide | 0x6e // from memory or a general register

	PBROADCASTB, PBROADCASTW, PBROADCASTD = sse4 | 0x78, sse4 | 0x79, sse4 | 0x58
	PMOVSXBW, PMOVSXWD, PMOVSXDQ          = sse4 | 0x20, sse4 | 0x23, sse4 | 0x25

	AESIMC                       = sse4 | 0xdb
	SQRTPS, SQRTPD               = map0F | 0x51, sse | 0x51
	CVTPS2PD, CVTPD2PS, CVTDQ2PS = map0F | 0x5a, sse | 0x5a, map0F | 0x5b
)

// Instructions for [Assembler.Store], [Assembler.Extract] and [Assembler.Compare].
const (
	StoreDQU, StoreD, StoreQ = pF3 | map0F | 0x7f, sse | 0x7e, sse | wide | 0x7e
	PMOVMSKB, CVTTSD2SI      = sse | 0xd7, pF2 | map0F | wide | 0x2c
	PTEST, UCOMISD           = sse4 | 0x17, sse | 0x2e
)

// The predicates of CMPPS and CMPPD.
const (
	FloatEqual    = 0
	FloatNotEqual = 4 // or unordered
	FloatAtLeast  = 13
	FloatGreater  = 14
)

// The directions of ROUNDPD.
const (
	RoundDown   = 1
	RoundUp     = 2
	RoundToZero = 3
)

func wideIf(size Size) VectorOp {
	if size == Qword {
		return wide
	}
	return 0
}

func (a *Assembler) vex(op VectorOp, reg, source byte, rm Operand, trailing int) {
	opcodeMap, w := byte(op>>10&3), byte(op>>12&1)
	tail, rxb := ^source&15<<3|byte(op>>8&3), reg>>3<<2|extension(rm)
	if opcodeMap == 1 && w == 0 && rxb&3 == 0 {
		a.emit(0xc5, ^rxb>>2<<7|tail, byte(op))
	} else {
		a.emit(0xc4, ^rxb<<5|opcodeMap, w<<7|tail, byte(op))
	}
	a.modRM(reg, rm, trailing)
}

// Vector emits an instruction with two sources.
func (a *Assembler) Vector(op VectorOp, dst, x XMM, y Operand) { a.vex(op, byte(dst), byte(x), y, 0) }

// VectorImm emits one that also has an immediate byte.
func (a *Assembler) VectorImm(op VectorOp, dst, x XMM, y Operand, imm uint8) {
	a.vex(op, byte(dst), byte(x), y, 1)
	a.emit(imm)
}

// Load emits an instruction with one source.
func (a *Assembler) Load(op VectorOp, dst XMM, src Operand) { a.vex(op, byte(dst), 0, src, 0) }

// Store moves a vector register, or its low end, to memory or a general register.
func (a *Assembler) Store(op VectorOp, dst Operand, src XMM) { a.vex(op, byte(src), 0, dst, 0) }

// Extract emits an instruction whose result goes to a general register.
func (a *Assembler) Extract(op VectorOp, dst Reg, src Operand) { a.vex(op, byte(dst), 0, src, 0) }

// Compare emits an instruction that sets the flags.
func (a *Assembler) Compare(op VectorOp, x XMM, y Operand) {
	a.FlagWrites++
	a.vex(op, byte(x), 0, y, 0)
}

// Blend is VPBLENDVB: each byte comes from y if its top bit in mask is set, else from x.
func (a *Assembler) Blend(dst, x XMM, y Operand, mask XMM) {
	a.VectorImm(p66|map3A|0x4c, dst, x, y, uint8(mask)<<4)
}

// ShiftLanes shifts lanes by a constant. There is none for bytes, and no Sar for Qwords.
func (a *Assembler) ShiftLanes(op ShiftOp, lane Size, dst, src XMM, count uint8) {
	opcode := [...]VectorOp{Word: 0x71, Dword: 0x72, Qword: 0x73}[lane]
	a.VectorImm(sse|opcode, [...]XMM{Shl: 6, Shr: 2, Sar: 4}[op], dst, src, count)
}

// ShiftBytesLeft is VPSLLDQ.
func (a *Assembler) ShiftBytesLeft(dst, src XMM, count uint8) {
	a.VectorImm(sse|0x73, 7, dst, src, count)
}
