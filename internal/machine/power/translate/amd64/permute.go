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
		"vperm": inX0(func(t *translator, in *isa.Insn) {
			t.Vector(x86.PANDN, x2, t.vector(in.C, x2), t.splatOf(b, 31))
			t.Vector(x86.PSHUFB, x0, t.vector(in.B, x0), x2)
			t.Vector(x86.PSHUFB, x1, t.vector(in.A, x1), x2)
			t.ShiftLanes(x86.Shl, h, x2, x2, 3)
			t.Blend(x0, x0, x1, x2)
		}),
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
		"vspltisb": splatImmediate(b), "vspltish": splatImmediate(h), "vspltisw": splatImmediate(w),

		"vpkuhum": packModulo(0x0e0c0a0806040200), "vpkuwum": packModulo(0x0d0c090805040100), "vpkudum": packModulo(0x0b0a090803020100),
		"vupklsb": unpackHalf(x86.PMOVSXBW, isa.LowHalf), "vupkhsb": unpackHalf(x86.PMOVSXBW, isa.HighHalf),
		"vupklsh": unpackHalf(x86.PMOVSXWD, isa.LowHalf), "vupkhsh": unpackHalf(x86.PMOVSXWD, isa.HighHalf),
		"vupklsw": unpackHalf(x86.PMOVSXDQ, isa.LowHalf), "vupkhsw": unpackHalf(x86.PMOVSXDQ, isa.HighHalf),

		"lvsl": shiftControl(x86.PADDB, 0), "lvsr": shiftControl(x86.PSUBB, 16),
		"vbpermq": inX0(emitPermuteBits),

		"mfvsrd": moveFromVSR(d), "mfvsrwz": moveFromVSR(w),
		"mtvsrd":  moveToVSR((*x86.Assembler).ZeroExtend, d),
		"mtvsrwz": moveToVSR((*x86.Assembler).ZeroExtend, w),
		"mtvsrwa": moveToVSR((*x86.Assembler).SignExtend, w),
	}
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
