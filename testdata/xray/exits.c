// Every way out of a function that compilers write, and jumps that look like one but stay.
#include <stdio.h>

// Weak, so that no caller inlines it or looks into it.
#define OPAQUE __attribute__((weak, noinline))
typedef long (*Step)(long, long);

volatile long sink;
volatile int unknown_zero;

OPAQUE long add(long a, long b) { return sink = a + b; }
OPAQUE long multiply(long a, long b) { return sink = a * b; }
OPAQUE long far_add(long a, long b) { return a + b + 1; }
__attribute__((weak, cold)) long complain(long a) { return -a; }
OPAQUE Step steps[] = {add, multiply};

OPAQUE long tail_call(long a) { return far_add(a, 2); }

OPAQUE long conditional_tail_call(long a, long b) {
  return a > 3 ? far_add(a, b) : 7;
}

OPAQUE long indirect_tail_call(long a, long b, Step next) { return next(a + 1, b); }

OPAQUE long table_tail_call(long a, long b) { return steps[a & 1](a, b); }

// No frame, a value in the red zone, a switch, and tail calls through a pointer and a table.
OPAQUE long switch_or_tail_call(long a, long b, Step next) {
  volatile long below = b;
  switch (a) {
  case 0: return below + 1;
  case 1: return next(b, below);
  case 2: sink = 2; // fall through
  case 3: return below * 3;
  case 4: return steps[b & 1](below, 4);
  case 5: return below ^ 5;
  case 6: return far_add(below, 6);
  case 7: return below / 7;
  default: return -1;
  }
}

OPAQUE long two_switches(long a, long b) {
  switch (a) {
  case 0: sink = 10; break;
  case 1: sink += 11; break;
  case 2: sink ^= 12; break;
  case 3: sink *= 13; break;
  case 4: sink -= 14; break;
  }
  switch (b) {
  case 0: return sink + 1;
  case 1: return sink * 2;
  case 2: return sink ^ 3;
  case 3: return sink - 4;
  case 4: return sink / 5;
  default: __builtin_unreachable();
  }
}

OPAQUE long computed_goto(const unsigned char *code) {
  static void *const labels[] = {&&stop, &&increment, &&twice};
  volatile long value = 1;
  goto *labels[*code++];
increment:
  value++;
  goto *labels[*code++];
twice:
  value *= 2;
  goto *labels[*code++];
stop:
  return value;
}

OPAQUE long cold_exits(long a) {
  if (a == 1) return complain(a);
  if (a == 2) return complain(a) * 3;
  return a * 5;
}

OPAQUE void loop_to_start(volatile int *left) {
  do {
  } while (--*left);
}

OPAQUE long recursive(long n) { return n < 2 ? n : recursive(n - 1) * recursive(n - 2) + 1; }

struct Pair { long first; double second; };
struct Big { long words[4]; };

OPAQUE struct Pair pair(long a, double b) { return (struct Pair){a + 1, b * 2}; }
OPAQUE struct Big big(long a) { return (struct Big){{a, a + 1, a + 2, a + 3}}; }
OPAQUE struct Big big_through(struct Big (*make)(long)) { return make(4); }
OPAQUE long double extended(long double x) { return x * 3; }

OPAQUE double many(long a, long b, long c, long d, long e, long f, long g, long h,
                   double i, double j, double k, double l, double m, double n,
                   double o, double p) {
  return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + i - j + k - l + m * n + o / p;
}

int main(void) {
  long total = tail_call(1) + indirect_tail_call(2, 3, multiply);
  for (long i = unknown_zero; i < 9; i++) {
    total = total * 3 + conditional_tail_call(i, 2) + table_tail_call(i, 5) + cold_exits(i);
    total += switch_or_tail_call(i, 21, add) + two_switches(i, i % 5);
  }
  volatile int left = 5;
  loop_to_start(&left);
  struct Pair both = pair(1, 1.25);
  printf("%ld %ld %ld\n", total, computed_goto((const unsigned char *)"\1\2\2\1"), recursive(5));
  printf("%ld %g %ld %Lg\n", both.first, both.second, big_through(big).words[3], extended(0.5));
  printf("%g\n", many(1, 2, 3, 4, 5, 6, 7, 8, 1, 2, 3, 4, 5, 6, 7, 8));
}
