#include <string.h>

int count_vowels(const char *word) {
  int count = 0;
  for (; *word; word++) count += strchr("aeiou", *word) != NULL;
  return count;
}
