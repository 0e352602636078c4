// Throws through the functions of by-hand.S.
#include <cstdio>

extern "C" {
void guard_one(void (*)());
void guard_two(void (*)());
void cleaned_up() { std::puts("cleaned up"); }
}

int main() {
  try {
    guard_one([] { guard_two([] { throw 7; }); });
  } catch (int value) {
    std::printf("caught %d\n", value);
  }
}
