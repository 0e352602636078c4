/** Seeded property tests of the address map and of branch widening. */
const fc = require('fast-check');
const { AddressMap } = require('../../src/elf/address-map');
const { assertEquivalent, assertSameOutput } = require('../harness');
const { compile, compileText, gnuTool, rewrite, run, testdata } = require('../support');

const SEED = 20261220;
const SIDES = [0, 1, 2, 3];
const small = fc.nat(6);

describe('the address map', () => {
  /** Each step keeps some bytes, inserts between the sides, and may replace some bytes. */
  const steps = fc.array(
    fc.record({
      kept: fc.integer({ min: 1, max: 9 }),
      inserted: fc.tuple(small, small, small),
      removed: small,
      replacement: small,
    }),
    { maxLength: 30 },
  );

  /** Applies the steps to a real array, in which each old byte is its own offset. */
  function apply(list) {
    const map = new AddressMap();
    const bytes = [];
    let old = 0;
    const add = (count, make) => bytes.push(...Array.from({ length: count }, make));
    for (const { kept, inserted, removed, replacement } of list) {
      const end = add(kept, () => old++);
      const [entry, body, instruction] = inserted.map((count) => add(count, () => 'new'));
      map.addPoint(
        old,
        removed,
        end,
        entry,
        body,
        instruction,
        add(removed && replacement, () => 'new'),
      );
      old += removed;
    }
    add(3, () => old++);
    return { map, bytes, size: old };
  }

  test('finds every byte that was kept, whatever was asked before', () => {
    fc.assert(
      fc.property(steps, fc.array(fc.nat(400)), (list, questions) => {
        const { map, bytes } = apply(list);
        for (const old of questions.filter((offset) => bytes.includes(offset))) {
          expect(map.map(old, 3)).toBe(bytes.indexOf(old));
        }
      }),
      { seed: SEED },
    );
  });

  test('never falls as the offset or the side rises, and gives no range a negative length', () => {
    fc.assert(
      fc.property(steps, (list) => {
        const { map, bytes, size } = apply(list);
        const offsets = Array.from({ length: size + 1 }, (_, offset) => offset);
        const answers = offsets.flatMap((offset) => SIDES.map((side) => map.map(offset, side)));
        expect(answers).toEqual(answers.toSorted((a, b) => a - b));
        expect(answers.at(-1)).toBe(bytes.length);
        expect(
          offsets.filter(
            (offset) => map.mapLength(offset, 0) !== 0 || map.mapLength(offset, 2) < 0,
          ),
        ).toEqual([]);
      }),
      { seed: SEED },
    );
  });
});

/**
 * Functions of random length that branch to each other and inside themselves. A counter bounds the
 * run, and a hash of the path is the result.
 */
const DIALECTS = {
  x86_64: {
    longestStep: 40,
    start: 'mov %edi, %eax\nmov $300, %edx',
    mix: (n, length) =>
      `imul $31, %eax\nadd $${n}, %eax\ndec %edx\njnz 9f\nret\n9: .rept ${length}\ncld\n.endr`,
    branch: (bit, to) => `test $${1 << bit}, %al\njnz ${to}`,
    jump: (to) => `jmp ${to}`,
    wide: /\t(e9|0f 85) /g,
  },
  aarch64: {
    longestStep: 3000,
    start: 'mov x1, 300',
    mix: (n, length) =>
      `add w0, w0, w0, lsl 5\nadd w0, w0, ${n}\nsubs x1, x1, 1\nb.ne 9f\nret\n9: .rept ${length}\nmov x2, x3\n.endr`,
    // Only as far as the assembler can reach.
    branch: (bit, to, isNear) =>
      isNear ? `tbnz w0, ${bit}, ${to}` : `tst w0, ${1 << bit}\nb.ne ${to}`,
    jump: (to) => `b ${to}`,
    wide: /\ttbz\t/g,
  },
};

function programOf(dialect, steps) {
  const starts = steps.reduce((list, { length }) => [...list, list.at(-1) + length + 8], [0]);
  const lines = [
    '.section .note.GNU-stack, "", %progbits',
    '.text',
    '.globl run',
    '.type run, %function',
    'run:',
    dialect.start,
  ];
  steps.forEach(({ length, distance, bit, opensFunction }, n) => {
    const target = Math.min(Math.max(n + distance, 0), steps.length - 1);
    if (opensFunction) lines.push(dialect.jump(`step${n}`), `.type step${n}, %function`);
    lines.push(
      `step${n}:`,
      dialect.mix(n, length),
      dialect.branch(bit, `step${target}`, Math.abs(starts[target] - starts[n + 1]) < 8150),
    );
  });
  return `${[...lines, dialect.jump('step0')].join('\n')}\n`;
}

test.each(Object.keys(DIALECTS))('widened %s branches lead where they did', (arch) => {
  const dialect = DIALECTS[arch];
  const step = fc.record({
    length: fc.nat(dialect.longestStep),
    distance: fc.integer({ min: -5, max: 5 }),
    bit: fc.nat(6),
    opensFunction: fc.boolean(),
  });
  const pad = fc.tuple(fc.integer({ min: 1, max: dialect.longestStep * 2 }), fc.nat(9));
  const driver = compile(testdata('assembly', 'driver.c'), { arch });
  const countWide = (file) =>
    run(gnuTool(arch, 'objdump'), ['-d', file]).match(dialect.wide)?.length ?? 0;
  let widened = 0;
  fc.assert(
    fc.property(fc.array(step, { minLength: 12, maxLength: 24 }), pad, (steps, [entry, prefix]) => {
      const object = compileText('random.s', programOf(dialect, steps), { arch });
      const { files, functions } = rewrite([object], ['--pad', `${entry + prefix},${prefix}`]);
      expect(functions.filter((each) => !each.pad)).toEqual([]);
      assertEquivalent([object], files);
      assertSameOutput([driver, object], [driver, ...files], { arch });
      widened += countWide(files[0]) - countWide(object);
    }),
    { seed: SEED, numRuns: arch === 'x86_64' ? 15 : 4, endOnFailure: true },
  );
  expect(widened).toBeGreaterThan(0);
});

test('a chain in which each widening causes the next still settles', () => {
  // Each jump spans the next one and has no byte to spare.
  const links = Array.from(
    { length: 300 },
    (_, n) => `jz .L${n}\n.fill 60, 1, 0xfc\n.L${n - 1}: .fill 5, 1, 0xfc`,
  );
  const text = `.type f, @function\nf:\n${links.join('\n').replace('.L-1:', '')}\n.type g, @function\ng:\n.fill 62, 1, 0xfc\n.L299: ret\n`;
  const object = compileText('chain.s', text);
  const shortJumps = (file) => run('objdump', ['-d', file]).match(/\t74 7f /g)?.length ?? 0;
  expect(shortJumps(object)).toBe(300);
  const { files } = rewrite([object]);
  expect(shortJumps(files[0])).toBe(0);
  assertEquivalent([object], files);
});
