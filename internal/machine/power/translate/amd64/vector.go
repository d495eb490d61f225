//go:build amd64

package amd64

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// A Vector lies in memory just as the host's vector registers do.

// recentVectors lists the VSRs that the block has written and of which host
// registers, from firstRecent on, still hold copies. Memory is always up to
// date too, but a value takes long to come back from there.
type recentVectors struct {
	vsrs   [16 - firstRecent]uint8
	writes int
}

const firstRecent = x5 + 1

func (r *recentVectors) held() []uint8 { return r.vsrs[:min(r.writes, len(r.vsrs))] }

// vsr returns the operand from which to read a VSR.
func (t *translator) vsr(n uint8) x86.Operand {
	if i := slices.Index(t.recent.held(), n); i >= 0 {
		return firstRecent + x86.XMM(i)
	}
	return vsrHome(n)
}

// vector loads a VSR.
func (t *translator) vector(n uint8, into x86.XMM) x86.XMM {
	t.Load(x86.MOVDQU, into, t.vsr(n))
	return into
}

// setVSR is the only way in which a VSR is written. A store of all of it can be
// forwarded to any load that follows.
func (t *translator) setVSR(n uint8, value x86.XMM) {
	t.Store(x86.StoreDQU, vsrHome(n), value)
	i := slices.Index(t.recent.held(), n)
	if i < 0 {
		i = t.recent.writes % len(t.recent.vsrs)
		t.recent.vsrs[i] = n
		t.recent.writes++
	}
	t.Load(x86.MOVDQU, firstRecent+x86.XMM(i), value)
}

// splatOf returns a constant with value in every lane.
func (t *translator) splatOf(lane x86.Size, value uint64) x86.Label {
	for width := 8 * lane; width < 64; width *= 2 {
		value = value&(1<<width-1) | value<<width
	}
	return t.constant(isa.Splat(value))
}

func (t *translator) invert(v x86.XMM) { t.Vector(x86.PXOR, v, v, t.constant(isa.Vector{}.Not())) }

// inX0 makes an emitter of a function that leaves the new target in x0.
func inX0(compute emitter) emitter {
	return func(t *translator, in *isa.Insn) {
		compute(t, in)
		t.setVSR(in.T, x0)
	}
}

// hostOp is for an instruction that the host has too.
func hostOp(op x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Vector(op, x0, t.vector(in.A, x0), t.vsr(in.B)) })
}

// hostOpReversed is for one whose operands it takes the other way round.
func hostOpReversed(op x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Vector(op, x0, t.vector(in.B, x0), t.vsr(in.A)) })
}

