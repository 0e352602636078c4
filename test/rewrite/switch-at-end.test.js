/** On AArch64, GCC counts a switch from behind its jump, which may be where the function ends. */
const { skipsOf } = require('../features/support');
const { compileText, execute, gnuTool, link, rewrite, run } = require('../support');
const { fn, PAD, PREFIX, testSlips } = require('./slip-parts');

const arch = 'aarch64';
const CASES = [...'bcdeh']
  .map((label, n) => `${[0, 6, 12, 18].map((k) => `case ${n + k}:`).join(' ')} goto ${label};`)
  .join('\n');
const dispatchingLast = (work = '') => `int use(int), scale(double);
  int last(int n) {
    int total = 0;
    if (use(0)) goto dispatch;
    ${[...'abcdeh'].map((label, n) => `${label}: total += use(${n + 1});`).join('\n')}
    ${work}
    return total;
  dispatch:
    total = use(9);
    switch (n) { ${CASES} default: goto a; }
  }`;
const FOLLOWER = 'int follower(int x) { return x + 1; }';
const FOLLOWED = dispatchingLast() + FOLLOWER;
const POOLS = '-mpc-relative-literal-loads';
const withPool = (work) => dispatchingLast(`${work} total += scale(1.2345678912);`) + FOLLOWER;
const MAIN = `#include <stdio.h>
  int last(int);
  int use(int n) { return n ? n : 1; }
  int scale(double x) { return x * 100; }
  int main(void) { for (int n = 0; n < 7; n++) printf("%d ", last(n)); }`;

const BARRIERS = '-mharden-sls=retbr';
const FEATURES = [
  PREFIX,
  ['--branch-protection', 'standard'],
  ['--xray', '--xray-threshold', '1'],
  ['--jump-table-for', 'last'],
];

describe.each([
  ['the section ends', dispatchingLast(), []],
  ['a function follows', FOLLOWED, ['-falign-functions=4']],
  ['fill follows', FOLLOWED, ['-falign-functions=64']],
  ['a barrier and a function follow', FOLLOWED, ['-falign-functions=4', BARRIERS]],
  // One of the two pools needs a NOP before it.
  ['a literal pool follows', withPool(''), [POOLS]],
  ['the same pool follows one instruction later', withPool('__asm__("nop");'), [POOLS]],
])('a switch behind which %s', (_, source, flags) => {
  test.each(['-fident', '-fno-ident'])('runs right under each feature, with %s', (mark) => {
    const build = { arch, flags: ['-O2', mark, ...flags] };
    const object = compileText('last.c', source, build);
    const objdump = (...options) => run(gnuTool(arch, 'objdump'), ['-d', ...options, object]);
    const dump = objdump('--disassemble=last');
    const [, base] = /\badr\s+x\d+, (\w+)/.exec(dump);
    const instructions = [...dump.matchAll(/^ +(\w+):\t\w+ \t(?!nop|\.word)/gm)];
    expect(parseInt(base, 16)).toBe(parseInt(instructions.at(-1)[1], 16) + 4);
    expect(objdump().includes('.word')).toBe(flags.includes(POOLS));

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
  const dispatching = (entries, mark = '') => [
    /adr\s+x2, \w+ <f0>/,
    fn(
      'run',
      `adrp x1, table; add x1, x1, :lo12:table; b 1f; inside: mov x0, 7; ret
      1: ldrb w0, [x1, w0, uxtw]; adr x2, .Lend; add x0, x2, w0, sxtb 2; br x0; .Lend:`,
    ) +
      fn('f0', 'mov x0, 10; ret; .Lmiddle: mov x0, 11; ret') +
      fn('f1', 'mov x0, 12; ret') +
      fn('f2', 'nop; mov x0, 13; ret') +
      `.section .rodata; table: .byte ${entries.map((each) => `(${each} - .Lend) / 4`)}; ${mark}`,
    undefined,
    [PAD, PREFIX, ['--branch-protection', 'bti']],
  ];
  testSlips(arch, {
    'and the cases are functions': dispatching(['f0', 'f1', 'f2']),
    'and a case lies inside it': dispatching(['f0', '.Lmiddle', 'f0']),
    'and a case lies inside it, in a marked object': dispatching(
      ['f0', '.Lmiddle', 'f0'],
      '.ident "GCC: (GNU) 12.2.0"',
    ),
    'and a later case lies inside it': dispatching(['inside', '.Lmiddle', 'inside']),
    'and only some cases are functions': dispatching(['inside', 'f1', 'f2']),
  });
});
