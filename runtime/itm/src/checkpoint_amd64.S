/* The two halves of a checkpoint on x86-64. See itm_begin and itm_resume in tx.h. */

	.text
	.p2align 4
	.globl	_ITM_beginTransaction
	.type	_ITM_beginTransaction, @function
_ITM_beginTransaction:
	.cfi_startproc
	lea	8(%rsp), %rsi
	sub	$8, %rsp
	.cfi_adjust_cfa_offset 8
	call	itm_begin		/* actions in eax, registers in rdx */
	add	$8, %rsp
	.cfi_adjust_cfa_offset -8
	test	%rdx, %rdx
	jz	1f
	lea	8(%rsp), %rsi
	mov	(%rsp), %rcx
	mov	%rsi, 0(%rdx)
	mov	%rcx, 8(%rdx)
	mov	%rbx, 16(%rdx)
	mov	%rbp, 24(%rdx)
	mov	%r12, 32(%rdx)
	mov	%r13, 40(%rdx)
	mov	%r14, 48(%rdx)
	mov	%r15, 56(%rdx)
1:	ret
	.cfi_endproc
	.size	_ITM_beginTransaction, . - _ITM_beginTransaction

	.p2align 4
	.globl	itm_resume
	.hidden	itm_resume
	.type	itm_resume, @function
itm_resume:
	.cfi_startproc
	.cfi_undefined %rip		/* a backtrace ends here */
	mov	%esi, %eax
	mov	8(%rdi), %rcx
	mov	16(%rdi), %rbx
	mov	24(%rdi), %rbp
	mov	32(%rdi), %r12
	mov	40(%rdi), %r13
	mov	48(%rdi), %r14
	mov	56(%rdi), %r15
	mov	0(%rdi), %rsp		/* last: a signal may now overwrite *rdi */
	jmp	*%rcx
	.cfi_endproc
	.size	itm_resume, . - itm_resume

	.section .note.GNU-stack, "", @progbits