func vectorEmitters() map[string]emitter {
	const b, h, w, d = x86.Byte, x86.Word, x86.Dword, x86.Qword
	const signed, unsigned = x86.Sar, x86.Shr
	table := map[string]emitter{
		"vandc": hostOpReversed(x86.PANDN), "xxlandc": hostOpReversed(x86.PANDN),
		"vnand": inverted(x86.PAND), "vnor": inverted(x86.POR), "veqv": inverted(x86.PXOR), "vorc": inverted(x86.PANDN),
		"xxlnand": inverted(x86.PAND), "xxlnor": inverted(x86.POR), "xxleqv": inverted(x86.PXOR), "xxlorc": inverted(x86.PANDN),
		"vsel": inX0(emitSelect), "xxsel": inX0(emitSelect),

		"vaddubs": saturating(x86.PADDUSB, x86.PADDB), "vadduhs": saturating(x86.PADDUSW, x86.PADDW),
		"vaddsbs": saturating(x86.PADDSB, x86.PADDB), "vaddshs": saturating(x86.PADDSW, x86.PADDW),
		"vsububs": saturating(x86.PSUBUSB, x86.PSUBB), "vsubuhs": saturating(x86.PSUBUSW, x86.PSUBW),
		"vsubsbs": saturating(x86.PSUBSB, x86.PSUBB), "vsubshs": saturating(x86.PSUBSW, x86.PSUBW),

		"vcmpequb": compareLanes(x86.PCMPEQB, 0), "vcmpgtsb": compareLanes(x86.PCMPGTB, 0), "vcmpgtub": compareLanes(x86.PCMPGTB, b),
		"vcmpequh": compareLanes(x86.PCMPEQW, 0), "vcmpgtsh": compareLanes(x86.PCMPGTW, 0), "vcmpgtuh": compareLanes(x86.PCMPGTW, h),
		"vcmpequw": compareLanes(x86.PCMPEQD, 0), "vcmpgtsw": compareLanes(x86.PCMPGTD, 0), "vcmpgtuw": compareLanes(x86.PCMPGTD, w),
		"vcmpequd": compareLanes(x86.PCMPEQQ, 0), "vcmpgtsd": compareLanes(x86.PCMPGTQ, 0), "vcmpgtud": compareLanes(x86.PCMPGTQ, d),
		"vcmpneb": compareUnequal(x86.PCMPEQB, false), "vcmpnezb": compareUnequal(x86.PCMPEQB, true),
		"vcmpneh": compareUnequal(x86.PCMPEQW, false), "vcmpnezh": compareUnequal(x86.PCMPEQW, true),
		"vcmpnew": compareUnequal(x86.PCMPEQD, false), "vcmpnezw": compareUnequal(x86.PCMPEQD, true),

		"vnegw": negateLanes(x86.PSUBD), "vnegd": negateLanes(x86.PSUBQ),
		"vabsdub": distance(x86.PMAXUB, x86.PMINUB, x86.PSUBB), "vabsduh": distance(x86.PMAXUW, x86.PMINUW, x86.PSUBW),
		"vabsduw":  distance(x86.PMAXUD, x86.PMINUD, x86.PSUBD),
		"vextsb2w": extendLanes(x86.PSUBD, b, w), "vextsh2w": extendLanes(x86.PSUBD, h, w),
		"vextsb2d": extendLanes(x86.PSUBQ, b, d), "vextsh2d": extendLanes(x86.PSUBQ, h, d), "vextsw2d": extendLanes(x86.PSUBQ, w, d),

		"vslb": shiftByLadder(x86.Shl, b), "vsrb": shiftByLadder(x86.Shr, b),
		"vslh": shiftByLadder(x86.Shl, h), "vsrh": shiftByLadder(x86.Shr, h), "vsrah": shiftByLadder(x86.Sar, h),
		"vslw": shiftLanes(x86.PSLLVD, w), "vsrw": shiftLanes(x86.PSRLVD, w), "vsraw": shiftLanes(x86.PSRAVD, w),
		"vsld": shiftLanes(x86.PSLLVQ, d), "vsrd": shiftLanes(x86.PSRLVQ, d),
		"vrlw": rotateLanes(x86.PSLLVD, x86.PSRLVD, w), "vrld": rotateLanes(x86.PSLLVQ, x86.PSRLVQ, d),

		"vmuleub": halfProducts(h, unsigned, isa.HighHalf), "vmuloub": halfProducts(h, unsigned, isa.LowHalf),
		"vmulesb": halfProducts(h, signed, isa.HighHalf), "vmulosb": halfProducts(h, signed, isa.LowHalf),
		"vmuleuh": halfProducts(w, unsigned, isa.HighHalf), "vmulouh": halfProducts(w, unsigned, isa.LowHalf),
		"vmulesh": halfProducts(w, signed, isa.HighHalf), "vmulosh": halfProducts(w, signed, isa.LowHalf),
		"vmuleuw": highWordProducts(x86.PMULUDQ), "vmulesw": highWordProducts(x86.PMULDQ),
		"vmladduhm": inX0(func(t *translator, in *isa.Insn) {
			t.Vector(x86.PMULLW, x0, t.vector(in.A, x0), t.vsr(in.B))
			t.Vector(x86.PADDW, x0, x0, t.vsr(in.C))
		}),
		"vmsumshm": inX0(func(t *translator, in *isa.Insn) {
			t.Vector(x86.PMADDWD, x0, t.vector(in.A, x0), t.vsr(in.B))
			t.Vector(x86.PADDD, x0, x0, t.vsr(in.C))
		}),
		"vmsumubm": inX0(func(t *translator, in *isa.Insn) {
			t.vector(in.C, x0)
			for _, half := range [...]int{isa.LowHalf, isa.HighHalf} {
				t.Vector(x86.PMADDWD, x1, t.halves(x1, in.A, h, unsigned, half), t.halves(x2, in.B, h, unsigned, half))
				t.Vector(x86.PADDD, x0, x0, x1)
			}
		}),
	}
	for name, op := range map[string]x86.VectorOp{
		"vand": x86.PAND, "vor": x86.POR, "vxor": x86.PXOR, "xxland": x86.PAND, "xxlor": x86.POR, "xxlxor": x86.PXOR,
		"vaddubm": x86.PADDB, "vadduhm": x86.PADDW, "vadduwm": x86.PADDD, "vaddudm": x86.PADDQ,
		"vsububm": x86.PSUBB, "vsubuhm": x86.PSUBW, "vsubuwm": x86.PSUBD, "vsubudm": x86.PSUBQ,
		"vmaxub": x86.PMAXUB, "vmaxuh": x86.PMAXUW, "vmaxuw": x86.PMAXUD, "vmaxsb": x86.PMAXSB, "vmaxsh": x86.PMAXSW, "vmaxsw": x86.PMAXSD,
		"vminub": x86.PMINUB, "vminuh": x86.PMINUW, "vminuw": x86.PMINUD, "vminsb": x86.PMINSB, "vminsh": x86.PMINSW, "vminsw": x86.PMINSD,
		"vavgub": x86.PAVGB, "vavguh": x86.PAVGW, "vmuluwm": x86.PMULLD, "vmulouw": x86.PMULUDQ, "vmulosw": x86.PMULDQ,
	} {
		table[name] = hostOp(op)
	}
	return table
}

