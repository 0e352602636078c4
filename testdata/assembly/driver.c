/* Each assembly file defines `run`, which takes 0 to 3. */
#include <stdio.h>

long run(long);

int main(void) {
  for (long i = 0; i < 4; i++) printf("%ld\n", run(i));
  return 0;
}
