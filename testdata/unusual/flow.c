/* Control flow that reaches code without a direct branch, and functions with no end. */
#include <stdio.h>

#define KEEP __attribute__((noinline))

volatile int v;

KEEP static int first(int x) { return x * 3 + v; }
KEEP static int second(int x) { return x - v + 2; }

KEEP int pick(int x, int y) {
  switch (x) {
    case 0: return y + v;
    case 1: v = 3; return y * 7;
    case 2: return y ^ v;
    case 3: v = y; return 9;
    case 4: v -= y; return 1;
  }
  return -1;
}

/* Its type hash follows a function that has labels. */
KEEP int after_switch(int x) { return x + 1; }

KEEP void never(void) { __builtin_unreachable(); }

KEEP int runs_off_its_end(int x) {
  if (x > 100) {
    v = 1;
    __builtin_unreachable();
  }
  return first(x);
}

KEEP int by_label(int i) {
  static void *labels[] = {&&one, &&two, &&three};
  goto *labels[i];
one:
  v++;
two:
  return v;
three:
  return second(i);
}

#ifndef __clang__
KEEP int leaves_nested(int x) {
  __label__ out;
  KEEP int nested(int y) {
    if (y > x) goto out;
    return y + x;
  }
  return nested(1) + nested(v) + nested(9);
out:
  return -4;
}
#else
int leaves_nested(int x) { return x; }
#endif

static int (*volatile functions[])(int) = {first, second, after_switch};
int (*volatile declared)(const char *) = puts;

int main(void) {
  for (int i = 0; i < 6; i++) printf("%d\n", pick(i, 5));
  for (int i = 0; i < 3; i++) printf("%d %d\n", functions[i](i), by_label(i));
  printf("%d %d\n", runs_off_its_end(v), leaves_nested(v & 3));
  printf("%d\n", functions[0] == first && functions[1] == second);
  return 0;
}

KEEP void never_either(void) { __builtin_unreachable(); }
