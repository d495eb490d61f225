//go:build !ppc64le

// These let portable programs link. JMP is the one instruction that Go's
// assembler takes on every architecture.

#include "textflag.h"

TEXT ·Begin(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·BeginROT(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·End(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·EndAll(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Abort(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·AbortWordIf(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·AbortDoublewordIf(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·AbortWordIfImmediate(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·AbortDoublewordIfImmediate(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Suspend(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Resume(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Check(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Reclaim(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·Recheckpoint(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·TEXASR(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·TFIAR(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)

TEXT ·TFHAR(SB), NOSPLIT|NOFRAME, $0
	JMP ·notPOWER(SB)
