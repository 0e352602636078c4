#include <iostream>
#include <stdexcept>
#include <string>

extern "C" int count_vowels(const char *word);

static void describe(const std::string &word) {
  const int vowels = count_vowels(word.c_str());
  if (vowels == 0) throw std::invalid_argument(word + " has no vowel");
  std::cout << word << " has " << vowels << " vowels\n";
}

int main() {
  try {
    describe("prologue");
    describe("rhythm");
  } catch (const std::exception &error) {
    std::cout << error.what() << '\n';
  }
}
