/* Prints what every construct computes. The output depends on no address. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

#include "program.h"

extern int absent(int) __attribute__((weak));

static jmp_buf recovery;
static unsigned history;

int note(int value) {
  history = history * 33 + (unsigned)value;
  return value + 1;
}

void complain(int value) { printf("cold %d\n", value); }
void escape(int value) { longjmp(recovery, value); }
int overridden(int value) { return value + 500; }

static int descending(const void *a, const void *b) { return *(const int *)b - *(const int *)a; }

static NOINLINE void show_control_flow(void) {
  static const unsigned char threaded[] = {1, 2, 3, 4, 2, 1, 3, 0};
  static const unsigned char looped[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 10, 20, 0};
  static const unsigned char covered[] = {0, 1, 3, 4, 6, 7, 8, 9, 11, 12, 13, 14, 15};
  for (int i = -1; i < 15; i++) printf("switch %d\n", dense_switch(i, 40 + i));
  for (int i = 0; i < 13; i++) printf("covered %d\n", covered_switch(covered[i], 90 + i));
  printf("loop %d\n", switch_in_loop(looped));
  printf("goto %d %d\n", goto_by_address(threaded), goto_by_distance(threaded));
  for (int i = 4; i < 12; i++) printf("tail %d\n", tail_chain(i));
  for (int i = 2; i < 5; i++) printf("split %d\n", with_cold_part(i));
  volatile int counter = 50;
  spin_down(&counter);
  printf("spin %d\n", counter);
  printf("recursion %d %d %d\n", fibonacci(12), is_even(10), is_even(7));
  printf("scratch %d\n", keeps_scratch(3, 5, 7, 11));
}

static NOINLINE void show_symbols(void) {
  count_in_tls(2);
  printf("tls %d\n", count_in_tls(3));
  printf("tls %d\n", shared_counter);
  printf("alias %d %d\n", aliased(2), alias_of_aliased(3));
  printf("weak %d %d\n", weak_default(1), absent ? absent(1) : -1);
  printf("ifunc %d\n", dispatched(4));
  for (int i = 0; i < 3; i++) printf("pointer %d\n", apply(operations[i], 6));
  printf("static %d %d\n", pick_static(1)(18), pick_static(0) == operations[1]);
  printf("varargs %.2f\n", sum_varargs(3, 1, 0.5, 2, 1.25, 3, 4.0));
  printf("constructor %d\n", constructed());
  empty();
  int numbers[] = {4, 9, 1, 7};
  qsort(numbers, 4, sizeof *numbers, descending);
  printf("callback %d %d\n", numbers[0], numbers[3]);
}

int main(void) {
  show_control_flow();
  show_symbols();
  switch (setjmp(recovery)) {
  case 0: ends_in_noreturn(5); return 1;
  case 7: printf("longjmp %d\n", after_noreturn(7)); break;
  default: return 2;
  }
  printf("history %u\n", history);
  return 0;
}
