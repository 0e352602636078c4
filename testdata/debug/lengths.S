/* With -g the assembler describes each function, and gives its length as a ULEB128. */
#ifdef __x86_64__
#define ADD_ONE leal 1(%rdi), %edi
#define RETURN movl %edi, %eax; ret
#define STEPS 41
#else
#define ADD_ONE add w0, w0, #1
#define RETURN ret
#define STEPS 30
#endif

/* Each is just under 128 bytes long, so a pad makes the length a byte wider. */
.macro function name
	.globl \name
	.type \name, %function
\name:
	.rept STEPS
	ADD_ONE
	.endr
	RETURN
	.size \name, . - \name
.endm

	.text
	function first
	function second
	function third
	.section .note.GNU-stack, "", %progbits
