/* One function runs on into the next, and a third jumps into their shared tail. */
#include "macros.h"

GLOBAL(run)
  add $10, %rdi
  test $1, %dil
  jnz third
END(run)
LOCAL(second)
  lea (%rdi,%rdi,2), %rdi
.Ltail:
  lea 1(%rdi), %rax
  ret
END(second)
LOCAL(third)
  neg %rdi
  jmp .Ltail
END(third)
