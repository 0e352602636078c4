#include <stdio.h>

#include "stubs.h"

int price(int amount) { return amount * 10; }
int sale_price(int amount) { return amount * 7; }

int (*volatile handler)(int) = price;

int main(void) {
  printf("handler is %s\n", is_stub(handler) ? "valid" : "forged");
  printf("handler + 1 is %s\n", is_stub((char *)handler + 1) ? "valid" : "forged");
  printf("before: pointer %d, direct %d\n", handler(3), price(3));
  if (retarget(price, sale_price) != 0) {
    perror("retarget");
    return 1;
  }
  printf("after: pointer %d, direct %d\n", handler(3), price(3));
  return 0;
}
