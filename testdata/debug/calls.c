/* A small call chain for a debugger: arguments, an inlined frame, a loop, a tail call. */
#include <stdarg.h>
#include <stdio.h>

#define OPAQUE __attribute__((noinline))

volatile int sink;

OPAQUE int leaf(int first, long second) {
  sink = first;
  sink = (int)second;
  return sink + 1;
}

OPAQUE int one_line(int only) { return leaf(only, 9) + only; }

static inline __attribute__((always_inline)) int inlined(int depth, double scale) {
  int scaled = (int)(depth * scale);
  return one_line(scaled) + depth;
}

OPAQUE int sum(int count, ...) {
  va_list rest;
  int total = 0;
  va_start(rest, count);
  while (count-- > 0) total += va_arg(rest, int);
  va_end(rest);
  return total;
}

OPAQUE int recurse(int depth, double scale) {
  if (depth == 0) return sum(2, sink, 5);
  int below = recurse(depth - 1, scale);
  sink = below;
  return inlined(depth, scale) + below;
}

OPAQUE int forward(int depth, double scale) { return recurse(depth, scale); }

int main(int count, char **words) {
  (void)words;
  printf("%d\n", forward(count + 1, count * 2.5));
  return 0;
}
