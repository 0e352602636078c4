/* A label for the end of a table that is also the address of the next function. */
#include "macros.h"

GLOBAL(run)
  lea .Lstart(%rip), %rcx
  lea .Lend(%rip), %rax
  sub %rcx, %rax
  add (%rcx), %rax
  jmp next
END(run)
  .p2align 4
.Lstart:
  .quad 5, 6
.Lend:
LOCAL(next)
  add %rdi, %rax
  ret
END(next)
