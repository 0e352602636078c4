/* Runs one kind of indirect branch under ibt-checker, after a first run has bound all symbols. */
#include <stdlib.h>

int by_entry(int value), gate(int kind, int value);

int opaque(int value) { return value; }

static int run(int kind) { return kind ? gate(kind, 6) : by_entry(6); }

int main(int count, char **arguments) {
  int kind = atoi(arguments[count - 1]);
  int first = run(kind);
  asm volatile("int3");
  int second = run(kind);
  asm volatile("int3");
  return first != second;
}
