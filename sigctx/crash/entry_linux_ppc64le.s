//go:build !race

#include "go_asm.h"
#include "textflag.h"

// Offsets in the runtime's g and m. runtimeIsKnown checks them.
#define G_STACKGUARD0 16
#define G_M 48
#define M_G0 0

// The frame of entry. The stand-ins are larger than a real g and m.
#define ARGS 32
#define SAVED 64
#define STAND_IN_G 128
#define STAND_IN_M (STAND_IN_G+768)
#define FRAME (STAND_IN_M+2560)

// entry is the signal handler. The kernel passes the signal in R3, the siginfo
// in R4, and the ucontext in both R5 and R6. Go code clobbers registers that a
// C caller would expect back, so a call without R6, as from a C handler that
// chains to this one, is passed on.
//
// The interrupted thread may be anywhere, even in C, so the Go code gets a
// zeroed g and m of its own. They give it a stack bound and give the symbol
// lookup its cache, and leave the scheduler's state untouched.
TEXT ·entry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD $0, R0
	MOVD LR, R9
	CMP  R6, R5
	BNE  chain
	MOVW siginfo_code(R4), R7
	CMP  R7, $0             // sent by kill or the like, and so no fault
	BLE  chain
	MOVD const_ucontextMSR(R5), R7
	SRD  $const_stateShift, R7
	ANDCC $3, R7
	BEQ  chain
	MOVD const_ucontextLink(R5), R7
	CMP  R7, $0
	BEQ  chain

	// The size goes through a register and the call below is indirect, because
	// the linker would hold them to the limits of a goroutine's stack.
	MOVD  R9, 16(R1)   // where a debugger looks for it
	MOVD  $-FRAME, R8
	MOVDU R1, (R8)(R1) // stdux r1,r1,r8
	MOVD  R2, 24(R1)
	MOVD  R3, (SAVED+0)(R1)
	MOVD  R4, (SAVED+8)(R1)
	MOVD  R5, (SAVED+16)(R1)
	MOVD  R9, (SAVED+24)(R1)
	MOVD  R4, (ARGS+0)(R1)
	MOVD  R5, (ARGS+8)(R1)
	MOVD  R7, (ARGS+16)(R1)

	MOVD $((FRAME-STAND_IN_G)/8), R7
	MOVD R7, CTR
	ADD  $(STAND_IN_G-8), R1, R7

zero:
	MOVDU R0, 8(R7)
	BDNZ  zero

	ADD  $STAND_IN_G, R1, g
	ADD  $STAND_IN_M, R1, R7
	MOVD R7, G_M(g)
	MOVD const_ucontextStack(R5), R7 // the bottom of the alternate stack, or 0
	ADD  $1024, R7
	MOVD R7, G_STACKGUARD0(g)

	MOVD $·handle(SB), R12
	MOVD R12, CTR
	BL   (CTR)

	MOVBZ (ARGS+24)(R1), R7
	MOVD  24(R1), R2
	MOVD  (SAVED+0)(R1), R3
	MOVD  (SAVED+8)(R1), R4
	MOVD  (SAVED+16)(R1), R5
	MOVD  (SAVED+24)(R1), R9
	MOVD  R9, LR
	MOVD  0(R1), R1
	MOVD  const_ucontextG(R5), g // the checkpoint's, to go with the context that Go reads
	CMP   R7, $0
	BEQ   chain
	RET

chain:
	MOVD $·chained(SB), R7
	SLD  $3, R3, R8
	MOVD (R7)(R8), R12
	MOVD R12, CTR
	BR   (CTR)

TEXT ·entryAddress(SB), NOSPLIT, $0-8
	MOVD $·entry(SB), R3
	MOVD R3, ret+0(FP)
	RET

// runtimeIsKnown checks that g.m.g0.m is g.m.
TEXT ·runtimeIsKnown(SB), NOSPLIT, $0-1
	MOVB R0, ret+0(FP)
	MOVD G_M(g), R3
	CMP  R3, $0
	BEQ  done
	MOVD M_G0(R3), R4
	MOVD G_M(R4), R4
	CMP  R3, R4
	BNE  done
	MOVD $1, R3
	MOVB R3, ret+0(FP)

done:
	RET
