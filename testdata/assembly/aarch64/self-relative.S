/* Measured from the table's start, each entry would hit an instruction too. */
#include "macros.h"

GLOBAL(run)
  adrp x1, .Ltable
  add x1, x1, :lo12:.Ltable
  add x1, x1, x0, lsl 2
  ldr w2, [x1]
  add x1, x1, w2, sxtw
  br x1
.irp case, 0, 1, 2, 3
.Lcase\case:
  mov x0, 10 + \case
  ret
.endr
END(run)

.section .rodata
.p2align 2
.Ltable:
  .word .Lcase0 - ., .Lcase1 - ., .Lcase2 - ., .Lcase3 - .
