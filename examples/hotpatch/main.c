#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { THREADS = 3, ROUNDS = 200, LONG_JUMP = 5 };

int answer(int question);
static int better_answer(int question) { return question + 2; }

static atomic_long original_calls, redirected_calls, wrong_results;
static atomic_bool done;

static void *ask(void *unused) {
  for (int question = 0; !done; question = (question + 1) & 0xffff) {
    int difference = answer(question) - question;
    ++*(difference == 1 ? &original_calls : difference == 2 ? &redirected_calls : &wrong_results);
    if (question % 256 == 0) sched_yield();
  }
  return unused;
}

/* Swaps the first instruction, and waits until some thread has run the new one. */
static void swap(unsigned char *entry, uint16_t instruction, atomic_long *calls) {
  long before = *calls;
  __atomic_store_n((uint16_t *)entry, instruction, __ATOMIC_SEQ_CST);
  while (*calls <= before + THREADS) sched_yield();
}

int main(void) {
  unsigned char *entry = (unsigned char *)answer, *prefix = entry - LONG_JUMP;
  uintptr_t first_page = (uintptr_t)prefix & -sysconf(_SC_PAGESIZE);
  size_t length = (uintptr_t)entry + 2 - first_page;
  if (mprotect((void *)first_page, length, PROT_READ | PROT_WRITE | PROT_EXEC) != 0) {
    perror("mprotect");
    return 1;
  }

  /* Nothing runs the prefix yet, so it can be written at leisure. */
  int32_t distance = (unsigned char *)better_answer - entry;
  prefix[0] = 0xe9;
  memcpy(prefix + 1, &distance, sizeof distance);
  uint16_t original, jump_to_prefix = 0xeb | (uint8_t)-(LONG_JUMP + 2) << 8;
  memcpy(&original, entry, sizeof original);

  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, ask, NULL);
  for (int round = 0; round < ROUNDS; round++) {
    swap(entry, jump_to_prefix, &redirected_calls);
    swap(entry, original, &original_calls);
  }
  done = 1;
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);

  printf("%d rounds: %ld original, %ld redirected, %ld wrong\n", ROUNDS, original_calls,
         redirected_calls, wrong_results);
  return wrong_results != 0;
}
