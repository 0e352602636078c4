#include "stubs.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { STUB_SIZE = 16 };

extern const char __start_jump_table_stubs[], __stop_jump_table_stubs[];

int is_stub(const void *pointer) {
  uintptr_t offset = (uintptr_t)pointer - (uintptr_t)__start_jump_table_stubs;
  uintptr_t size = __stop_jump_table_stubs - __start_jump_table_stubs;
  return offset < size && offset % STUB_SIZE == 0;
}

/* A landing pad, if the stub has one, stays in front of the jump. */
static void store_jump(char *stub, const char *function) {
#if defined(__x86_64__)
  char *jump = memcmp(stub, "\xf3\x0f\x1e\xfa", 4) == 0 ? stub + 8 : stub;
  uint64_t distance = (uint32_t)(function - (jump + 5));
  __atomic_store_n((uint64_t *)jump, 0xcccccc00000000e9 | distance << 8, __ATOMIC_RELEASE);
#else
  char *jump = *(uint32_t *)stub == 0xd503245f ? stub + 4 : stub;
  uint32_t distance = (function - jump) / 4 & 0x3ffffff;
  __atomic_store_n((uint32_t *)jump, 0x14000000 | distance, __ATOMIC_RELEASE);
#endif
  __builtin___clear_cache(stub, stub + STUB_SIZE);
}

int retarget(void *stub, const void *function) {
  /* A branch on AArch64 reaches 128 MiB. */
  intptr_t distance = (intptr_t)function - (intptr_t)stub;
  if (!is_stub(stub) || distance >= 1 << 27 || distance < STUB_SIZE - (1 << 27)) {
    errno = EINVAL;
    return -1;
  }
  uintptr_t page_size = sysconf(_SC_PAGESIZE);
  void *page = (void *)((uintptr_t)stub & -page_size);
  if (mprotect(page, page_size, PROT_READ | PROT_WRITE | PROT_EXEC) != 0) return -1;
  store_jump(stub, function);
  return mprotect(page, page_size, PROT_READ | PROT_EXEC);
}
