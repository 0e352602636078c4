/* Relocations with an addend on a named symbol, and with an immediate behind the field. */
#include "macros.h"

GLOBAL(twice)
  .hidden twice
  add %rdi, %rdi
.Lonce:
  lea 1(%rdi), %rax
  ret
END(twice)
  .p2align 3
.Lconstant:
  .quad 42
GLOBAL(neighbour)
  ret
END(neighbour)

.section .text.other, "ax"
GLOBAL(run)
  call twice + 3
  cmpq $42, .Lconstant(%rip)
  jne 1f
  mov %rax, %rdi
  call *pointer(%rip)
1:
  ret
END(run)

.data
pointer:
  .quad twice + 3
