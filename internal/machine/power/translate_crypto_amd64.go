package power

import "github.com/powertm/powertm/internal/machine/power/x86"

func cryptoEmitters() map[string]emitter {
	return map[string]emitter{
		"vcipher": aesRound(x86.AESENC, false), "vcipherlast": aesRound(x86.AESENCLAST, false),
		"vncipher": aesRound(x86.AESDECLAST, true), "vncipherlast": aesRound(x86.AESDECLAST, false),

		"vshasigmaw": sigma(&sha256Sigmas, x86.Dword, 0b1111),
		"vshasigmad": sigma(&sha512Sigmas, x86.Qword, 0b1010),

		"vpmsumd": inX0(func(t *translator, in *insn) {
			const lows, highs = 0x00, 0x11
			t.VectorImm(x86.PCLMULQDQ, x1, t.vector(in.a, x0), t.vsr(in.b), lows)
			t.VectorImm(x86.PCLMULQDQ, x0, x0, t.vsr(in.b), highs)
			t.Vector(x86.PXOR, x0, x0, x1)
		}),
		"vpermxor": inX0(func(t *translator, in *insn) {
			t.ShiftLanes(x86.Shr, x86.Word, x2, t.vector(in.c, x3), 4)
			t.Vector(x86.PANDN, x2, x2, t.splatOf(x86.Byte, 15))
			t.Vector(x86.PANDN, x3, x3, t.splatOf(x86.Byte, 15))
			t.Vector(x86.PSHUFB, x0, t.vector(in.a, x0), x2)
			t.Vector(x86.PSHUFB, x1, t.vector(in.b, x1), x3)
			t.Vector(x86.PXOR, x0, x0, x1)
		}),
	}
}

// aesRound reverses the bytes, because the host has the state's first at the low end.
func aesRound(op x86.VectorOp, unmix bool) emitter {
	return inX0(func(t *translator, in *insn) {
		reverse := t.constant(bytesCountingFrom(0))
		t.Vector(x86.PSHUFB, x0, t.vector(in.a, x0), reverse)
		t.Vector(x86.PSHUFB, x1, t.vector(in.b, x1), reverse)
		t.Vector(op, x0, x0, x1)
		if unmix {
			t.Load(x86.AESIMC, x0, x0)
		}
		t.Vector(x86.PSHUFB, x0, x0, reverse)
	})
}

// sigma handles the usual case: all the bits that choose a lane's function agree.
func sigma(table *sigmas, lane x86.Size, choices uint64) emitter {
	return func(t *translator, in *insn) {
		chosen := in.imm & choices
		if chosen != 0 && chosen != choices {
			t.interpret()
			return
		}
		source := t.vector(in.a, x1)
		t.Vector(x86.PXOR, x0, x0, x0)
		for i, count := range table[in.imm>>4<<1|min(chosen, 1)] {
			t.ShiftLanes(x86.Shr, lane, x2, source, count)
			if i < 2 || in.imm&sigmaUpper != 0 {
				t.ShiftLanes(x86.Shl, lane, x3, source, uint8(8*lane)-count)
				t.Vector(x86.POR, x2, x2, x3)
			}
			t.Vector(x86.PXOR, x0, x0, x2)
		}
		t.setVSR(in.t, x0)
	}
}
