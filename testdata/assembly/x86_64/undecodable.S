/* An instruction that nobody knows, on a path that never runs, and a call behind it. */
#include "macros.h"

LOCAL(first)
  lea 9(%rdi), %rax
  ret
END(first)
LOCAL(odd)
  test %rdi, %rdi
  jns 1f
  .byte 0x0f, 0x04
  call odd
1:
  jmp first
END(odd)
GLOBAL(run)
  jmp odd
END(run)
