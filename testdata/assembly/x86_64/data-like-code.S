/* Data whose bytes are a call and a short jump to a real function. */
#include "macros.h"

LOCAL(first)
  lea 1(%rdi), %rax
  ret
END(first)
GLOBAL(run)
  lea .Lbytes(%rip), %rcx
  mov (%rcx,%rdi), %edi
  jmp first
.Lbytes:
  call first
  jmp first
  ret
END(run)
