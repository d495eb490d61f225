/* The two halves of a checkpoint on ppc64le. See itm_begin and itm_resume in tx.h. */

/* Offsets in struct itm_registers. */
#define SP 0
#define PC 8
#define CR 16
#define OWN_TOC 24
#define CALLER_TOC 32
#define GPR 48
#define FPR 192
#define VR 336

/* Offsets in an ELFv2 stack frame. */
#define FRAME_LR 16
#define FRAME_TOC 24
#define FRAME_SIZE 32

/* Loads or stores the non-volatile registers at base. Clobbers r5. */
.macro	transfer gpr, fpr, vr, base
	.irp	n, 14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
	\gpr	\n, GPR + 8 * (\n - 14)(\base)
	\fpr	\n, FPR + 8 * (\n - 14)(\base)
	.endr
	.irp	n, 20,21,22,23,24,25,26,27,28,29,30,31
	li	5, VR + 16 * (\n - 20)
	\vr	\n, \base, 5
	.endr
.endm

	.abiversion 2
	.text
	.p2align 4
	.globl	_ITM_beginTransaction
	.type	_ITM_beginTransaction, @function
_ITM_beginTransaction:
	.cfi_startproc
	addis	2, 12, .TOC. - _ITM_beginTransaction@ha
	addi	2, 2, .TOC. - _ITM_beginTransaction@l
	.localentry _ITM_beginTransaction, . - _ITM_beginTransaction
	mflr	0
	mr	4, 1
	std	0, FRAME_LR(1)
	stdu	1, -FRAME_SIZE(1)
	.cfi_def_cfa_offset FRAME_SIZE
	.cfi_offset lr, FRAME_LR
	bl	itm_begin		/* actions in r3, registers in r4 */
	nop
	addi	1, 1, FRAME_SIZE
	.cfi_def_cfa_offset 0
	ld	0, FRAME_LR(1)
	mtlr	0
	.cfi_restore lr
	cmpdi	4, 0
	beqlr
	mfcr	5
	ld	6, FRAME_TOC(1)		/* an alloca in the body may reuse this slot */
	std	1, SP(4)
	std	0, PC(4)
	std	5, CR(4)
	std	2, OWN_TOC(4)
	std	6, CALLER_TOC(4)
	transfer std, stfd, stvx, 4
	blr
	.cfi_endproc
	.size	_ITM_beginTransaction, . - _ITM_beginTransaction

	.p2align 4
	.globl	itm_resume
	.hidden	itm_resume
	.type	itm_resume, @function
itm_resume:
	.cfi_startproc
	.cfi_undefined lr		/* a backtrace ends here */
	transfer ld, lfd, lvx, 3
	ld	0, PC(3)
	ld	5, CR(3)
	ld	2, OWN_TOC(3)
	ld	6, CALLER_TOC(3)
	ld	1, SP(3)		/* last: a signal may now overwrite *r3 */
	mtlr	0
	mtcr	5
	std	6, FRAME_TOC(1)
	mr	3, 4
	blr
	.cfi_endproc
	.size	itm_resume, . - itm_resume

	.section .note.GNU-stack, "", @progbits
