/** Small random programs that pass values of every class around calls, judged by GCC's own RTL. */
const fc = require('fast-check');
const { ARCHES, rewrite, tempFile } = require('../support');
const { compileWithTruth } = require('./gcc-truth');

const PROGRAMS = Number(process.env.PROGRAMS ?? 25);
const TYPES = ['long', 'int', 'char', 'double', 'float', '__int128', 'LL', 'LD', 'DD', 'Big'];
const PRELUDE = `typedef struct { long a, b; } LL; typedef struct { long a; double b; } LD;
  typedef struct { double a, b; } DD; typedef struct { long a[5]; } Big;
  extern long counter; void variadic(int, ...); void *memset(void *, int, unsigned long);`;

const index = fc.nat(11);
const step = fc.record({
  action: fc.constantFrom('leaf', 'leaf', 'leaf', 'external', 'variadic', 'earlier', 'library'),
  control: fc.constantFrom('', '', '', 'if (counter & 1)', 'while (counter-- > 0)'),
  which: index,
  values: fc.array(index, { maxLength: 4 }),
});
const caller = fc.record({
  isStatic: fc.boolean(),
  types: fc.array(fc.constantFrom(...TYPES), { minLength: 1, maxLength: 5 }),
  steps: fc.array(step, { minLength: 1, maxLength: 3 }),
  result: index,
});
const program = fc.record({
  level: fc.constantFrom('-O2', '-O3', '-Os'),
  callers: fc.array(caller, { minLength: 1, maxLength: 3 }),
});

const LEAVES = `
  static __attribute__((noinline)) void leaf0(void) { counter++; }
  static __attribute__((noinline)) long leaf1(long x) { return x * counter; }
  __attribute__((noinline)) double leaf2(double x) { return x + 1; }
  static __attribute__((noinline)) long leaf3(long x) { leaf0(); return leaf1(x + 1); }`;
const LEAF_CALLS = ['leaf0()', 'counter += leaf1(3)', 'counter = leaf2(counter)', 'leaf3(counter)'];

function sourceOf({ callers }) {
  const declarations = [];
  const functions = callers.map(({ isStatic, types, steps, result }, number) => {
    const valueOf = (type) => (types.includes(type) ? `p${types.indexOf(type)}` : `(${type}){0}`);
    const statements = steps.map(({ action, control, which, values }, position) => {
      const chosen = values.map((value) => value % types.length);
      const list = chosen.map((value) => `p${value}`);
      const name = `external${number}_${position}`;
      declarations.push(`void ${name}(${chosen.map((value) => types[value]).join() || 'void'});`);
      const earlier = callers[which % number];
      const call = {
        leaf: LEAF_CALLS[which % LEAF_CALLS.length],
        external: `${name}(${list})`,
        variadic: `variadic(${[0, ...list]})`,
        library: `memset(&counter, 0, ${valueOf('long')})`,
        earlier: earlier ? `f${which % number}(${earlier.types.map(valueOf)})` : 'leaf0()',
      };
      return `${control} ${call[action]};`;
    });
    const returned = result % (types.length + 1);
    const linkage = isStatic && number < callers.length - 1 ? 'static' : '';
    return `${linkage} __attribute__((noinline)) ${types[returned] ?? 'void'}
      f${number}(${types.map((type, at) => `${type} p${at}`)}) {
        ${statements.join(' ')} return ${returned < types.length ? `p${returned}` : ''};
      }`;
  });
  return [PRELUDE, LEAVES, ...declarations, ...functions].join('\n');
}

test.each(ARCHES)('no function that GCC relies on is missed on %s', (arch) => {
  const compiled = fc.sample(program, { seed: 1, numRuns: PROGRAMS }).map((sample) => {
    const text = sourceOf(sample);
    const flags = [sample.level, '-fno-ipa-stack-alignment', '-w'];
    return { text, ...compileWithTruth(tempFile('random.c', text), { arch, flags }) };
  });
  const { report } = rewrite(compiled.map(({ object }) => object));
  const missed = compiled.flatMap(({ text, reliedOn }, at) =>
    report.files[at].objects[0].functions
      .filter(({ name, scratchLive }) => reliedOn.has(name) && !scratchLive)
      .map(({ name }) => `${name} in\n${text}`),
  );
  expect(missed).toEqual([]);
  expect(compiled.filter(({ reliedOn }) => reliedOn.size > 0).length).toBeGreaterThan(PROGRAMS / 4);
});
