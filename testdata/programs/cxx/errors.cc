// Exceptions: typed handlers, clean-ups, rethrows and throws from a function's end.
#include "program.h"

[[noreturn]] static NOINLINE void fail(int code) { throw Failure{code}; }

static NOINLINE int raise(int kind) {
  Guard guard{"raise"};
  switch (kind) {
  case 0: return next_ticket();
  case 1: throw 17;
  case 2: throw "text";
  case 3: fail(3);
  case 4: return checked_sum(70, 60);
  case 5: throw 2.5;
  case 6: return static_cast<int>(checked_sum(1.5, 2.5));
  default: return -1;
  }
}

int classify(int kind) {
  try {
    Guard guard{"try"};
    return raise(kind);
  } catch (int number) {
    return number;
  } catch (const char *text) {
    return text[0];
  } catch (const Overflow &overflow) {
    return overflow.code + 1000;
  } catch (const Failure &failure) {
    return failure.code + 100;
  } catch (...) {
    return -2;
  }
}

int rethrow_through_frames(int depth) {
  Guard guard{"frame"};
  if (depth == 0) fail(1);
  try {
    return rethrow_through_frames(depth - 1) + 1;
  } catch (Failure &failure) {
    failure.code *= 2;
    throw;
  }
}

int sum_or_code(int a, int b) noexcept {
  try {
    return checked_sum(a, b);
  } catch (const Failure &failure) {
    return -failure.code;
  }
}
