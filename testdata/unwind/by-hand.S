/*
 * Unwind tables written out by hand, in forms that compilers rarely choose. Each function calls
 * its argument, and on an exception runs cleaned_up() and resumes. x86-64.
 *
 * ENCODING and FIELD give the format of the call sites. With SHARED both functions use one LSDA;
 * with FOREIGN the LSDAs are in a format of their own.
 */
#ifndef ENCODING
#define ENCODING 0x01
#define FIELD .uleb128
#endif

.macro function name
	.text
	.globl \name
	.type \name, @function
\name:
	pushq %rbx
.L\name\()_pushed:
	call *%rdi
.L\name\()_called:
	popq %rbx
.L\name\()_popped:
	ret
.L\name\()_cleanup:
	movq %rax, %rbx
	call cleaned_up@PLT
	movq %rbx, %rdi
	call _Unwind_Resume@PLT
.L\name\()_end:
	.size \name, . - \name

	.section .gcc_except_table, "a", @progbits
.L\name\()_lsda:
#ifdef FOREIGN
	.long .L\name\()_cleanup - \name
#else
	.byte 0xff, 0xff, ENCODING
	.uleb128 2f - 1f
1:	FIELD .L\name\()_pushed - \name, .L\name\()_called - .L\name\()_pushed
	FIELD .L\name\()_cleanup - \name
	.uleb128 0
2:
#endif
.endm

.macro frame name, lsda
	.long 2f - 1f
1:	.long . - .Lcie
	.long \name - ., .L\name\()_end - \name
	.byte 4
	.long .L\lsda\()_lsda - .
	.byte 0x41, 0x0e, 16, 0x83, 2	/* advance 1: CFA = rsp + 16, rbx saved */
	.byte 0x0a, 0x01		/* remember_state, set_loc */
	.long .L\name\()_popped - .
	.byte 0x0e, 8, 0xc3
	.byte 0x41, 0x0b		/* advance 1: restore_state */
	.balign 4, 0
2:
.endm

	function guard_one
	function guard_two

	.section .eh_frame, "a", @progbits
	.balign 8
.Lcie:	.long 2f - 1f
1:	.long 0
	.byte 1
	.asciz "zPLR"
	.byte 1, 0x78, 16, 7, 0x9b
	.long .Lpersonality - .
	.byte 0x1b, 0x1b
	.byte 0x0c, 7, 8, 0x90, 1
	.balign 4, 0
2:
	frame guard_one, guard_one
#ifdef SHARED
	frame guard_two, guard_one
#else
	frame guard_two, guard_two
#endif

	.data
	.balign 8
.Lpersonality:
	.quad __gcc_personality_v0
	.section .note.GNU-stack, "", @progbits
