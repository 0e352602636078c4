/* A switch table of plain numbers behind its function. */
#include "macros.h"

LOCAL(before)
  lea 5(%rdi), %rax
  ret
END(before)
GLOBAL(run)
  lea .Ltable(%rip), %rcx
  movslq (%rcx,%rdi,4), %rax
  add %rcx, %rax
  jmp *%rax
.L0:
  call before
  ret
.L1:
  mov $11, %eax
  ret
.L2:
  call after
  ret
END(run)
  .p2align 2
.Ltable:
  .long .L0 - .Ltable, .L1 - .Ltable, .L2 - .Ltable, .L0 - .Ltable
LOCAL(after)
  lea 50(%rdi), %rax
  ret
END(after)
