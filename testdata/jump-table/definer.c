#include "uses.h"

int counter = 4;

NOINLINE int shared(int value) { return value + 1; }
int shared_alias(int) __attribute__((alias("shared")));
NOINLINE int only_called(int value) { return value * 2; }
NOINLINE int takes_itself(const void *pointer) { return pointer == (const void *)takes_itself; }
__attribute__((weak)) int replaceable(int value) { return value - 1; }

static int implementation(int value) { return value + 40; }
static unary resolve(void) { return implementation; }
int selected(int) __attribute__((ifunc("resolve")));

static NOINLINE int same_name(int value) { return value + 200; }

unary other_shared(void) { return shared; }
unary other_alias(void) { return shared_alias; }
unary other_static(void) { return same_name; }
unary other_replaceable(void) { return replaceable; }

/* The user's own names, in the object that has the stub and in the one that does not. */
int same_name_JT(int value) { return value + 7000; }
int replaceable_JT = 8000;
