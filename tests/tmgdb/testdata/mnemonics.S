/* Every instruction of the TM facility. */
	.abiversion 2
	.globl main
	.type main, @function
main:
	tbegin. 0
	tbegin. 1
	tend. 0
	tend. 1
	tsuspend.
	tresume.
	tcheck 5
	tabort. 7
	tabortwc. 4, 3, 31
	tabortdc. 31, 0, 4
	tabortwci. 0, 9, -16
	tabortdci. 4, 3, 15
	treclaim. 3
	trechkpt.
	mfspr 3, 128
	mfspr 4, 129
	mfspr 5, 130
	mfspr 6, 131
	mtspr 128, 7
	mtspr 130, 8
	.size main, . - main
	.section .note.GNU-stack, "", @progbits
