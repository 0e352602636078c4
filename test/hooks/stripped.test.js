/** A caller that has lost its symbol and has no unwind entry may still keep scratch registers. */
const path = require('node:path');
const { compileText, execute, gnuTool, link, rewrite, run, tempDir } = require('../support');
const { EVERY_FUNCTION, record } = require('../xray/runtime');
const { skipsOf, warningsOf } = require('./support');

const UNIT = `
  __attribute__((noinline)) long leaf(long a) { return 3 * a + 1; }
  long neighbour(long a) { return a + 1; }
  static long nameless(long a, long b, long c, long d, long e, long f) {
    long g = a * f, h = b * e;
    __asm__("" : "+r"(g), "+r"(h));
    return (((leaf(a) * b + c) * d + e) * f + g) * h;
  }
  void *pointer = nameless;`;
const MAIN = `#include <stdio.h>
  extern long (*pointer)(long, long, long, long, long, long);
  int main(void) { printf("%ld", pointer(1, 2, 3, 4, 5, 6)); }`;

function strippedUnit(arch, stripFlags) {
  const tables = ['-fno-asynchronous-unwind-tables', '-fno-unwind-tables'];
  const flags = ['-O2', '-fno-toplevel-reorder', ...tables];
  const object = compileText('unit.c', UNIT, { arch, flags });
  // With its symbol, the caller is seen to rely on `leaf`.
  expect(warningsOf(rewrite([object]))).toMatchObject([{ code: 'scratch-live', symbol: 'leaf' }]);
  const stripped = path.join(tempDir(), 'stripped.o');
  run(gnuTool(arch, 'strip'), ['--strip-unneeded', ...stripFlags, '-o', stripped, object]);
  const listing = run('llvm-readelf-19', ['-Ss', stripped]);
  expect(listing).not.toMatch(/nameless|eh_frame/);
  expect(listing.includes('.comment')).toBe(stripFlags.length === 0);
  return stripped;
}

const NO_COMMENT = ['-R', '.comment'];

test.each([
  ['x86_64', 'with', []],
  ['x86_64', 'without', NO_COMMENT],
  ['aarch64', 'without', NO_COMMENT],
])('on %s %s .comment, only its callee gets a warning or a skip', (arch, _, stripFlags) => {
  const unit = strippedUnit(arch, stripFlags);
  for (const mode of ['pad', 'bypass']) {
    const warnings = warningsOf(rewrite([unit], ['--local-calls', mode]));
    expect(warnings).toMatchObject([{ code: 'scratch-live', symbol: 'leaf' }]);
  }
  const skips = skipsOf(rewrite([unit], ['--local-calls', 'preserve']));
  expect(skips.filter((skip) => skip.endsWith('scratch-live'))).toEqual(['leaf: scratch-live']);
});

test.each([
  ['with', []],
  ['without', NO_COMMENT],
])('%s .comment, the sleds of its callee keep its registers', (_, stripFlags) => {
  const build = { arch: 'x86_64', flags: ['-O2'] };
  const unit = strippedUnit(build.arch, stripFlags);
  const main = compileText('main.c', MAIN, build);
  const { stdout, events } = record([...rewrite([unit], EVERY_FUNCTION).files, main], build);
  expect(events).toContain('enter leaf');
  expect(stdout).toBe(execute(link([unit, main], build), build));
});
