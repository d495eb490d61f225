#include "textflag.h"

// Each Go frame starts with its caller's frame pointer and the return address, and
// the stack cannot move during assembly. In a callback from C the chain leaves the
// goroutine's stack, so a link is followed only if it leads a short way up.
TEXT ·StackHash(SB), NOSPLIT|NOFRAME, $0-8
	MOVQ	$0x9e3779b97f4a7c15, R8
	MOVQ	(SP), AX
	MOVQ	BP, SI
	MOVL	$23, CX

next:
	IMULQ	R8, AX
	ROLQ	$32, AX
	XORQ	8(SI), AX
	MOVQ	(SI), DI
	TESTQ	DI, DI
	JZ	done
	XCHGQ	SI, DI
	NEGQ	DI
	ADDQ	SI, DI
	CMPQ	DI, $0x10000
	JAE	unknown
	DECL	CX
	JNZ	next

done:
	IMULQ	R8, AX
	MOVQ	AX, ret+0(FP)
	RET

unknown:
	MOVQ	$0, ret+0(FP)
	RET
