/* The two halves of a checkpoint on arm64. See itm_begin and itm_resume in tx.h. */

/* Offsets in struct itm_registers. */
#define SP 0
#define FRAME 16
#define GPR 24
#define FPR 104

/* Loads or stores the registers that a call preserves, at base. */
.macro	transfer pair, one, base
	\one	x29, [\base, FRAME]
	\pair	x19, x20, [\base, GPR]
	\pair	x21, x22, [\base, GPR + 16]
	\pair	x23, x24, [\base, GPR + 32]
	\pair	x25, x26, [\base, GPR + 48]
	\pair	x27, x28, [\base, GPR + 64]
	\pair	d8, d9, [\base, FPR]
	\pair	d10, d11, [\base, FPR + 16]
	\pair	d12, d13, [\base, FPR + 32]
	\pair	d14, d15, [\base, FPR + 48]
.endm

	.text
	.p2align 4
	.globl	_ITM_beginTransaction
	.type	_ITM_beginTransaction, %function
_ITM_beginTransaction:
	.cfi_startproc
	mov	x1, sp
	stp	x29, x30, [sp, -16]!	/* return_address finds x30 here */
	.cfi_def_cfa_offset 16
	.cfi_offset x29, -16
	.cfi_offset x30, -8
	mov	x29, sp
	bl	itm_begin		/* actions in w0, registers in x1 */
	ldp	x29, x30, [sp], 16
	.cfi_def_cfa_offset 0
	.cfi_restore x29
	.cfi_restore x30
	cbz	x1, 1f
	mov	x2, sp
	stp	x2, x30, [x1, SP]
	transfer stp, str, x1
1:	ret
	.cfi_endproc
	.size	_ITM_beginTransaction, . - _ITM_beginTransaction

	.p2align 4
	.globl	itm_resume
	.hidden	itm_resume
	.type	itm_resume, %function
itm_resume:
	.cfi_startproc
	.cfi_undefined x30		/* a backtrace ends here */
	transfer ldp, ldr, x0
	ldp	x2, x30, [x0, SP]
	mov	sp, x2			/* last: a signal may now overwrite *x0 */
	mov	w0, w1
	ret				/* unlike br, it needs no landing pad in a program built for BTI */
	.cfi_endproc
	.size	itm_resume, . - itm_resume

	.section .note.GNU-stack, "", %progbits
