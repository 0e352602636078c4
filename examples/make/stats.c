#include "stats.h"

static __attribute__((noinline)) int distance(int a, int b) { return a > b ? a - b : b - a; }

int mean(const int *values, int count) {
  int sum = 0;
  for (int i = 0; i < count; i++) sum += values[i];
  return sum / count;
}

int spread(const int *values, int count) {
  const int middle = mean(values, count);
  int sum = 0;
  for (int i = 0; i < count; i++) sum += distance(values[i], middle);
  return sum / count;
}
