package power

import "github.com/powertm/powertm/internal/machine/power/x86"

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
		"fmr": unless(fieldRc, func(t *translator, in *insn) {
			t.repeatScalar(x0, in.b)
			t.setFPR(in.t, x0)
		}),
		"xscvspdpn": func(t *translator, in *insn) {
			t.widenSingle(scalar(in.b).Plus(4))
			t.setFPR(in.t, x0)
		},
		"xscvdpspn": func(t *translator, in *insn) {
			t.narrowExactly(x0, in.b)
			t.setFPR(in.t, x0)
		},
	}
	for name, op := range map[string]signOperation{
		"neg":   func(t *translator, _ *insn, signs x86.XMM) { t.Vector(x86.PXOR, x0, signs, x0) },
		"abs":   func(t *translator, _ *insn, signs x86.XMM) { t.Vector(x86.PANDN, x0, signs, x0) },
		"nabs":  func(t *translator, _ *insn, signs x86.XMM) { t.Vector(x86.POR, x0, signs, x0) },
		"cpsgn": emitCopySign,
	} {
		table["f"+name] = unless(fieldRc, onSigns(op, Vector{Hi: 1 << 63}, true))
		table["xs"+name+"dp"] = onSigns(op, Vector{Hi: 1 << 63}, true)
		table["xv"+name+"dp"] = onSigns(op, splat[uint64](1<<63), false)
		table["xv"+name+"sp"] = onSigns(op, splat[uint32](1<<31), false)
	}
	return table
}

// A signOperation changes the signs of B, which is in x0.
type signOperation func(t *translator, in *insn, signs x86.XMM)

func onSigns(op signOperation, signs Vector, isScalar bool) emitter {
	return inX0(func(t *translator, in *insn) {
		if t.vector(in.b, x0); isScalar {
			t.Vector(x86.PAND, x0, x0, t.constant(Vector{Hi: ^uint64(0)}))
		}
		t.Load(x86.MOVDQU, x1, t.constant(signs))
		op(t, in, x1)
	})
}

func emitCopySign(t *translator, in *insn, signs x86.XMM) {
	t.Vector(x86.PANDN, x0, signs, x0)
	t.Vector(x86.PAND, signs, signs, t.vsr(in.a))
	t.Vector(x86.POR, x0, x0, signs)
}
