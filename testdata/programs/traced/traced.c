/* Makes a known number of calls of each kind, for a tracer to count. */
#include <stdio.h>

#define NOINLINE __attribute__((noinline))

static volatile long start = 27;

static NOINLINE long collatz_step(long n) { return n % 2 ? 3 * n + 1 : n / 2; }

NOINLINE int collatz_length(long n) {
  int steps = 0;
  for (; n != 1; steps++) n = collatz_step(n);
  return steps;
}

static NOINLINE long paths(long width, long height) {
  return width == 0 || height == 0 ? 1 : paths(width - 1, height) ^ 3 * paths(width, height - 1);
}

/* The loop returns to the first instruction, which is no new call. */
NOINLINE void count_down(volatile long *counter) {
  while (--*counter > 0) {
  }
}

static NOINLINE long tail_called(long n) { return n * n + start; }
static NOINLINE long tail_caller(long n) { return tail_called(n + start); }
static long (*volatile pointer)(long) = tail_caller;

int main(void) {
  printf("%d %ld %ld\n", collatz_length(start), paths(start - 23, start - 22), pointer(2));
  count_down(&start);
  return start;
}
