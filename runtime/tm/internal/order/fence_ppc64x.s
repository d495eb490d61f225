//go:build ppc64 || ppc64le

#include "textflag.h"

TEXT ·Fence(SB), NOSPLIT, $0-0
	LWSYNC
	RET
