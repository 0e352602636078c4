/* Pointers to an array, with a bias, land inside the switch table before it. */
#include "macros.h"

LOCAL(last_but_one)
  lea numbers - 4(%rip), %rax
  mov numbers@GOTPCREL(%rip), %rdx
  movslq (%rax, %rdi, 4), %rax
  ret
END(last_but_one)

GLOBAL(run)
  lea .Ltable(%rip), %rdx
  movslq (%rdx, %rdi, 4), %rax
  add %rdx, %rax
  jmp *%rax
.Lzero:
  mov $10, %eax
  ret
.Lone:
  jmp last_but_one
.Ltwo:
  mov $12, %eax
  ret
.Lthree:
  mov $13, %eax
  ret
END(run)

/* Read from the wrong base, the last entry points in here. */
LOCAL(neighbour)
  .rept 8
  push %rax
  .endr
  ud2
END(neighbour)

.section .rodata
.Ltable:
  .long .Lzero - .Ltable, .Lone - .Ltable, .Ltwo - .Ltable, .Lthree - .Ltable
.globl numbers
.hidden numbers
numbers:
  .long 21, 22
