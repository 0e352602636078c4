/* `tbz` and `cbz` to other functions, each at the edge of its range. */
#include "macros.h"

GLOBAL(run)
  cbz x0, mebibyte
  tbz x0, 0, kibibytes
  add x0, x0, 5
  ret
END(run)
  .org 32768
LOCAL(kibibytes)
  add x0, x0, 300
  ret
END(kibibytes)
  .org 1048576 - 4
LOCAL(mebibyte)
  mov x0, 7000
  ret
END(mebibyte)
