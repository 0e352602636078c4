// Virtual calls, thunks, member pointers and dynamic initialisation.
#include "program.h"

thread_local int thread_ticket = next_ticket();

int Shape::doubled() const { return checked_sum(area(), area()); }
int Shape::tripled() const { return area() * 3; }

Square::Square(int side) : side(side) {
  if (side < 0) throw Failure{side};
}
Square::~Square() { printf("drop square %d\n", side); }
int Square::area() const { return side * side; }
int Square::corners() const { return 4; }
const char *Square::name() const { return side > 5 ? "large" : "small"; }

namespace {
struct Circle : Shape {
  int area() const override { return 22; }
};

Guard whole_run{"program"};
} // namespace

Shape *make_shape(int kind) {
  if (kind == 0) return new Circle;
  return new Square(kind);
}

// An odd address would make a member pointer look virtual.
Measure pick_measure(int which) {
  static const Measure measures[] = {&Shape::area, &Shape::corners, &Shape::tripled};
  return which < 3 ? measures[which] : &Shape::doubled;
}
