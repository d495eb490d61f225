//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

func permuteEmitters() map[string]emitter {
	const b, h, w, d = x86.Byte, x86.Word, x86.Dword, x86.Qword
	const oddWords = 0b1010
	return map[string]emitter{
		"vperm": permuteBytes(x86.PANDN), "xxperm": permuteBytes(x86.PANDN),
		"vpermr": permuteBytes(x86.PAND), "xxpermr": permuteBytes(x86.PAND),
		"xxbrh": reverseBytes(h), "xxbrw": reverseBytes(w), "xxbrd": reverseBytes(d), "xxbrq": reverseBytes(vectorSize),
		"vsldoi": shiftPair(b), "xxsldwi": shiftPair(w),
		"xxpermdi": inX0(func(t *translator, in *isa.Insn) {
			t.VectorImm(x86.SHUFPD, x0, t.vector(in.B, x0), t.vsr(in.A), ^uint8(in.Imm)&3)
		}),

		"vmrghb": hostOpReversed(x86.PUNPCKHBW), "vmrglb": hostOpReversed(x86.PUNPCKLBW),
		"vmrghh": hostOpReversed(x86.PUNPCKHWD), "vmrglh": hostOpReversed(x86.PUNPCKLWD),
		"vmrghw": hostOpReversed(x86.PUNPCKHDQ), "vmrglw": hostOpReversed(x86.PUNPCKLDQ),
		"xxmrghw": hostOpReversed(x86.PUNPCKHDQ), "xxmrglw": hostOpReversed(x86.PUNPCKLDQ),
		"vmrgew": inX0(func(t *translator, in *isa.Insn) {
			t.ShiftLanes(x86.Shr, d, x0, t.vector(in.B, x0), 32)
			t.VectorImm(x86.PBLENDD, x0, x0, t.vsr(in.A), oddWords)
		}),
		"vmrgow": inX0(func(t *translator, in *isa.Insn) {
			t.ShiftLanes(x86.Shl, d, x1, t.vector(in.A, x1), 32)
			t.VectorImm(x86.PBLENDD, x0, t.vector(in.B, x0), x1, oddWords)
		}),

		"vspltb": splatLane(x86.PBROADCASTB, b), "vsplth": splatLane(x86.PBROADCASTW, h),
		"vspltw": splatLane(x86.PBROADCASTD, w), "xxspltw": splatLane(x86.PBROADCASTD, w),
		"vspltisb": splatImmediate(b), "vspltish": splatImmediate(h), "vspltisw": splatImmediate(w), "xxspltib": splatImmediate(b),

		"vpkuhum": packModulo(0x0e0c0a0806040200), "vpkuwum": packModulo(0x0d0c090805040100), "vpkudum": packModulo(0x0b0a090803020100),
		"vupklsb": unpackHalf(x86.PMOVSXBW, isa.LowHalf), "vupkhsb": unpackHalf(x86.PMOVSXBW, isa.HighHalf),
		"vupklsh": unpackHalf(x86.PMOVSXWD, isa.LowHalf), "vupkhsh": unpackHalf(x86.PMOVSXWD, isa.HighHalf),
		"vupklsw": unpackHalf(x86.PMOVSXDQ, isa.LowHalf), "vupkhsw": unpackHalf(x86.PMOVSXDQ, isa.HighHalf),

		"lvsl": shiftControl(x86.PADDB, 0), "lvsr": shiftControl(x86.PSUBB, 16),
		"vbpermq": inX0(emitPermuteBits), "vgbbd": inX0(emitTransposeBits),

		"mfvsrd": moveFromVSR(d), "mfvsrwz": moveFromVSR(w),
		"mtvsrd":  moveToVSR((*x86.Assembler).ZeroExtend, d),
		"mtvsrwz": moveToVSR((*x86.Assembler).ZeroExtend, w),
		"mtvsrwa": moveToVSR((*x86.Assembler).SignExtend, w),
		"mfvsrld": func(t *translator, in *isa.Insn) {
			t.Move(d, destination(in.A), vsrHome(in.T))
			t.setGPR(in.A, destination(in.A))
		},
		"mtvsrdd": inX0(func(t *translator, in *isa.Insn) {
			t.Load(x86.MOVQ, x0, gprs[in.B])
			t.Load(x86.MOVQ, x1, t.baseOperand(in, rax))
			t.Vector(x86.PUNPCKLQDQ, x0, x0, x1)
		}),
		"mtvsrws": inX0(func(t *translator, in *isa.Insn) {
			t.Load(x86.MOVD, x0, gprs[in.A])
			t.Load(x86.PBROADCASTD, x0, x0)
		}),

		"vextubrx": extractIndexed(b, false), "vextuhrx": extractIndexed(h, false), "vextuwrx": extractIndexed(w, false),
		"vextublx": extractIndexed(b, true), "vextuhlx": extractIndexed(h, true), "vextuwlx": extractIndexed(w, true),
		"vctzlsbb": func(t *translator, in *isa.Insn) {
			t.gatherLowBits(in.B)
			t.DoImm(x86.Or, w, rax, 1<<16)
			t.TrailingZeros(w, rax, rax)
			t.setGPR(in.T, rax)
		},
		"vclzlsbb": func(t *translator, in *isa.Insn) {
			t.gatherLowBits(in.B)
			t.LeadingZeros(w, rax, rax)
			t.DoImm(x86.Sub, w, rax, 16)
			t.setGPR(in.T, rax)
		},
	}
}

