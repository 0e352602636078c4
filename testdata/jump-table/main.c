/* Takes addresses in every way. Each line says whether the address is a stub's. */
#include <stdio.h>

#include "uses.h"

int same_name_JT(int);
extern int replaceable_JT;

int shared_JT(int value) { return value + 6000; }
int replaceable(int value) { return value + 90; }
static NOINLINE int same_name(int value) { return value + 100; }

static unary volatile table[] = {shared, same_name, selected};

int main(void) {
  show("declared", shared);
  show("alias", shared_alias);
  show("static", same_name);
  show("other static", other_static());
  show("overridden", other_replaceable());
  show("ifunc", selected);
  show("library", puts);
  for (int i = 0; i < 3; i++) show("in data", table[i]);
  show("data", &counter);
  show("null", missing);

  unary volatile alias = shared_alias, own = same_name;
  printf("equal %d %d %d %d\n", table[0] == other_shared(), alias == other_shared(),
         other_alias() == table[0], other_replaceable() == replaceable);
  printf("distinct %d\n", own != other_static());
  printf("itself %d\n", takes_itself(takes_itself));
  printf("results %d %d %d %d\n", table[0](1), table[1](1), table[2](1), other_static()(1));
  printf("override %d\n", other_replaceable()(1));
  printf("own names %d %d %d\n", shared_JT(1), same_name_JT(1), replaceable_JT);
  printf("direct %d %d %d\n", shared(counter), same_name(counter), only_called(counter));
  if (missing) missing(1);
  puts("done");
  return 0;
}
