/* A jump by a multiple of the step into an unrolled loop, and an instruction given as data. */
#include "macros.h"

LOCAL(finish)
  add x0, x0, 1000
  ret
END(finish)
GLOBAL(run)
  adr x1, .Lsteps
  add x1, x1, x0, lsl 2
  br x1
.Lsteps:
  add x0, x0, 1
  add x0, x0, 20
  add x0, x0, 40
  .word 0x91000400 /* add x0, x0, 1 */
  b finish
END(run)
