/* Pools behind and inside functions. One word is a `bl` to a real function. */
#include "macros.h"

GLOBAL(run)
  ldr x1, =0x123456789abc
  add x0, x0, x1
  adr x1, .Laligned
  and x2, x1, 31
  add x0, x0, x2
  ldr w1, [x1]
  add x0, x0, x1
  b inside
END(run)
  .ltorg
  .p2align 5
.Laligned:
  .word 0x94000001
LOCAL(inside)
  adrp x1, .Linside
  ldr q0, [x1, :lo12:.Linside]
  b 1f
  .p2align 4
.Linside:
  .quad 30, 40
1:
  fmov x1, d0
  add x0, x0, x1
  ret
END(inside)
