// Every function here is a leaf without a frame. So all that Begin needs to
// return a second time is in the checkpoint, and nothing but a result is
// stored to the stack.

#include "textflag.h"

#define TBEGIN(rot)      WORD $(0x7c00051d | (rot)<<21)
#define TEND(all)        WORD $(0x7c00055d | (all)<<25)
#define TABORT_R3        WORD $0x7c03071d
#define TSUSPEND         WORD $0x7c0005dd
#define TRESUME          WORD $0x7c2005dd
#define TCHECK_CR0       WORD $0x7c00059c
#define TRECLAIM_R3      WORD $0x7c03075d
#define TRECHKPT         WORD $0x7c0007dd
#define MFSPR_R3(number) WORD $(0x7c6002a6 | ((number)&31)<<16 | ((number)>>5)<<11)

#define SPR_TFHAR  128
#define SPR_TFIAR  129
#define SPR_TEXASR 130

// func Begin() (started bool, texasr uint64)
TEXT ·Begin(SB), NOSPLIT|NOFRAME, $0-16
	TBEGIN(0)
	BEQ  failed
	MOVD $1, R3
	MOVB R3, started+0(FP)
	MOVD R0, texasr+8(FP)
	RET

failed:
	MFSPR_R3(SPR_TEXASR)
	MOVB R0, started+0(FP)
	MOVD R3, texasr+8(FP)
	RET

// func BeginROT() (started bool, texasr uint64)
TEXT ·BeginROT(SB), NOSPLIT|NOFRAME, $0-16
	TBEGIN(1)
	BEQ  failed
	MOVD $1, R3
	MOVB R3, started+0(FP)
	MOVD R0, texasr+8(FP)
	RET

failed:
	MFSPR_R3(SPR_TEXASR)
	MOVB R0, started+0(FP)
	MOVD R3, texasr+8(FP)
	RET

// func End()
TEXT ·End(SB), NOSPLIT|NOFRAME, $0-0
	TEND(0)
	RET

// func EndAll()
TEXT ·EndAll(SB), NOSPLIT|NOFRAME, $0-0
	TEND(1)
	RET

// func Abort(code uint8)
TEXT ·Abort(SB), NOSPLIT|NOFRAME, $0-1
	MOVBZ code+0(FP), R3
	TABORT_R3
	RET

// func Suspend()
TEXT ·Suspend(SB), NOSPLIT|NOFRAME, $0-0
	TSUSPEND
	RET

// func Resume()
TEXT ·Resume(SB), NOSPLIT|NOFRAME, $0-0
	TRESUME
	RET

// func Check() (state uint8, doomed bool)
TEXT ·Check(SB), NOSPLIT|NOFRAME, $0-2
	TCHECK_CR0
	MOVW  CR, R3             // the top four bits are doomed, TS and 0
	RLWNM $3, R3, $30, $31, R4
	RLWNM $1, R3, $31, $31, R5
	MOVB  R4, state+0(FP)
	MOVB  R5, doomed+1(FP)
	RET

// func Reclaim(cause uint8)
TEXT ·Reclaim(SB), NOSPLIT|NOFRAME, $0-1
	MOVBZ cause+0(FP), R3
	TRECLAIM_R3
	RET

// func Recheckpoint()
TEXT ·Recheckpoint(SB), NOSPLIT|NOFRAME, $0-0
	TRECHKPT
	RET

// func TEXASR() uint64
TEXT ·TEXASR(SB), NOSPLIT|NOFRAME, $0-8
	MFSPR_R3(SPR_TEXASR)
	MOVD R3, ret+0(FP)
	RET

// func TFIAR() uintptr
TEXT ·TFIAR(SB), NOSPLIT|NOFRAME, $0-8
	MFSPR_R3(SPR_TFIAR)
	MOVD R3, ret+0(FP)
	RET

// func TFHAR() uintptr
TEXT ·TFHAR(SB), NOSPLIT|NOFRAME, $0-8
	MFSPR_R3(SPR_TFHAR)
	MOVD R3, ret+0(FP)
	RET
