#include <stdio.h>

long conditional(long), through_memory(long), through_got(long), passes_chain(long);

int main(void) {
  for (long i = 0; i < 4; i++) printf("%ld ", conditional(i));
  printf("%ld %ld %ld\n", through_memory(10), through_got(-20), passes_chain(30));
}
