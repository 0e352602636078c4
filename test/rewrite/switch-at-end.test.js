/** On AArch64, GCC counts a switch from behind its jump, which may be where the function ends. */
const { skipsOf } = require('../features/support');
const { compileText, execute, gnuTool, link, rewrite, run } = require('../support');
const { fn, PAD, PREFIX, testSlips } = require('./slip-parts');

const arch = 'aarch64';
const CASES = [...'bcdeh']
  .map((label, n) => `${[0, 6, 12, 18].map((k) => `case ${n + k}:`).join(' ')} goto ${label};`)
  .join('\n');
const DISPATCHES_LAST = `int use(int);
  int last(int n) {
    int total = 0;
    if (use(0)) goto dispatch;
    ${[...'abcdeh'].map((label, n) => `${label}: total += use(${n + 1});`).join('\n')}
    return total;
  dispatch:
    total = use(9);
    switch (n) { ${CASES} default: goto a; }
  }`;
const FOLLOWER = 'int follower(int x) { return x + 1; }';
const MAIN = `#include <stdio.h>
  int last(int);
  int use(int n) { return n ? n : 1; }
  int main(void) { for (int n = 0; n < 7; n++) printf("%d ", last(n)); }`;

const BARRIERS = '-mharden-sls=retbr';
const FEATURES = [
  PREFIX,
  ['--branch-protection', 'standard'],
  ['--xray', '--xray-threshold', '1'],
  ['--jump-table-for', 'last'],
];

describe.each([
  ['the section ends', '', []],
  ['a function follows', FOLLOWER, ['-falign-functions=4']],
  ['fill follows', FOLLOWER, ['-falign-functions=64']],
  ['a barrier and a function follow', FOLLOWER, ['-falign-functions=4', BARRIERS]],
])('a switch behind which %s', (_, rest, flags) => {
  test.each(['-fident', '-fno-ident'])('runs right under each feature, with %s', (mark) => {
    const build = { arch, flags: ['-O2', mark, ...flags] };
    const object = compileText('last.c', DISPATCHES_LAST + rest, build);
    const dump = run(gnuTool(arch, 'objdump'), ['-dt', object]);
    const [, start, size] = /^(\w+) g +F \.text\s+(\w+) last$/m.exec(dump);
    const [, base] = /\badr\s+x\d+, (\w+)/.exec(dump);
    expect(parseInt(base, 16)).toBe(parseInt(start, 16) + parseInt(size, 16));

    const main = compileText('main.c', MAIN, { arch });
    const outputOf = (file) => execute(link([main, file], build), build);
    const expected = outputOf(object);
    for (const args of FEATURES) {
      const result = rewrite([object], args);
      expect([args, outputOf(result.files[0])]).toEqual([args, expected]);
      // Nothing leads to a barrier, so beside one no table explains all the code.
      if (!flags.includes(BARRIERS)) expect([args, skipsOf(result)]).toEqual([args, []]);
    }
  });
});

describe('the same instructions, where the base means the next function', () => {
  const dispatching = (entries) => [
    /adr\s+x2, \w+ <f0>/,
    fn(
      'run',
      `adrp x1, table; add x1, x1, :lo12:table; b 1f; inside: mov x0, 7; ret
      1: ldrb w0, [x1, w0, uxtw]; adr x2, .Lend; add x0, x2, w0, sxtb 2; br x0; .Lend:`,
    ) +
      fn('f0', 'mov x0, 10; ret; .Lmiddle: mov x0, 11; ret') +
      fn('f1', 'mov x0, 12; ret') +
      fn('f2', 'nop; mov x0, 13; ret') +
      `.section .rodata; table: .byte ${entries.map((each) => `(${each} - .Lend) / 4`)}`,
    undefined,
    [PAD, PREFIX, ['--branch-protection', 'bti']],
  ];
  testSlips(arch, {
    'and the cases are functions': dispatching(['f0', 'f1', 'f2']),
    'and a case lies inside it': dispatching(['f0', '.Lmiddle', 'f0']),
    'and only some cases are functions': dispatching(['inside', 'f1', 'f2']),
  });
});
