/* Global labels with no type: one calls, one is called, and one could as well be data. */
#include "macros.h"

.globl run
run:
  call helper
  ret
.globl helper
helper:
  call typed
  inc %rax
  ret
GLOBAL(typed)
  .hidden typed
  lea (%rdi,%rdi,8), %rax
  ret
END(typed)
.globl unproved
unproved:
  lea 1(%rdi), %rax
  ret
