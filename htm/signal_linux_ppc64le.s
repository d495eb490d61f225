#include "textflag.h"

// The offset of uc_mcontext.gp_regs[30] in the ucontext, which is in R5.
#define UCONTEXT_R30 (232+30*8)

TEXT ·signalEntry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD UCONTEXT_R30(R5), g
	MOVD ·goHandler(SB), R12
	MOVD R12, CTR
	BR   (CTR)

TEXT ·signalEntryAddress(SB), NOSPLIT, $0-8
	MOVD $·signalEntry(SB), R3
	MOVD R3, ret+0(FP)
	RET
