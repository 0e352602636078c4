/* A table of plain numbers that reach other functions. */
#include "macros.h"

LOCAL(free)
  lea 3(%rdi), %rax
  ret
END(free)
GLOBAL(run)
  push %rbx
  call free
  mov %rax, %rbx
  and $1, %edi
  lea .Ltable(%rip), %rcx
  movslq (%rcx,%rdi,4), %rax
  add %rcx, %rax
  call *%rax
  add %rbx, %rax
  pop %rbx
  ret
END(run)
.Ltable:
  .long near - .Ltable, far - .Ltable
LOCAL(near)
  mov $100, %eax
  ret
END(near)
LOCAL(far)
  mov $200, %eax
  ret
END(far)
