// Works the compiled parts of libstdc++: streams, locales, containers, threads and exceptions.
#include <cxxabi.h>

#include <iomanip>
#include <iostream>
#include <list>
#include <locale>
#include <map>
#include <sstream>
#include <thread>
#include <unordered_map>
#include <vector>

namespace {

struct Grouped : std::numpunct<char> {
  char do_thousands_sep() const override { return '\''; }
  std::string do_grouping() const override { return "\3"; }
};

struct Base {
  virtual ~Base() = default;
};
struct Left : virtual Base {};
struct Right : virtual Base {};
struct Both : Left, Right {};

void streams() {
  std::stringstream text;
  text.imbue(std::locale(std::locale::classic(), new Grouped));
  text << 1234567890123LL << ' ' << std::scientific << 6.02e23 << ' ' << std::boolalpha << true;
  long long whole;
  double real;
  bool truth;
  text >> whole >> real >> truth;
  std::cout << text.str() << '|' << std::hex << whole << std::dec << std::setw(12) << real << truth;
  std::tm date{};
  std::istringstream("2001-02-03") >> std::get_time(&date, "%Y-%m-%d");
  std::wostringstream wide;
  wide << L"wide " << 3.5L;
  std::cout << std::put_time(&date, " %d %b %Y ") << wide.str().size() << std::endl;
}

void containers() {
  std::map<std::string, int> tree;
  std::unordered_map<std::string, int> table;
  std::list<int> list;
  for (int i = 0; i < 5000; i++) {
    std::string key = std::to_string(i * 7919 % 1009).insert(1, i % 20, 'k').replace(0, 1, "xy");
    tree[key] += ++table[key];
    list.push_back(key.rfind('k') % 31);
    if (i % 3 == 0) tree.erase(tree.begin());
  }
  list.reverse();
  std::cout << tree.size() << ' ' << table.size() << ' ' << list.front() << '\n';
}

template <typename Action> void attempt(Action action) {
  try {
    action();
  } catch (const std::exception &error) {
    char *name = abi::__cxa_demangle(typeid(error).name(), nullptr, nullptr, nullptr);
    std::cout << name << ": " << error.what() << '\n';
    std::free(name);
  }
}

// These are thrown, and some caught and thrown again, inside the library.
void exceptions() {
  attempt([] { std::string("abc").substr(9); });
  attempt([] { std::stoi("none"); });
  attempt([] { std::vector<int>().reserve(-1); });
  attempt([] { std::locale("no such locale"); });
  attempt([] {
    std::istringstream input("x");
    input.exceptions(std::ios::failbit);
    int number;
    input >> number;
  });
  attempt([] {
    Both both;
    Left left;
    for (Base *base : {static_cast<Base *>(&both), static_cast<Base *>(&left)}) {
      std::cout << typeid(dynamic_cast<Right &>(*base)).name() << '\n';
    }
  });
  std::exception_ptr carried;
  std::thread([&] {
    try {
      throw std::system_error(std::make_error_code(std::errc::timed_out), "in a thread");
    } catch (...) {
      carried = std::current_exception();
    }
  }).join();
  attempt([&] { std::rethrow_exception(carried); });
}

} // namespace

int main() {
  streams();
  containers();
  exceptions();
  std::cout << "done\n";
}
