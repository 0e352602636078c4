#include "kept.h"
#include <stdio.h>

long combine(long a, long b) { return a * 1000 + b; }
long blend(long a, double b) { return a + b * 100; }

int main(void) {
  printf("%ld\n", sum_in_loop(10, 7));
  printf("%ld\n", keep_many(1, 2, 3, 4, 5, 6));
  printf("%g\n", scale(2, 1.5, 0.25));
  printf("%ld\n", forward_to_tail_call(1, 2));
  printf("%ld\n", forward_to_call(20, 0.5));
  printf("%g\n", forward_to_result(2.5));
  printf("%ld\n", forward_to_pointer(3, 4, combine));
  printf("%ld\n", forward_to_local(5, 6));
  printf("%ld\n", keep_across_tree(1, 2, 3, 4));
  for (int i = 0; i < 8; i++) printf("%ld\n", keep_for_case(i, 11, 12, 13));
  printf("%ld\n", keep_across_open_call(7, 8));
  printf("%ld\n", measure("scratch"));
}
