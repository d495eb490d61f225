#include "textflag.h"

TEXT ·Current(SB), NOSPLIT, $0-8
	MOVV	g, ret+0(FP)
	RET
