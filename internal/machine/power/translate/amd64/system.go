//go:build amd64

package amd64

import (
	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/translate/amd64/x86"
)

func systemEmitters() map[string]emitter {
	return map[string]emitter{
		"mfspr": onPlainSPR(func(t *translator, in *isa.Insn, r plainSPR) {
			t.Move(r.size, destination(in.T), r.home)
			t.setGPR(in.T, destination(in.T))
		}),
		"mtspr": onPlainSPR(func(t *translator, in *isa.Insn, r plainSPR) {
			t.Move(x86.Qword, rax, gprs[in.T])
			t.keepBits(rax, r.bits)
			t.Move(r.size, r.home, rax)
		}),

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

func onPlainSPR(emit func(*translator, *isa.Insn, plainSPR)) emitter {
	const all = ^uint64(0)
	registers := map[isa.SPR]plainSPR{
		isa.SPRLR:       {field(&layout.LR), x86.Qword, all},
		isa.SPRCTR:      {field(&layout.CTR), x86.Qword, all},
		isa.SPRTAR:      {field(&layout.TAR), x86.Qword, all},
		isa.SPRVRSAVE:   {field(&layout.VRSAVE), x86.Dword, all},
		isa.SPRUserDSCR: {field(&layout.DSCR), x86.Qword, isa.DSCRBits},
	}
	return func(t *translator, in *isa.Insn) {
		if r, ok := registers[isa.SPRIn(in.Word)]; ok {
			emit(t, in, r)
		} else {
			t.interpret()
		}
	}
}
