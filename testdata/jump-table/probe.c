#include <stdio.h>

#include "uses.h"

extern const char __start_jump_table_stubs[] __attribute__((weak));
extern const char __stop_jump_table_stubs[] __attribute__((weak));

void show(const char *name, const void *pointer) {
  const char *address = pointer;
  int is_stub = address >= __start_jump_table_stubs && address < __stop_jump_table_stubs;
  printf("%s: %s\n", name, !address ? "null" : is_stub ? "stub" : "plain");
}
