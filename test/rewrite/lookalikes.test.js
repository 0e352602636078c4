/** Compiled code that seems to compute with the address of a function. It must keep all its pads. */
const path = require('node:path');
const { compileText, gnuTool, rewrite, run, tempDir } = require('../support');
const { PAD } = require('./slip-parts');

const ROW = `typedef int (*fn)(int);
  int a(int x) { return x + 1; } int b(int x) { return x + 2; } int c(int x) { return x + 3; }`;

const unpadded = (object) =>
  rewrite([object], PAD)
    .functions.filter(({ pad }) => !pad)
    .map(({ name }) => name);

const IN_C = {
  'pointers that are compared': `int is_default(fn p) { return p == a; }
    int is_any(fn p) { return p == a || p == b || p == c; }
    int is_not(fn p) { return a != p; }`,
  'a pointer in the register that counts variadic arguments': `int printf(const char *, ...);
    fn kept; void keep(void) { kept = a; printf("%d", 1); }`,
  'pointers that a vectorised loop chooses between': `void choose(fn *t, long *k) {
      for (int i = 0; i < 64; i++) t[i] = k[i] ? a : b;
    }`,
  'pointers that a vectorised loop counts': `int used(fn *t) {
      int count = 0;
      for (int i = 0; i < 64; i++) count += t[i] != b;
      return count;
    }`,
  'a pointer for a function that never returns': `void exit(int), note(const char *, fn);
    __attribute__((noreturn, noinline)) void die(const char *m, fn f) { note(m, f); exit(1); }
    struct buffer { char *end; long room; };
    void put(struct buffer *to, char *p, long n) {
      if (__builtin_expect(n > to->room, 1)) die("full", b);
      to->end = p + n;
    }`,
  'a pointer that is kept until an exit': `void exit(int), add(fn); long work(long), total;
    void put(long n, long m) {
      work(n);
      if (m < 0) add(b), add(b), exit(1);
      total = work(m) + n + m;
    }`,
  'a patcher that saves the first bytes': `void save(void *p) { __builtin_memcpy(p, a, 4); }
    void save_word(void *p) { __builtin_memcpy(p, b, 8); }
    void save_more(void *p) { __builtin_memcpy(p, c, 14); }`,
  'a label in a variable as the base of a goto': `long resume(long *at) {
      static void *volatile base = &&first;
      goto *(base + *at);
      first: *at = &&second - &&first; return 1;
      second: return 2;
    }`,
};

describe.each([
  ['x86_64', 'gcc', '-O0'],
  ['x86_64', 'gcc', '-Os'],
  ['x86_64', 'gcc', '-O3'],
  ['x86_64', 'gcc', '-O3 -march=x86-64-v3'],
  ['x86_64', 'clang', '-O0'],
  ['x86_64', 'clang', '-O2'],
  ['aarch64', 'gcc', '-O3'],
  ['aarch64', 'clang', '-O0'],
  ['aarch64', 'clang', '-O2 -fno-pic -mcmodel=large'],
])('%s, %s %s', (arch, compiler, flags) => {
  test.each(Object.entries(IN_C))('%s', (_, body) => {
    const build = { arch, compiler, flags: flags.split(' ') };
    expect(unpadded(compileText('alike.c', ROW + body, build))).toEqual([]);
  });
});

test.each(['x86_64', 'aarch64'])('a call through a relative vtable, on %s', (arch) => {
  const source = `struct A { virtual int v(); virtual int w(); int (*callback)(int); };
    static int k(int x) { return x + 1; }
    int use(A *p) { p->callback = k; return p->w() + 1; }`;
  const flags = ['-O2', '-fexperimental-relative-c++-abi-vtables'];
  expect(unpadded(compileText('vtable.cc', source, { arch, compiler: 'clang', flags }))).toEqual(
    [],
  );
});

test.each(['-O2 -fsanitize=undefined', '-O1 -fsanitize=address,undefined'])(
  'the paths behind calls that never return, under %s',
  (flags) => {
    const source = `#include <thread>
      ${ROW} fn table[] = {a, b, c};
      int main() { std::thread(table[0], 1).join(); }`;
    const build = { arch: 'x86_64', flags: flags.split(' ') };
    expect(unpadded(compileText('thread.cc', source, build))).toEqual([]);
  },
);

describe('a function with 200 calls', () => {
  const each = (text) => Array.from({ length: 200 }, (_, n) => text(n + 100)).join('\n');
  const DIRECT = each((n) => `x = other(x + ${n});`);
  const INDIRECT =
    each((n) => `fn p${n} = get(${n});`) + each((n) => `if (x & ${n}) x = p${n}(x + ${n});`);

  test.each([
    ['gcc', '-O0 -fPIC -mcmodel=large', DIRECT],
    ['gcc', '-O0', INDIRECT],
    ['clang', '-O2 -fPIC -mcmodel=large', INDIRECT],
  ])('%s %s', (compiler, flags, calls) => {
    const source = `${ROW} fn get(int); void add(fn); int other(int);
      int run(int x) { add(a); ${calls} return x; }`;
    const build = { arch: 'x86_64', compiler, flags: flags.split(' ') };
    expect(unpadded(compileText('calls.c', source, build))).toEqual([]);
  });
});

test('variables that equal a size by chance, with the mark of the compiler stripped', () => {
  const words = Array.from({ length: 16 }, (_, n) => `const int block${n}_size = ${n};`).join('');
  const object = compileText('words.c', ROW + words, { arch: 'x86_64', flags: ['-O2'] });
  const bare = path.join(tempDir(), 'words.o');
  run(gnuTool('x86_64', 'objcopy'), ['-R', '.comment', object, bare]);
  expect(unpadded(bare)).toEqual([]);
});
