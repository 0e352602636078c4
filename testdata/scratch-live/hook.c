// Patches every recorded pad to call a hook that does the worst that an ordinary hook may to a
// function of one argument: it ruins all the other scratch registers. On x86-64 it also faults
// if the stack is not aligned.
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void ruin_all_but_first(void);

#ifdef __x86_64__
__asm__(".text\n"
        "ruin_all_but_first:\n"
        "  movaps %xmm0, -16(%rsp)\n"
        "  .irp r, rax, rcx, rdx, rsi, r8, r9, r10, r11\n"
        "  mov $0x5a5a, %\\r\n"
        "  .endr\n"
        "  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "  movq %rax, %xmm\\n\n"
        "  .endr\n"
        "  ret\n");

static void patch(uint8_t *pad) {
  int32_t distance = (uint8_t *)ruin_all_but_first - (pad + 5);
  pad[0] = 0xe8;
  memcpy(pad + 1, &distance, 4);
}
#else
__asm__(".text\n"
        "ruin_all_but_first:\n"
        "  mov x16, x30\n"
        "  mov x30, x17\n"
        "  .irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 18\n"
        "  mov x\\n, #0x5a5a\n"
        "  .endr\n"
        "  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28\n"
        "  fmov d\\n, x1\n"
        "  .endr\n"
        "  ret x16\n");

static void patch(uint8_t *pad) {
  uint32_t distance = ((uint8_t *)ruin_all_but_first - (pad + 4)) >> 2;
  uint32_t code[] = {0xaa1e03f1 /* mov x17, x30 */, 0x94000000 | (distance & 0x3ffffff)};
  memcpy(pad, code, sizeof code);
}
#endif

extern uint8_t *__start___patchable_function_entries[], *__stop___patchable_function_entries[];

__attribute__((constructor)) static void patch_all(void) {
  alarm(5);
  uintptr_t page = sysconf(_SC_PAGESIZE);
  for (uint8_t **pad = __start___patchable_function_entries;
       pad < __stop___patchable_function_entries; pad++) {
    uintptr_t start = (uintptr_t)*pad & -page;
    mprotect((void *)start, (uintptr_t)*pad + 8 - start, PROT_READ | PROT_WRITE | PROT_EXEC);
    patch(*pad);
    __builtin___clear_cache((char *)*pad, (char *)*pad + 8);
  }
}
