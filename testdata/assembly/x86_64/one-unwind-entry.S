/* One unwind entry covers several functions, which plain numbers in .rodata count off. */
#include "macros.h"
GLOBAL(run)
  lea .Loffsets(%rip), %rax
  movzwl (%rax,%rdi,2), %eax
  movq .Lpointer(%rip), %xmm0
  maxsd %xmm0, %xmm0 /* no address is followed through this */
  movq %xmm0, %rcx
  add %rcx, %rax
  jmp *%rax
END(run)
  .cfi_startproc
.irp number, 0, 1, 2, 3
GLOBAL(op\number)
  .fill \number, 1, 0xf8
  mov $10 + \number, %eax
  ret
END(op\number)
.endr
  .cfi_endproc
.section .rodata
.Loffsets:
  .short 0, op1 - op0, op2 - op0, op3 - op0
.data
.Lpointer:
  .quad op0