func inverted(op x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(op, x0, t.vector(in.A, x0), t.vsr(in.B))
		t.invert(x0)
	})
}

func emitSelect(t *translator, in *isa.Insn) {
	mask := t.vector(in.C, x1)
	t.Vector(x86.PANDN, x0, mask, t.vsr(in.A))
	t.Vector(x86.PAND, x1, mask, t.vsr(in.B))
	t.Vector(x86.POR, x0, x0, x1)
}

// saturating finds that a lane has saturated by its differing from the modulo result.
func saturating(op, modulo x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(op, x0, t.vector(in.A, x1), t.vsr(in.B))
		t.Vector(modulo, x1, x1, t.vsr(in.B))
		t.Vector(x86.PXOR, x1, x1, x0)
		t.Compare(x86.PTEST, x1, x1)
		t.SetIf(x86.NotEqual, rax)
		t.Do(x86.Or, x86.Byte, field(&layout.VSCR), rax)
	})
}

// compareLanes makes a signed comparison unsigned if it is given a lane size.
func compareLanes(op x86.VectorOp, unsigned x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		a, b := t.vector(in.A, x0), t.vector(in.B, x1)
		if unsigned != 0 {
			signs := t.splatOf(unsigned, 1<<(8*unsigned-1))
			t.Vector(x86.PXOR, a, a, signs)
			t.Vector(x86.PXOR, b, b, signs)
		}
		t.Vector(op, x0, a, b)
		if in.Word&isa.FieldVectorRc != 0 {
			t.recordCR6(x0)
		}
	})
}

func compareUnequal(equal x86.VectorOp, orZero bool) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(equal, x0, t.vector(in.A, x1), t.vsr(in.B))
		if t.invert(x0); orZero {
			t.Vector(equal, x1, x1, t.constant(isa.Vector{}))
			t.Vector(x86.POR, x0, x0, x1)
		}
		if in.Word&isa.FieldVectorRc != 0 {
			t.recordCR6(x0)
		}
	})
}

func negateLanes(subtract x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(x86.PXOR, x0, x0, x0)
		t.Vector(subtract, x0, x0, t.vsr(in.B))
	})
}

func distance(greater, lesser, subtract x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(greater, x0, t.vector(in.A, x1), t.vsr(in.B))
		t.Vector(lesser, x1, x1, t.vsr(in.B))
		t.Vector(subtract, x0, x0, x1)
	})
}

