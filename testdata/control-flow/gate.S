/* The library's way in, which has its landing pad from the start. */
.text
.globl gate
.type gate, %function
gate:
#if defined(__x86_64__)
  endbr64
  jmp exercise
#else
  hint 34
  b exercise
#endif
.size gate, . - gate
.section .note.GNU-stack, "", %progbits
