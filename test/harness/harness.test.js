/**
 * The harness must accept a right rewrite and catch each kind of wrong one. The right one is
 * clang's own padded build, so that nothing here depends on the product.
 */
const fs = require('node:fs');
const path = require('node:path');
const support = require('../support');
const { assertNoNewLint, assertPadded, assertSameOutput, compare, readObjects } = require('.');

const { ARCHES, compile, compileText, makeBuild, tempFile, testdata, withFlags } = support;

/** A copy of an object after `change` has worked on its bytes through a parsed view. */
function mutate(file, change) {
  const [object] = readObjects([file]);
  const before = Buffer.from(object.bytes);
  const named = (list) => (name) => list.find((item) => item.name === name);
  change({ bytes: object.bytes, section: named(object.sections), symbol: named(object.symbols) });
  expect(object.bytes.equals(before)).toBe(false);
  return tempFile(path.basename(file), object.bytes);
}

const add = (bytes, at, amount) => bytes.writeInt32LE(bytes.readInt32LE(at) + amount, at);
const moveAddend = (bytes, { fileOffset }, amount) => add(bytes, fileOffset + 16, amount);
const faultsOf = (original, rewritten, options) =>
  compare([original], [rewritten], options).differences.join('\n');

describe.each(ARCHES)('against the padded build of clang for %s', (arch) => {
  const unit = arch === 'x86_64' ? 1 : 4;
  const total = 8;
  const pad = total * unit;

  function sides(source, ...flags) {
    const build = withFlags(makeBuild({ arch, compiler: 'clang' }), ...flags);
    const padded = withFlags(build, `-fpatchable-function-entry=${total}`);
    return [build, padded].map((side) => compile(testdata('programs', source), side));
  }

  // Loops keep their distances, as they must where code computes them.
  const control = () => sides('c/control.c', '-falign-loops=1');
  const errors = () => sides('cxx/errors.cc');
  const symbols = () => sides('c/symbols.c');

  test.each([control, errors, symbols])('accepts the padded build %#', (pair) => {
    const [original, padded] = pair();
    const { differences, instructions, unwound } = compare([original], [padded]);
    expect(differences).toEqual([]);
    expect(unwound).toBeGreaterThan(instructions / 2);
    const except = ['__clang_call_terminate'];
    expect(assertPadded([padded], { total }, { except })).toBeGreaterThan(4);
  });

  const FAULTS = {
    'a changed instruction': [
      control,
      /instruction is not the same/,
      ({ symbol }) => {
        const { section, value } = symbol('after_noreturn');
        section.data[value + pad + 2] ^= 1;
      },
    ],
    'a tail call that misses the pad': [
      control,
      /in tail_third.*jump target/,
      ({ symbol }) => {
        const { section, value, size } = symbol('tail_third');
        const isShort = unit === 1 && section.data[value + size - 2] === 0xeb;
        section.data[value + size - (isShort ? 1 : 4)] += total;
      },
    ],
    'a loop that runs the pad again': [
      control,
      /in spin_down.*jump target/,
      ({ symbol }) => {
        const { section, value, size } = symbol('spin_down');
        if (unit === 1) section.data[value + size - 2] -= pad;
        else add(section.data, value + size - 8, -total << 5);
      },
    ],
    'a stale switch entry': [
      control,
      /case entry was|switch case 1 leads/,
      ({ bytes, section }) => {
        const table = section('.rodata');
        if (unit === 1) moveAddend(bytes, table.relocations[1], -pad);
        else table.data[1]++;
      },
    ],
    'a stale label in data': [
      control,
      /case entry was/,
      ({ bytes, section }) => {
        moveAddend(bytes, section('.data.rel.ro').relocations[2], -pad);
      },
    ],
    'a function pointer past the pad': [
      symbols,
      /address entry was/,
      ({ bytes, section }) => {
        moveAddend(bytes, section('.init_array').relocations[0], pad);
      },
    ],
    'a call to another symbol': [
      errors,
      /call target was/,
      ({ bytes, section }) => {
        const [first, second] = ['printf', '__cxa_end_catch'].map((name) =>
          section('.text').relocations.find(({ symbol }) => symbol.name === name),
        );
        bytes.copy(bytes, first.fileOffset + 12, second.fileOffset + 12, second.fileOffset + 16);
      },
    ],
    'a stale symbol size': [
      symbols,
      /symbol apply is wrong/,
      ({ bytes, symbol }) => {
        add(bytes, symbol('apply').fileOffset + 16, -pad);
      },
    ],
    'a stale FDE length': [
      symbols,
      /unwind rules/,
      ({ section }) => {
        const { data, relocations } = section('.eh_frame');
        add(data, relocations[1].offset + 4, -pad);
      },
    ],
    'a stale advance in an FDE': [
      symbols,
      /unwind rules/,
      ({ section }) => {
        const { data, relocations } = section('.eh_frame');
        data[relocations[0].offset + 9] -= pad;
      },
    ],
    'a stale call site': [
      errors,
      /call site/,
      ({ section }) => {
        section('.gcc_except_table').data[5] -= pad;
      },
    ],
    'a stale landing pad': [
      errors,
      /landing pad/,
      ({ section }) => {
        section('.gcc_except_table').data[7] -= pad;
      },
    ],
    'changed data': [symbols, /data changed/, ({ section }) => section('.tdata').data[0]++],
  };

  test.each(Object.keys(FAULTS))('catches %s', (name) => {
    const [pair, message, change] = FAULTS[name];
    const [original, padded] = pair();
    expect(faultsOf(original, mutate(padded, change))).toMatch(message);
  });

  describe('with debug information', () => {
    const pair = () => sides('c/symbols.c', '-gdwarf-4', '-fdebug-compilation-dir=/');
    const withStale = (name) => {
      const [original, padded] = pair();
      const { data } = readObjects([original])[0].sections.find((item) => item.name === name);
      const stale = mutate(padded, ({ section }) => data.copy(section(name).data));
      return faultsOf(original, stale, { debug: true });
    };

    test('accepts the original itself', () => {
      const result = compare([pair()[0]], [pair()[0]], { debug: true });
      expect(result).toMatchObject({ differences: [], verified: true });
      expect(result.locations).toBeGreaterThan(20);
    });
    test('catches a stale line table', () => {
      expect(withStale('.debug_line')).toMatch(/source line of/);
    });
    test('catches stale locations', () => {
      expect(withStale('.debug_loc')).toMatch(/debug entry near .* was "\[#\d+/);
    });
  });

  test('misses no pad and no record', () => {
    const [original, padded] = symbols();
    expect(() => assertPadded([original], { total })).toThrow(/apply has no pad/);
    expect(() => assertPadded([padded], { total: total + 1 })).toThrow(/apply has no pad/);
    const astray = mutate(padded, ({ bytes, section }) => {
      moveAddend(bytes, section('__patchable_function_entries').relocations[0], unit);
    });
    expect(() => assertPadded([astray], { total })).toThrow(/points astray[^]*has 0 records/);
  });

  test('notices a new complaint of eu-elflint', () => {
    const [original] = symbols();
    const broken = mutate(original, ({ bytes, symbol }) => {
      add(bytes, symbol('apply').fileOffset + 16, 1 << 20);
    });
    expect(() => assertNoNewLint([original], [broken])).toThrow(/apply/);
  });
});

test('catches a program that prints something else', () => {
  const printing = (word) => [
    compileText('main.c', `#include <stdio.h>\nint main() { puts("${word}"); }`),
  ];
  expect(assertSameOutput(printing('same'), printing('same'))).toBe('same\n');
  expect(() => assertSameOutput(printing('same'), printing('other'))).toThrow(/other/);
});

test('imports nothing from the product', () => {
  const sources = fs.readdirSync(__dirname).filter((name) => !name.endsWith('.test.js'));
  const imports = sources.flatMap(
    (name) => fs.readFileSync(path.join(__dirname, name), 'utf8').match(/require\(.*\)/g) ?? [],
  );
  expect(
    imports.filter((line) => !/'(node:|\.\/|\.\.\/support\/(run|temp|toolchain)')/.test(line)),
  ).toEqual([]);
});
