//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

// A scalar is worked on in the low doubleword of a host register.

// repeatScalar loads a scalar into both doublewords.
func (t *translator) repeatScalar(into x86.XMM, n uint8) {
	t.VectorImm(x86.PSHUFD, into, 0, t.vsr(n), 0b11_10_11_10)
}

// setFPR clears the other half of the VSR, and changes value.
func (t *translator) setFPR(n uint8, value x86.XMM) {
	t.ShiftBytesLeft(value, value, 8)
	t.setVSR(n, value)
}

// setScalar keeps the other half.
func (t *translator) setScalar(n uint8, value x86.XMM) {
	t.Vector(x86.PUNPCKLQDQ, value, t.vector(n, x5), value)
	t.setVSR(n, value)
}

// widenSingle converts a single into x0, unless it is a NaN, which the host would quiet.
func (t *translator) widenSingle(single x86.Mem) {
	t.Load(x86.MOVD, x0, single)
	t.Load(x86.CVTPS2PD, x0, x0)
	t.Compare(x86.UCOMISD, x0, x0)
	t.interpretIf(x86.Parity)
}

// narrowExactly converts a scalar to a single, in the two low words, if that
// loses nothing. It uses x5.
func (t *translator) narrowExactly(into x86.XMM, n uint8) {
	t.repeatScalar(into, n)
	t.Load(x86.CVTPD2PS, into, into)
	t.Load(x86.CVTPS2PD, x5, into)
	t.Compare(x86.UCOMISD, x5, scalar(n))
	t.interpretIf(x86.Parity)
	t.interpretIf(x86.NotEqual)
}

// floatMoveEmitters are for instructions that leave FPSCR alone.
func floatMoveEmitters() map[string]emitter {
	table := map[string]emitter{
		"fmr": unless(isa.FieldRc, func(t *translator, in *isa.Insn) {
			t.repeatScalar(x0, in.B)
			t.setFPR(in.T, x0)
		}),
		"xscvspdpn": func(t *translator, in *isa.Insn) {
			t.widenSingle(scalar(in.B).Plus(4))
			t.setFPR(in.T, x0)
		},
		"xscvdpspn": func(t *translator, in *isa.Insn) {
			t.narrowExactly(x0, in.B)
			t.setFPR(in.T, x0)
		},
	}
	for name, op := range map[string]signOperation{
		"neg":   func(t *translator, _ *isa.Insn, signs x86.XMM) { t.Vector(x86.PXOR, x0, signs, x0) },
		"abs":   func(t *translator, _ *isa.Insn, signs x86.XMM) { t.Vector(x86.PANDN, x0, signs, x0) },
		"nabs":  func(t *translator, _ *isa.Insn, signs x86.XMM) { t.Vector(x86.POR, x0, signs, x0) },
		"cpsgn": emitCopySign,
	} {
		table["f"+name] = unless(isa.FieldRc, onSigns(op, isa.Vector{Hi: 1 << 63}, true))
		table["xs"+name+"dp"] = onSigns(op, isa.Vector{Hi: 1 << 63}, true)
		table["xv"+name+"dp"] = onSigns(op, isa.Splat[uint64](1<<63), false)
		table["xv"+name+"sp"] = onSigns(op, isa.Splat[uint32](1<<31), false)
	}
	return table
}

// A signOperation changes the signs of B, which is in x0.
type signOperation func(t *translator, in *isa.Insn, signs x86.XMM)

func onSigns(op signOperation, signs isa.Vector, isScalar bool) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		if t.vector(in.B, x0); isScalar {
			t.Vector(x86.PAND, x0, x0, t.constant(isa.Vector{Hi: ^uint64(0)}))
		}
		t.Load(x86.MOVDQU, x1, t.constant(signs))
		op(t, in, x1)
	})
}

func emitCopySign(t *translator, in *isa.Insn, signs x86.XMM) {
	t.Vector(x86.PANDN, x0, signs, x0)
	t.Vector(x86.PAND, signs, signs, t.vsr(in.A))
	t.Vector(x86.POR, x0, x0, signs)
}
