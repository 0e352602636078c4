/* An `adr` at the edge of its range: it has no wider form. */
#include "macros.h"

GLOBAL(run)
  adr x1, far
  br x1
END(run)
LOCAL(between)
  ret
END(between)
  .org 1048576 - 4
LOCAL(far)
  add x0, x0, 9
  ret
END(far)
GLOBAL(unaffected)
  ret
END(unaffected)
