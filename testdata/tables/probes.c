/* Static probes: one as a function's first instruction, and one behind a loop. */
#include <sys/sdt.h>

int first(int value) {
  STAP_PROBE1(demo, at_entry, value);
  return value + 1;
}

int second(int count) {
  int total = 0;
  for (volatile int i = 0; i < count; i++) total += i;
  STAP_PROBE1(demo, after_loop, total);
  return total;
}
