/* One function runs on into the next, and a third jumps into their shared tail. */
#include "macros.h"

GLOBAL(run)
  add x0, x0, 10
  tbnz x0, 0, third
END(run)
LOCAL(second)
  add x0, x0, x0, lsl 1
.Ltail:
  add x0, x0, 1
  ret
END(second)
LOCAL(third)
  neg x0, x0
  b .Ltail
END(third)
