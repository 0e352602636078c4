/* Called from a pad, where the function's arguments are still in their registers. */
	.text
	.globl hook_trampoline
	.hidden hook_trampoline
	.type hook_trampoline, %function
hook_trampoline:
#if defined __x86_64__
	push %rbp
	mov %rsp, %rbp
	.irp r, rax, rdi, rsi, rdx, rcx, r8, r9, r10
	push %\r
	.endr
	sub $128, %rsp
	and $-16, %rsp
	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	movaps %xmm\n, \n * 16(%rsp)
	.endr

	mov 8(%rbp), %rdi
	call hook_entered@PLT

	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	movaps \n * 16(%rsp), %xmm\n
	.endr
	lea -64(%rbp), %rsp
	.irp r, r10, r9, r8, rcx, rdx, rsi, rdi, rax
	pop %\r
	.endr
	pop %rbp
	ret
#elif defined __aarch64__
	/* x9 holds the function's return address, and x30 the address behind its pad. */
	sub sp, sp, 224
	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	str q\n, [sp, \n * 16]
	str x\n, [sp, 128 + \n * 8]
	.endr
	stp x8, x9, [sp, 192]
	str x30, [sp, 208]

	mov x0, x30
	bl hook_entered

	.irp n, 0, 1, 2, 3, 4, 5, 6, 7
	ldr q\n, [sp, \n * 16]
	ldr x\n, [sp, 128 + \n * 8]
	.endr
	ldp x8, x30, [sp, 192]
	ldr x9, [sp, 208]
	add sp, sp, 224
	ret x9
#endif
	.size hook_trampoline, . - hook_trampoline
	.section .note.GNU-stack, "", %progbits
