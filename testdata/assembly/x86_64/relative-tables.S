/* A self-relative table of functions, and one measured from its start. */
#include "macros.h"

LOCAL(one)
  mov $1, %eax
  ret
END(one)
LOCAL(two)
  mov $20, %eax
  ret
END(two)
GLOBAL(run)
  push %rbx
  and $1, %edi
  lea .Lself(%rip), %rcx
  lea (%rcx,%rdi,4), %rcx
  movslq (%rcx), %rax
  add %rcx, %rax
  call *%rax
  lea two(%rip), %rbx
  lea .Lbased(%rip), %rcx
  movslq 4(%rcx), %rdx
  add %rcx, %rdx
  sub %rdx, %rbx
  add %rbx, %rax
  pop %rbx
  ret
END(run)

.section .rodata
.Lself:
  .long one - ., two - .
.Lbased:
  .long one - .Lbased, two - .Lbased
