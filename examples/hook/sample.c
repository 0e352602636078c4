/* Compiled with no instrumentation flag: patchelf-entry adds the pads to the object. */
#include <stdio.h>

#include "hook.h"

long square(long n) { return n * n; }

long sum_of_squares(long n) { return n == 0 ? 0 : square(n) + sum_of_squares(n - 1); }

int main(void) {
  volatile long n = 2; /* or the compiler computes the sum only once */
  printf("with NOPs: %ld\n", sum_of_squares(n));
  printf("patched %d pads\n", hook_install());
  printf("with the hook: %ld\n", sum_of_squares(n));
  hook_remove();
  printf("with NOPs again: %ld\n", sum_of_squares(n));
  return 0;
}
