/* A function with a second entry inside its size and its unwind entry, and one with no size. */
#include "macros.h"

GLOBAL(outer)
  .cfi_startproc
  add $100, %rdi
GLOBAL(inner)
  push %rbx
  .cfi_adjust_cfa_offset 8
  lea 7(%rdi), %rax
  pop %rbx
  .cfi_adjust_cfa_offset -8
  ret
  .cfi_endproc
END(inner)
END(outer)
GLOBAL(run)
  test $1, %dil
  jnz outer
  jmp inner
