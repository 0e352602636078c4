/* A jump by a multiple of the step into an unrolled loop, with a short jump out in its middle. */
#include "macros.h"

LOCAL(finish)
  add $1000, %rax
  ret
END(finish)
GLOBAL(run)
  xor %eax, %eax
  lea .Lsteps(%rip), %rcx
  lea (%rcx,%rdi,4), %rcx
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
