package power

import "github.com/powertm/powertm/internal/machine/power/x86"

func systemEmitters() map[string]emitter {
	return map[string]emitter{
		"mfspr": onPlainSPR(func(t *translator, in *insn, r plainSPR) {
			t.Move(r.size, destination(in.t), r.home)
			t.setGPR(in.t, destination(in.t))
		}),
		"mtspr": onPlainSPR(func(t *translator, in *insn, r plainSPR) {
			t.Move(x86.Qword, rax, gprs[in.t])
			t.keepBits(rax, r.bits)
			t.Move(r.size, r.home, rax)
		}),

		"tend.": func(t *translator, _ *insn) {
			t.interpret()
			t.sites[t.site].mayCommit = true
		},

		// A store to code leaves translated code at once, so even isync has nothing to do.
		"isync": emitNothing, "sync": emitNothing, "eieio": emitNothing, "dcbt": emitNothing, "dcbtst": emitNothing,
		"hashst": emitNothing, "hashchk": emitNothing,
	}
}

// A plainSPR is a register that user code may always read and write.
type plainSPR struct {
	home x86.Mem
	size x86.Size
	bits uint64
}

func onPlainSPR(emit func(*translator, *insn, plainSPR)) emitter {
	const all = ^uint64(0)
	registers := map[spr]plainSPR{
		sprLR:       {field(&layout.LR), x86.Qword, all},
		sprCTR:      {field(&layout.CTR), x86.Qword, all},
		sprTAR:      {field(&layout.TAR), x86.Qword, all},
		sprVRSAVE:   {field(&layout.VRSAVE), x86.Dword, all},
		sprUserDSCR: {field(&layout.DSCR), x86.Qword, dscrBits},
	}
	return func(t *translator, in *insn) {
		if r, ok := registers[in.spr()]; ok {
			emit(t, in, r)
		} else {
			t.interpret()
		}
	}
}
