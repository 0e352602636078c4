#define NOINLINE __attribute__((noinline))

extern "C" int printf(const char *, ...);

struct Guard {
  const char *name;
  ~Guard() { printf("leave %s\n", name); }
};

struct Failure {
  int code;
};
struct Overflow : Failure {};

struct Shape {
  virtual ~Shape() {}
  virtual int area() const = 0;
  virtual int corners() const { return 0; }
  int doubled() const;
  int tripled() const;
};

struct Named {
  virtual ~Named() {}
  virtual const char *name() const = 0;
};

// Calls through the second base go through thunks.
struct Square : Shape, Named {
  explicit Square(int side);
  ~Square() override;
  int area() const override;
  int corners() const override;
  const char *name() const override;
  int side;
};

using Measure = int (Shape::*)() const;

// Several objects define these, each in a COMDAT group.
NOINLINE inline int next_ticket() {
  static int ticket = printf("first ticket\n");
  return ++ticket;
}

template <typename T> NOINLINE T checked_sum(T a, T b) {
  Guard guard{"sum"};
  if (a + b > 100) throw Overflow{{static_cast<int>(a + b)}};
  return a + b;
}

extern thread_local int thread_ticket;

Shape *make_shape(int kind);
Measure pick_measure(int which);
int classify(int kind);
int rethrow_through_frames(int depth);
int sum_or_code(int a, int b) noexcept;
