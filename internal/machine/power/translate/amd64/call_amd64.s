#include "textflag.h"

// func callNative(gate, code uintptr, th *translate.Thread, t *tlb.TLB) (site uint32)
//
// Translated code changes every register but SP. The frame makes the assembler
// save BP, and Go's calling convention for assembly restores R14 and X15.
TEXT ·callNative(SB), NOSPLIT, $8-36
	MOVQ gate+0(FP), CX
	MOVQ code+8(FP), AX
	MOVQ th+16(FP), R15
	MOVQ t+24(FP), R14
	CALL CX
	MOVL AX, site+32(FP)
	RET
