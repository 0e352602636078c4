/* `jrcxz` and `loop` to other functions: neither has a long form. */
#include "macros.h"

LOCAL(zero)
  mov $77, %eax
  ret
END(zero)
GLOBAL(run)
  mov %rdi, %rcx
  jrcxz zero
  loop more
  mov $1, %eax
  ret
END(run)
LOCAL(more)
  lea 500(%rcx), %rax
  ret
END(more)
