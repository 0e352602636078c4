/* Control flow that depends on distances in code. */
#include "program.h"

int dense_switch(int selector, int value) {
  switch (selector) {
  case 0: return note(value) + 1;
  case 1: return note(value * 3) - 7;
  case 2: value ^= 0x55; /* fall through */
  case 3: return note(value) * 5;
  case 4: return value / 3;
  case 5: return note(note(value));
  case 6: return value << 4;
  case 7: return note(-value) ^ 9;
  case 8: return value % 11;
  case 9: return note(value + 9) * value;
  case 10: return value * value;
  case 11: return note(value >> 1) - value;
  case 12: return ~note(value | 12);
  case 13: return note(13) / (value | 1);
  default: return -1;
  }
}

/* clang points the holes of this table at the function's end. */
int covered_switch(unsigned selector, int value) {
  switch (selector) {
  case 0: return note(value) + 2;
  case 1: return note(value + 1) * 3;
  case 3: return value * 7;
  case 4: return note(value) - value;
  case 6: return note(value ^ 6) ^ 1;
  case 7: return value / 5;
  case 8: return note(value * 8) + 8;
  case 9: return note(value - 9) * 9;
  case 11: return value % 7;
  case 12: return note(value & 12) - 3;
  case 13: return note(value | 13) << 2;
  case 14: return note(value / 14) >> 1;
  case 15: return note(value % 15) | 64;
  default: __builtin_unreachable();
  }
}

/* The loop's head is the first instruction. */
void spin_down(volatile int *counter) {
  while (--*counter > 0) {
  }
}

int switch_in_loop(const unsigned char *code) {
  for (int total = 1;;) {
    switch (*code++) {
    case 0: return total;
    case 1: total += 3; break;
    case 2: total *= 5; break;
    case 3: total = note(total); break;
    case 4: total ^= 0x1234; break;
    case 5: continue;
    case 6: total -= *code; break;
    case 7: total /= 3; break;
    case 8: total %= 1000; break;
    case 9: total <<= 2; break;
    case 10: total = -total; break;
    case 11: total |= 0x40; break;
    case 12: total >>= 1; break;
    }
  }
}

static NOINLINE int scramble(int value) { return (value * 31 + 7) & 0xffff; }

int goto_by_address(const unsigned char *code) {
  static const void *const labels[] = {&&stop, &&add, &&twice, &&call, &&flip};
  int total = 2;
  goto *labels[*code++];
add: total += 11; goto *labels[*code++];
twice: total *= 2; goto *labels[*code++];
call: total = scramble(total); goto *labels[*code++];
flip: total ^= 0xff; goto *labels[*code++];
stop: return total;
}

/* The assembler turns these differences into plain numbers. */
int goto_by_distance(const unsigned char *code) {
  static const int distances[] = {&&stop - &&add, 0, &&thrice - &&add, &&call - &&add,
                                  &&flip - &&add};
  int total = 3;
  goto *(&&add + distances[*code++]);
add: total += 13; goto *(&&add + distances[*code++]);
thrice: total *= 3; goto *(&&add + distances[*code++]);
call: total = scramble(total); goto *(&&add + distances[*code++]);
flip: total ^= 0xf0; goto *(&&add + distances[*code++]);
stop: return total;
}

/* Neighbours that reach each other with short jumps, which a large pad puts out of range. */
static NOINLINE int tail_last(int value) { return value * 9 + 1; }
static NOINLINE int tail_third(int value) { return tail_last(value ^ 5); }
static NOINLINE int tail_second(int value) { return value & 1 ? tail_last(value) : value + 4; }
static NOINLINE int tail_first(int value) {
  return value & 2 ? tail_second(value + 3) : tail_third(value - 1);
}
int tail_chain(int value) { return value > 5 ? tail_first(value) : tail_last(value + 2); }

static NOINLINE int recurse(int n) { return n < 2 ? n : recurse(n - 1) + recurse(n - 2); }
int fibonacci(int n) { return recurse(n); }

static NOINLINE int odd(unsigned n);
static NOINLINE int even(unsigned n) { return n == 0 ? 1 : odd(n - 1); }
static NOINLINE int odd(unsigned n) { return n == 0 ? 0 : even(n - 1); }
int is_even(unsigned n) { return even(n); }

int with_cold_part(int value) {
  int result = note(value);
  if (value % 4 == 3) {
    complain(value);
    result += note(result) * 3;
    complain(result);
  }
  return note(result) + value;
}

/* The return address of the last call is the function's end. */
int ends_in_noreturn(int value) { escape(note(value) + 1); }
int after_noreturn(int value) { return value - 100; }

/* gcc sees which registers `scramble` leaves alone, and keeps values in them. */
int keeps_scratch(int a, int b, int c, int d) {
  int first = scramble(a);
  int second = scramble(b + first);
  return first + second * a + b * c + d;
}
