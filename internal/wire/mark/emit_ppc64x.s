//go:build ppc64 || ppc64le

#include "textflag.h"

// func emit(word, attempt uint64)
TEXT ·emit(SB), NOSPLIT|NOFRAME, $0-16
	MOVD word+0(FP), R3
	MOVD attempt+8(FP), R4
	MOVD $0, R5
	WORD $0x6c000000 // Instruction
	RET
