/* A jump over a `lock` prefix, and a label on the first instruction that is a base. */
#include "macros.h"

LOCAL(count)
  mov %rdi, -8(%rsp)
  test $1, %dil
  jz 1f
  lock
1:
  incq -8(%rsp)
  mov -8(%rsp), %rax
  ret
END(count)
GLOBAL(run)
.Lbase:
  lea .Lbase(%rip), %rax
  add $.Lgoal - .Lbase, %rax
  jmp *%rax
  ud2
.Lgoal:
  call count
  ret
END(run)
