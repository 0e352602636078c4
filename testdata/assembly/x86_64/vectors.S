/* One function holds evenly spaced entries, and only data has its address. */
#include "macros.h"
GLOBAL(run)
  push %rdi
  mov .Lpointer(%rip), %rdi
  call labs@PLT /* another object, where no address is followed */
  pop %rdi
  lea (%rax,%rdi,8), %rax
  jmp *%rax
END(run)
  .p2align 3
LOCAL(vectors)
  .cfi_startproc
.irp number, 0, 1, 2, 3
  .p2align 3
  mov $10 + \number, %eax
  ret
.endr
  .cfi_endproc
END(vectors)
.data
.Lpointer:
  .quad vectors