// permuteBytes masks its indices with PANDN if they count from the left, and else PAND.
func permuteBytes(mask x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(mask, x2, t.vector(in.C, x2), t.splatOf(x86.Byte, 31))
		t.Vector(x86.PSHUFB, x0, t.vector(in.B, x0), x2)
		t.Vector(x86.PSHUFB, x1, t.vector(in.A, x1), x2)
		t.ShiftLanes(x86.Shl, x86.Word, x2, x2, 3)
		t.Blend(x0, x0, x1, x2)
	})
}

// emitTransposeBits swaps the corners of squares of bits, of side 1, 2 and then 4.
func emitTransposeBits(t *translator, in *isa.Insn) {
	t.vector(in.B, x0)
	for i, corners := range [...]uint64{0x00aa00aa00aa00aa, 0x0000cccc0000cccc, 0x00000000f0f0f0f0} {
		t.ShiftLanes(x86.Shr, x86.Qword, x1, x0, 7<<i)
		t.Vector(x86.PXOR, x1, x1, x0)
		t.Vector(x86.PAND, x1, x1, t.splatOf(x86.Qword, corners))
		t.Vector(x86.PXOR, x0, x0, x1)
		t.ShiftLanes(x86.Shl, x86.Qword, x1, x1, 7<<i)
		t.Vector(x86.PXOR, x0, x0, x1)
	}
}

// exchangeBytes moves each byte i to i XOR distance.
func (t *translator) exchangeBytes(v x86.XMM, distance x86.Size) {
	t.Vector(x86.PSHUFB, v, v, t.constant(isa.BytesCountingFrom(0).BytesReversed().Xor(isa.Splat(uint8(distance)))))
}

func reverseBytes(lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.exchangeBytes(t.vector(in.B, x0), lane-1) })
}

// extractIndexed leaves an element that runs off the end to the interpreter.
func extractIndexed(size x86.Size, fromLeft bool) emitter {
	return func(t *translator, in *isa.Insn) {
		last := int32(vectorSize - size)
		t.Move(x86.Dword, rax, gprs[in.A])
		if t.DoImm(x86.And, x86.Dword, rax, 15); size != x86.Byte {
			t.DoImm(x86.Cmp, x86.Dword, rax, last)
			t.interpretIf(x86.Above)
		}
		element := vsrHome(in.B)
		if element.Index, element.Scale = rax, 1; fromLeft {
			t.Unary(x86.Neg, x86.Qword, rax)
			element.Disp += last
		}
		t.ZeroExtend(size, rax, element)
		t.setGPR(in.T, rax)
	}
}

// gatherLowBits puts the lowest bit of each byte of a VSR in RAX.
func (t *translator) gatherLowBits(n uint8) {
	t.ShiftLanes(x86.Shl, x86.Word, x0, t.vector(n, x0), 7)
	t.Extract(x86.PMOVMSKB, rax, x0)
}

func shiftPair(unit x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.VectorImm(x86.PALIGNR, x0, t.vector(in.A, x0), t.vsr(in.B), 16-uint8(in.Imm)*uint8(unit))
	})
}

func splatLane(op x86.VectorOp, lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Load(op, x0, vsrHome(in.B).Plus(16-int(in.Imm+1)*int(lane))) })
}

func splatImmediate(lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Load(x86.MOVDQU, x0, t.splatOf(lane, in.Imm)) })
}

// packModulo takes the eight bytes with the given indices from each source.
func packModulo(indices uint64) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(x86.PSHUFB, x0, t.vector(in.B, x0), t.constant(isa.Splat(indices)))
		t.Vector(x86.PSHUFB, x1, t.vector(in.A, x1), t.constant(isa.Splat(indices)))
		t.Vector(x86.PUNPCKLQDQ, x0, x0, x1)
	})
}

func unpackHalf(op x86.VectorOp, half int) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Load(op, x0, vsrHome(in.B).Plus(8*half)) })
}

func shiftControl(op x86.VectorOp, first uint64) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.emitAddress(in, indexedMode)
		t.DoImm(x86.And, x86.Dword, rax, 15)
		t.Load(x86.MOVD, x1, rax)
		t.Load(x86.PBROADCASTB, x1, x1)
		t.Load(x86.MOVDQU, x0, t.constant(isa.BytesCountingFrom(first)))
		t.Vector(op, x0, x0, x1)
	})
}

func emitPermuteBits(t *translator, in *isa.Insn) {
	indices := t.vector(in.B, x1)
	// x0 gets the byte that each index falls in, or 0 if its top bit is set.
	t.ShiftLanes(x86.Shr, x86.Word, x2, indices, 3)
	t.Vector(x86.PANDN, x2, x2, t.splatOf(x86.Byte, 15))
	t.Blend(x2, x2, indices, indices)
	t.Vector(x86.PSHUFB, x0, t.vector(in.A, x0), x2)
	// x2 gets the mask of the bit within it.
	t.Vector(x86.PAND, indices, indices, t.splatOf(x86.Byte, 7))
	t.Load(x86.MOVDQU, x2, t.constant(isa.Vector{Lo: 0x0102040810204080}))
	t.Vector(x86.PSHUFB, x2, x2, indices)

	t.Vector(x86.PAND, x0, x0, x2)
	t.Vector(x86.PCMPEQB, x0, x0, x2)
	t.Extract(x86.PMOVMSKB, rax, x0)
	t.Load(x86.MOVD, x0, rax)
	t.ShiftBytesLeft(x0, x0, 8)
}

func moveFromVSR(size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		t.Move(size, destination(in.A), scalar(in.T))
		t.setGPR(in.A, destination(in.A))
	}
}

func moveToVSR(extend extension, size x86.Size) emitter {
	return func(t *translator, in *isa.Insn) {
		extend(&t.Assembler, size, rax, gprs[in.A])
		t.Load(x86.MOVQ, x0, rax)
		t.setScalar(in.T, x0)
	}
}
