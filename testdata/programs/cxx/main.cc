// Prints what every construct computes. The output depends on no address.
#include "program.h"

static NOINLINE void show_shape(int kind) {
  Shape *shape = make_shape(kind);
  for (int which = 0; which < 4; which++) {
    try {
      printf("measure %d\n", (shape->*pick_measure(which))());
    } catch (const Overflow &overflow) {
      printf("overflow %d\n", overflow.code);
    }
  }
  if (Named *named = dynamic_cast<Named *>(shape)) {
    printf("name %s\n", named->name());
    delete named;
  } else {
    delete shape;
  }
}

static NOINLINE void attempt(int (*action)(int), int argument) {
  try {
    printf("result %d\n", action(argument));
  } catch (const Failure &failure) {
    printf("failure %d\n", failure.code);
  }
}

int main() {
  for (int kind = 0; kind < 9; kind += 4) show_shape(kind);
  for (int kind = 0; kind < 8; kind++) attempt(classify, kind);
  attempt(rethrow_through_frames, 3);
  attempt([](int side) { return make_shape(side)->area(); }, -3);
  attempt([](int value) { return checked_sum(value, value); }, 20);
  attempt([](int value) { return sum_or_code(value, 90); }, 20);
  printf("ticket %d\n", thread_ticket);
  printf("ticket %d\n", next_ticket());
}
