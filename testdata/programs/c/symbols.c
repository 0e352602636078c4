/* The kinds of symbol, and the ways to refer to them. */
#include <stdarg.h>

#include "program.h"

__thread int shared_counter = 5;
static __thread int own_counter, own_calls;

int count_in_tls(int step) {
  own_counter += step;
  shared_counter += own_counter;
  return shared_counter + ++own_calls;
}

int aliased(int value) { return value * 17; }
int alias_of_aliased(int value) __attribute__((alias("aliased")));

__attribute__((weak)) int overridden(int value) { return value - 1; }
__attribute__((weak)) int weak_default(int value) { return overridden(value) + 2; }

static int chosen(int value) { return value + 1000; }
static unary resolve_dispatched(void) { return chosen; }
int dispatched(int value) __attribute__((ifunc("resolve_dispatched")));

static int negate(int value) { return -value; }
static int square(int value) { return value * value; }
static int halve(int value) { return value / 2; }
const unary operations[3] = {negate, square, aliased};

unary pick_static(int which) { return which ? halve : square; }
int apply(unary function, int value) { return function(value + 1); }

double sum_varargs(int count, ...) {
  va_list list;
  va_start(list, count);
  double sum = 0;
  while (count-- > 0) {
    int weight = va_arg(list, int);
    sum += weight * va_arg(list, double);
  }
  va_end(list);
  return sum;
}

static volatile int early;
__attribute__((constructor)) static void construct(void) { early = 77; }
int constructed(void) { return early; }

void empty(void) {}

/* For --gc-sections to remove. */
int never_called(int value) { return note(value) * 41; }
