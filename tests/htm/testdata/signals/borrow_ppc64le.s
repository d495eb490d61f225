#include "textflag.h"

TEXT ·borrowR30(SB), NOSPLIT|NOFRAME, $0-0
	MOVD g, R4
	MOVD $20000, g

spin:
	ADDCCC $-1, g
	BNE    spin
	MOVD   R4, g
	RET
