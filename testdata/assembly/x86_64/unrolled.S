/* A jump by a table of steps into an unrolled loop, with a short jump out in its middle. */
#include "macros.h"

LOCAL(finish)
  add $1000, %rax
  ret
END(finish)
GLOBAL(run)
  xor %eax, %eax
  lea .Lsteps(%rip), %rcx
  lea .Ltable(%rip), %rdx
  movzbl (%rdx,%rdi), %edx
  lea (%rcx,%rdx,4), %rcx
  jmp *%rcx
.Lsteps:
  add $1, %rax
  test %edi, %edi
  jz finish
  add $20, %rax
  add $40, %rax
  ret
END(run)
GLOBAL(unaffected)
  ret
END(unaffected)
.section .rodata
.Ltable:
  .byte 0, 1, 2, 3
