// Patches the sleds with a handler that ruins every register it may, and at exit writes each
// event to standard error: its kind and the distance of its function from `main`.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(), __xray_patch(void), __xray_unpatch(void), __xray_set_handler(void (*)(int32_t, int));
void __xray_init(void);
uintptr_t __xray_function_address(int32_t);

static struct { int32_t id, kind; } events[1 << 16];
static unsigned count;

void note_event(int32_t id, int kind) {
  if (count == sizeof events / sizeof *events) abort();
  events[count].id = id;
  events[count++].kind = kind;
}

void handler(int32_t, int);

#ifdef __x86_64__
__asm__(".text\n"
        "handler:\n"
        "  sub $24, %rsp\n"
        "  movaps %xmm0, (%rsp)\n" // faults unless the stack is aligned
        "  call note_event\n"
        "  add $24, %rsp\n"
        "  .irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
        "  mov $0x5a5a, %\\r\n"
        "  .endr\n"
        "  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "  movq %rax, %xmm\\n\n"
        "  .endr\n"
        "  ret\n");
#else
__asm__(".text\n"
        "handler:\n"
        "  str x30, [sp, #-16]!\n"
        "  bl note_event\n"
        "  ldr x30, [sp], #16\n"
        "  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18\n"
        "  mov x\\n, #0x5a5a\n"
        "  .endr\n"
        "  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28\n"
        "  fmov d\\n, x0\n"
        "  .endr\n"
        "  ret\n");
#endif

__attribute__((constructor)) static void start(void) {
  alarm(10);
  __xray_init();
  __xray_set_handler(handler);
  __xray_patch();
}

__attribute__((destructor)) static void finish(void) {
  __xray_unpatch();
  for (unsigned i = 0; i < count; i++) {
    long distance = __xray_function_address(events[i].id) - (uintptr_t)main;
    fprintf(stderr, "event %d %ld\n", events[i].kind, distance);
  }
}
