//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

func cryptoEmitters() map[string]emitter {
	return map[string]emitter{
		"vcipher": aesRound(x86.AESENC, false), "vcipherlast": aesRound(x86.AESENCLAST, false),
		"vncipher": aesRound(x86.AESDECLAST, true), "vncipherlast": aesRound(x86.AESDECLAST, false),

		"vshasigmaw": sigma(&isa.SHA256Sigmas, x86.Dword, 0b1111),
		"vshasigmad": sigma(&isa.SHA512Sigmas, x86.Qword, 0b1010),

		"vpmsumd": inX0(func(t *translator, in *isa.Insn) {
			const lows, highs = 0x00, 0x11
			t.VectorImm(x86.PCLMULQDQ, x1, t.vector(in.A, x0), t.vsr(in.B), lows)
			t.VectorImm(x86.PCLMULQDQ, x0, x0, t.vsr(in.B), highs)
			t.Vector(x86.PXOR, x0, x0, x1)
		}),
		"vpermxor": inX0(func(t *translator, in *isa.Insn) {
			t.ShiftLanes(x86.Shr, x86.Word, x2, t.vector(in.C, x3), 4)
			t.Vector(x86.PANDN, x2, x2, t.splatOf(x86.Byte, 15))
			t.Vector(x86.PANDN, x3, x3, t.splatOf(x86.Byte, 15))
			t.Vector(x86.PSHUFB, x0, t.vector(in.A, x0), x2)
			t.Vector(x86.PSHUFB, x1, t.vector(in.B, x1), x3)
			t.Vector(x86.PXOR, x0, x0, x1)
		}),
	}
}

// aesRound reverses the bytes, because the host has the state's first at the low end.
func aesRound(op x86.VectorOp, unmix bool) emitter {
	return inX0(func(t *translator, in *isa.Insn) {
		reverse := t.constant(isa.BytesCountingFrom(0))
		t.Vector(x86.PSHUFB, x0, t.vector(in.A, x0), reverse)
		t.Vector(x86.PSHUFB, x1, t.vector(in.B, x1), reverse)
		t.Vector(op, x0, x0, x1)
		if unmix {
			t.Load(x86.AESIMC, x0, x0)
		}
		t.Vector(x86.PSHUFB, x0, x0, reverse)
	})
}

// sigma handles the usual case: all the bits that choose a lane's function agree.
func sigma(table *isa.Sigmas, lane x86.Size, choices uint64) emitter {
	return func(t *translator, in *isa.Insn) {
		chosen := in.Imm & choices
		if chosen != 0 && chosen != choices {
			t.interpret()
			return
		}
		source := t.vector(in.A, x1)
		t.Vector(x86.PXOR, x0, x0, x0)
		for i, count := range table[in.Imm>>4<<1|min(chosen, 1)] {
			t.ShiftLanes(x86.Shr, lane, x2, source, count)
			if i < 2 || in.Imm&isa.SigmaUpper != 0 {
				t.ShiftLanes(x86.Shl, lane, x3, source, uint8(8*lane)-count)
				t.Vector(x86.POR, x2, x2, x3)
			}
			t.Vector(x86.PXOR, x0, x0, x2)
		}
		t.setVSR(in.T, x0)
	}
}
