/* Runs one kind of indirect branch in the library: 0 to 6. */
#include <stdio.h>
#include <stdlib.h>

int by_entry(int value), gate(int kind, int value);

int opaque(int value) { return value; }

int main(int count, char **arguments) {
  int kind = atoi(arguments[count - 1]);
  for (int value = 6; value < 8; value++) printf("%d\n", kind ? gate(kind, value) : by_entry(value));
  return 0;
}
