/*
 * Runs one instruction at a time on a given state, for oracle_test.go.
 *
 * It reads records from standard input and writes each back as the
 * instruction left it. No register is kept for the driver, so there is no C
 * library, and r31 waits in TFHAR while the state is saved. Link it below
 * 32 MiB, within reach of absolute branches.
 */

/* A record: type state in trial_test.go. */
#define VSR	0
#define VSCR	1024
#define GPR	1040
#define LR	1296
#define CTR	1304
#define CR	1312
#define XER	1320
#define FPSCR	1328
#define VRSAVE	1336
#define TAR	1344
#define PPR	1352
#define PC	1360
#define SIGNAL	1368
#define CODE	1376
#define MEMORY	1392
#define WINDOW	512
#define RECORD	(MEMORY + WINDOW)

#define SLOT	 0x1800000	/* where the record's two words run */
#define DATA	 0x6b5a0000	/* the page that ends with its memory */
#define PAGE	 0x10000
#define UC_NIP	 (232 + 32 * 8)
#define SPR_TFHAR 128
#define SPR_TAR	 815
#define SPR_PPR	 896

	.abiversion 2
	.machine power8

	.macro	address r, value
	lis	\r, (\value)@ha
	addi	\r, \r, (\value)@l
	.endm

	.macro	syscall number
	li	0, \number
	sc
	bso	fail
	.endm

	.macro	map at, rights
	address	3, \at
	address	4, PAGE
	li	5, \rights
	li	6, 0x32			/* private, anonymous and fixed */
	li	7, -1
	li	8, 0
	syscall	90
	.endm

	/* Reads or writes the whole record. The end of input ends the program. */
	.macro	transfer number, fd
	li	30, 0
1:	li	3, \fd
	add	4, 31, 30
	subfic	5, 30, RECORD
	syscall	\number
	cmpdi	3, 0
	beq	exit
	add	30, 30, 3
	cmpdi	30, RECORD
	blt	1b
	.endm

	/* Copies the window of memory from r4 to r3. */
	.macro	copy
	.set	n, 0
	.rept	WINDOW / 8
	ld	5, n(4)
	std	5, n(3)
	.set	n, n + 8
	.endr
	.endm

	.text
	.globl	_start
_start:
	map	SLOT, 7
	map	DATA, 3
	address	3, SLOT
	address	4, save + 0x48000002	/* ba save */
	stw	4, 8(3)

	address	3, signal_stack
	li	4, 0
	syscall	185			/* sigaltstack */
	.irp	signal, 4, 5, 7, 8, 11
	li	3, \signal
	address	4, action
	li	5, 0
	li	6, 8
	syscall	173			/* rt_sigaction */
	.endr
	address	31, record

next:
	transfer 3, 0
	address	3, SLOT			/* an unchanged slot is not translated again */
	ld	4, CODE(31)
	ld	5, 0(3)
	cmpd	4, 5
	beq	1f
	std	4, 0(3)
	icbi	0, 3
	isync
1:	address	3, DATA + PAGE - WINDOW
	addi	4, 31, MEMORY
	copy
	address	3, SLOT + 8
	std	3, PC(31)
	addi	4, 31, PC
	stdcx.	3, 0, 4			/* drops any reservation */

	li	3, VSCR
	lvx	0, 31, 3
	mtvscr	0
	lfd	0, FPSCR(31)
	mtfsf	0xff, 0, 1, 0
	.set	n, 0
	.rept	64
	li	3, VSR + 16 * n
	lxvd2x	n, 31, 3
	xxswapd	n, n
	.set	n, n + 1
	.endr
	ld	3, LR(31);	mtlr	3
	ld	3, CTR(31);	mtctr	3
	ld	3, CR(31);	mtcr	3
	ld	3, XER(31);	mtxer	3
	ld	3, VRSAVE(31);	mtvrsave 3
	ld	3, TAR(31);	mtspr	SPR_TAR, 3
	ld	3, PPR(31);	mtspr	SPR_PPR, 3
	.set	n, 0
	.rept	32
	ld	n, GPR + 8 * n(31)
	.set	n, n + 1
	.endr
	ba	SLOT

save:
	mtspr	SPR_TFHAR, 31
	address	31, record
	.set	n, 0
	.rept	31
	std	n, GPR + 8 * n(31)
	.set	n, n + 1
	.endr
	mfspr	3, SPR_TFHAR;	std	3, GPR + 8 * 31(31)
	mflr	3;		std	3, LR(31)
	mfctr	3;		std	3, CTR(31)
	mfcr	3;		std	3, CR(31)
	mfxer	3;		std	3, XER(31)
	mfvrsave 3;		std	3, VRSAVE(31)
	mfspr	3, SPR_TAR;	std	3, TAR(31)
	mfspr	3, SPR_PPR;	std	3, PPR(31)
	.set	n, 0
	.rept	64
	li	3, VSR + 16 * n
	xxswapd	n, n
	stxvd2x	n, 31, 3
	.set	n, n + 1
	.endr
	mffs	0
	stfd	0, FPSCR(31)
	li	3, VSCR
	mfvscr	0
	stvx	0, 31, 3

	addi	3, 31, MEMORY
	address	4, DATA + PAGE - WINDOW
	copy
	transfer 4, 1
	b	next

/* Notes the signal and its place, and resumes at save. */
handler:
	address	6, record
	std	3, SIGNAL(6)
	ld	3, UC_NIP(5)
	std	3, PC(6)
	address	3, save
	std	3, UC_NIP(5)
	blr

fail:	li	3, 1
exit:	li	0, 1
	sc

	.data
	.balign	8
action:	.quad	handler, 0x08000004, 0, 0	/* SA_ONSTACK | SA_SIGINFO */
signal_stack:
	.quad	stack, 0, PAGE

	.bss
	.balign	16
record:	.space	RECORD
stack:	.space	PAGE

	.section .note.GNU-stack, "", @progbits
