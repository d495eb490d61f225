// The conditional aborts hold their condition, and two of them an operand, in
// the instruction. So each function branches into a table of every variant,
// whose entries are the instruction and a return. The linker drops the tables
// that a program does not use.

#include "textflag.h"

// With RA = R3, and RB = R4 where there is one.
#define TABORTWC  0x7c03261d
#define TABORTDC  0x7c03265d
#define TABORTWCI 0x7c03069d
#define TABORTDCI 0x7c0306dd

#define TO (1<<21)
#define SI (1<<11)

#define ENTRY(w)        WORD $(w); RET
#define ENTRIES4(w, d)  ENTRY(w); ENTRY(w+d); ENTRY(w+2*d); ENTRY(w+3*d)
#define ENTRIES16(w, d) ENTRIES4(w, d); ENTRIES4(w+4*d, d); ENTRIES4(w+8*d, d); ENTRIES4(w+12*d, d)
#define ROW(w, d)       ENTRIES16(w, d); ENTRIES16(w+16*d, d)
#define ROWS4(w)        ROW(w, SI); ROW(w+TO, SI); ROW(w+2*TO, SI); ROW(w+3*TO, SI)
#define ROWS16(w)       ROWS4(w); ROWS4(w+4*TO); ROWS4(w+8*TO); ROWS4(w+12*TO)
#define ROWS32(w)       ROWS16(w); ROWS16(w+16*TO)

// DISPATCH branches to entry R5 of the table that follows it. The WORD is
// "bcl 20,31,.+4", which puts the next address in LR, six instructions before
// the table.
#define DISPATCH \
	SLD  $3, R5;      \
	MOVD LR, R6;      \
	WORD $0x429f0005; \
	MOVD LR, R7;      \
	MOVD R6, LR;      \
	ADD  R5, R7;      \
	ADD  $24, R7;     \
	MOVD R7, CTR;     \
	BR   (CTR)

// func AbortWordIf(outcomes Condition, a, b int32)
TEXT ·AbortWordIf(SB), NOSPLIT|NOFRAME, $0-12
	MOVBZ outcomes+0(FP), R5
	MOVW  a+4(FP), R3
	MOVW  b+8(FP), R4
	ANDCC $31, R5
	DISPATCH
	ROW(TABORTWC, TO)

// func AbortDoublewordIf(outcomes Condition, a, b int64)
TEXT ·AbortDoublewordIf(SB), NOSPLIT|NOFRAME, $0-24
	MOVBZ outcomes+0(FP), R5
	MOVD  a+8(FP), R3
	MOVD  b+16(FP), R4
	ANDCC $31, R5
	DISPATCH
	ROW(TABORTDC, TO)

// func AbortWordIfImmediate(outcomes Condition, a int32, b int8)
TEXT ·AbortWordIfImmediate(SB), NOSPLIT|NOFRAME, $0-9
	MOVBZ outcomes+0(FP), R6
	MOVW  a+4(FP), R3
	MOVBZ b+8(FP), R5
	ANDCC $31, R5
	RLWMI $5, R6, $22, $26, R5 // outcomes<<5 | b
	DISPATCH
	ROWS32(TABORTWCI)

// func AbortDoublewordIfImmediate(outcomes Condition, a int64, b int8)
TEXT ·AbortDoublewordIfImmediate(SB), NOSPLIT|NOFRAME, $0-17
	MOVBZ outcomes+0(FP), R6
	MOVD  a+8(FP), R3
	MOVBZ b+16(FP), R5
	ANDCC $31, R5
	RLWMI $5, R6, $22, $26, R5 // outcomes<<5 | b
	DISPATCH
	ROWS32(TABORTDCI)
