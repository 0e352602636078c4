/*
 * Patches the default pad: 5 bytes on x86-64, 2 instructions on AArch64. The writes are not atomic,
 * so no other thread may run the padded functions meanwhile.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "hook.h"

/* The linker gathers the address of every pad between these two. */
extern char *__start___patchable_function_entries[];
extern char *__stop___patchable_function_entries[];
#define FIRST_PAD __start___patchable_function_entries
#define END_OF_PADS __stop___patchable_function_entries

/* trampoline.S: saves the arguments around a call to hook_entered. */
void hook_trampoline(void);

void hook_entered(void *inside_function) {
  Dl_info info;
  int known = dladdr(inside_function, &info) && info.dli_sname;
  printf("  enter %s\n", known ? info.dli_sname : "a static function");
}

static void write_code(char *at, const void *code, size_t size) {
  char *page = (char *)((uintptr_t)at & -(uintptr_t)sysconf(_SC_PAGESIZE));
  size_t span = at + size - page;
  if (mprotect(page, span, PROT_READ | PROT_WRITE | PROT_EXEC) != 0) {
    perror("mprotect");
    exit(1);
  }
  memcpy(at, code, size);
  __builtin___clear_cache(at, at + size);
  mprotect(page, span, PROT_READ | PROT_EXEC);
}

#if defined __x86_64__
static const uint8_t nops[] = {0x90, 0x90, 0x90, 0x90, 0x90};

static void write_call(char *pad) {
  uint8_t call[5] = {0xe8};
  int32_t distance = (char *)hook_trampoline - (pad + sizeof call);
  memcpy(call + 1, &distance, sizeof distance);
  write_code(pad, call, sizeof call);
}
#elif defined __aarch64__
static const uint32_t nops[] = {0xd503201f, 0xd503201f};

static void write_call(char *pad) {
  uint32_t words = ((char *)hook_trampoline - (pad + 4)) / 4;
  /* mov x9, x30; bl hook_trampoline */
  uint32_t call[] = {0xaa1e03e9, 0x94000000 | (words & 0x3ffffff)};
  write_code(pad, call, sizeof call);
}
#endif

int hook_install(void) {
  for (char **pad = FIRST_PAD; pad < END_OF_PADS; pad++) write_call(*pad);
  return END_OF_PADS - FIRST_PAD;
}

void hook_remove(void) {
  for (char **pad = FIRST_PAD; pad < END_OF_PADS; pad++) write_code(*pad, nops, sizeof nops);
}
