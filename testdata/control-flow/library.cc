// Every kind of indirect branch. It is built as a library with no start-up files, so that it can
// be protected while the program and the C library around it are not.
#include <setjmp.h>

#define NOINLINE __attribute__((noinline))

extern "C" int opaque(int);

static NOINLINE int triple(int value) { return value * 3; }
static NOINLINE int negate(int value) { return -value; }
static int (*volatile pointers[])(int) = {triple, negate};

static NOINLINE int by_pointer(int value) { return pointers[value & 1](value) + 1; }
static NOINLINE int by_tail_call(int value) { return pointers[value & 1](value + 2); }

static NOINLINE int by_switch(int value) {
  int total = 0;
  // The loop lets the compilers load the table's address far from the jump.
  for (int i = 0; i < 14; i++) {
    switch (opaque(i)) {
#define CASE(n) case n: total += opaque(total ^ n) * (n + 2) + opaque(value / (n + 1)); break;
      CASE(0) CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) CASE(8) CASE(9) CASE(10)
      CASE(11) CASE(12)
    }
    total &= 0xffff;
  }
  return total;
}

static NOINLINE int by_label(int value) {
  static const void *const labels[] = {&&even, &&odd};
  const void *volatile last = &&done;
  goto *labels[opaque(value) & 1];
even:
  value += opaque(10);
  goto *last;
odd:
  value *= opaque(5);
  goto *last;
done:
  return value;
}

static jmp_buf recovery;
static NOINLINE int by_longjmp(int value) {
  if (setjmp(recovery)) return value + 50;
  longjmp(recovery, 1);
}

static NOINLINE void fail(int value) { throw value; }
static NOINLINE int by_exception(int value) {
  try {
    fail(value);
  } catch (int thrown) {
    return thrown + 70;
  }
  return 0;
}

extern "C" int by_entry(int value) { return value + 5; }

// Its landing pad comes from gate.S, so that each kind can be seen to trap on its own.
extern "C" __attribute__((visibility("hidden"))) int exercise(int kind, int value) {
  if (kind == 1) return by_pointer(value) + 1;
  if (opaque(kind) == 2) return by_tail_call(value) + 1;
  if (opaque(kind) == 3) return by_switch(value) + 1;
  if (opaque(kind) == 4) return by_label(value) + 1;
  if (opaque(kind) == 5) return by_longjmp(value) + 1;
  return by_exception(value) + 1;
}