// extendLanes flips the sign bit of each lane's low part, and then subtracts it.
func extendLanes(subtract x86.VectorOp, part, lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		signs := t.splatOf(lane, 1<<(8*part-1))
		t.Vector(x86.PAND, x0, t.vector(in.B, x0), t.splatOf(lane, 1<<(8*part)-1))
		t.Vector(x86.PXOR, x0, x0, signs)
		t.Vector(subtract, x0, x0, signs)
	})
}

func (t *translator) recordCR6(mask x86.XMM) {
	t.Compare(x86.PTEST, mask, t.constant(isa.Vector{}.Not())) // zero if none, carry if all
	t.Constant(rax, 0)
	t.Constant(rcx, uint64(isa.EQ))
	t.MoveIf(x86.Equal, x86.Dword, rax, rcx)
	t.Constant(rcx, uint64(isa.LT))
	t.MoveIf(x86.Below, x86.Dword, rax, rcx)
	t.setCRField(6, rax)
}

// shiftCounts puts B's counts, modulo the lanes' width, in x1.
func (t *translator) shiftCounts(in *isa.Insn, lane x86.Size) x86.XMM {
	t.Vector(x86.PAND, x1, t.vector(in.B, x1), t.splatOf(lane, uint64(8*lane-1)))
	return x1
}

func shiftLanes(op x86.VectorOp, lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) { t.Vector(op, x0, t.vector(in.A, x0), t.shiftCounts(in, lane)) })
}

func rotateLanes(left, right x86.VectorOp, lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(left, x2, t.vector(in.A, x0), t.shiftCounts(in, lane))
		t.Load(x86.MOVDQU, x3, t.splatOf(lane, uint64(8*lane)))
		t.Vector(x86.PSUBD, x1, x3, x1)
		t.Vector(right, x0, x0, x1)
		t.Vector(x86.POR, x0, x0, x2)
	})
}

// shiftByLadder is for narrow lanes, which the host cannot shift by different
// counts. Each bit of the count chooses whether a shift by 1, 2, 4 or 8 is kept.
func shiftByLadder(op x86.ShiftOp, lane x86.Size) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		value, counts := t.vector(in.A, x0), t.vector(in.B, x1)
		for position, step := uint8(0), uint8(1); step < uint8(8*lane); position, step = position+1, step*2 {
			t.ShiftLanes(op, x86.Word, x2, value, step)
			t.ShiftLanes(x86.Shl, x86.Word, x3, counts, uint8(8*lane)-1-position)
			switch {
			case lane == x86.Word:
				t.ShiftLanes(x86.Sar, x86.Word, x3, x3, 15)
			case op == x86.Shl:
				t.Vector(x86.PAND, x2, x2, t.splatOf(lane, 0xff<<step))
			default:
				t.Vector(x86.PAND, x2, x2, t.splatOf(lane, 0xff>>step))
			}
			t.Blend(value, value, x2, x3)
		}
	})
}

// halves extends one half of each lane of a VSR over the whole lane.
func (t *translator) halves(into x86.XMM, n uint8, lane x86.Size, extend x86.ShiftOp, half int) x86.XMM {
	if t.vector(n, into); half == isa.LowHalf {
		t.ShiftLanes(x86.Shl, lane, into, into, uint8(4*lane))
	}
	t.ShiftLanes(extend, lane, into, into, uint8(4*lane))
	return into
}

func halfProducts(lane x86.Size, extend x86.ShiftOp, half int) emitter {
	multiply := [...]x86.VectorOp{x86.Word: x86.PMULLW, x86.Dword: x86.PMULLD}[lane]
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(multiply, x0, t.halves(x0, in.A, lane, extend, half), t.halves(x1, in.B, lane, extend, half))
	})
}

func highWordProducts(multiply x86.VectorOp) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		t.Vector(multiply, x0, t.halves(x0, in.A, x86.Qword, x86.Shr, isa.HighHalf), t.halves(x1, in.B, x86.Qword, x86.Shr, isa.HighHalf))
	})
}
