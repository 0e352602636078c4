/* Tables behind and inside functions, which aligned loads fault on if they slip. */
#include "macros.h"

GLOBAL(run)
  call inside
  movdqa .Lbehind(%rip), %xmm0
  movq %xmm0, %rcx
  add %rcx, %rax
  lea .Lbehind(%rip), %rcx
  and $63, %ecx
  add %rcx, %rax
  ret
END(run)
  .p2align 6
.Lbehind:
  .quad 1000, 2000
  .asciz "a string, which decodes as branches: stop, quit, rest"
LOCAL(inside)
  movdqa .Linside(%rip), %xmm0
  jmp 1f
  .p2align 4
.Linside:
  .quad 30, 40
1:
  movq %xmm0, %rax
  add %rdi, %rax
  ret
END(inside)
