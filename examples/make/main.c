#include <stdio.h>

#include "stats.h"

int main(void) {
  const int samples[] = {4, 8, 15, 16, 23, 42};
  const int count = sizeof samples / sizeof *samples;
  printf("mean %d, spread %d\n", mean(samples, count), spread(samples, count));
  return 0;
}
