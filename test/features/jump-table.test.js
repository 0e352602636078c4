const path = require('node:path');
const { assertNoNewLint, assertSameOutput } = require('../harness');
const support = require('../support');
const { disassemble, rewriteAndJudge, skipsOf, symbolsOf, warningsOf } = require('./support');

const { ARCHES, LINKERS, MATRIX, PLAIN_BUILDS, compile, compileProgram, compileText } = support;
const { execute, inTurn, link, patchelfEntry, rewrite, run, testdata, withFlags } = support;

const STUBS = ['--jump-table'];
const compileUses = (build) =>
  ['main.c', 'definer.c', 'probe.c'].map((name) => compile(testdata('jump-table', name), build));
const stubNames = (arch, file) =>
  symbolsOf(arch, file)
    .map(({ name }) => name)
    .filter((name) => name.endsWith('_JT'));

/** What the program prints once every function's address is a stub's. */
const withStubs = (output) => output.replace(/^(?!data)(.*): plain$/gm, '$1: stub');

/** gold folds and drops code only on x86-64, and bfd never folds. */
function linkFlagsOf(linker, arch) {
  const folds = linker !== 'bfd' && (linker !== 'gold' || arch === 'x86_64');
  return ['-Wl,--gc-sections', ...(folds ? ['-Wl,--icf=safe'] : [])];
}

describe.each(MATRIX.map((build, index) => ({ ...build, index })))('$name', (build) => {
  const linkers = inTurn(LINKERS, build.index + (build.index >> 2));

  test('every taken address is a stub, and equal pointers stay equal', () => {
    const [main, definer, probe] = compileUses(build);
    const result = rewrite([main, definer], STUBS);
    expect(skipsOf(result)).toEqual(['missing: weak-undefined']);
    for (const linker of linkers) {
      const options = { ...build, linker, linkFlags: linkFlagsOf(linker, build.arch) };
      const before = execute(link([main, definer, probe], options), build);
      expect(before).toMatch(/^declared: plain$[^]*^equal 1 1 1 1$/m);
      expect(execute(link([...result.files, probe], options), build)).toBe(withStubs(before));
    }
  });

  // The harness accepts a stub only where an address is taken, so direct calls are unchanged.
  test.each(inTurn(support.PROGRAMS, build.index))('the %s program behaves as before', (name) => {
    const fixture = compileProgram(name, build);
    const { files, functions } = rewriteAndJudge(fixture, STUBS);
    expect(functions.filter(({ stub }) => stub).length).toBeGreaterThan(3);
    for (const linker of linkers) {
      assertSameOutput(fixture.objects, files, {
        ...fixture,
        linker,
        linkFlags: linkFlagsOf(linker, build.arch),
      });
    }
  });
});

describe.each(PLAIN_BUILDS)('$name', (build) => {
  const { arch } = build;

  test('the stubs form one table with bounds, a stride and unwind information', () => {
    const [main, definer, probe] = compileUses(build);
    const { files } = rewrite([main, definer], STUBS);
    assertNoNewLint([main, definer], files);
    expect(stubNames(arch, files[0])).toEqual(expect.arrayContaining(['puts_JT', 'same_name_JT']));
    expect(stubNames(arch, files[0])).not.toEqual(expect.arrayContaining(['counter_JT']));
    const program = link([...files, probe], build);
    const symbols = symbolsOf(arch, program);
    const at = (wanted) => symbols.find(({ name }) => name === wanted).address;
    const [start, stop] = [at('__start_jump_table_stubs'), at('__stop_jump_table_stubs')];
    const stubs = symbols.filter(
      ({ name, address }) => name.endsWith('_JT') && address >= start && address < stop,
    );
    expect(start % 16).toBe(0);
    expect(stubs.map(({ address }) => address - start).sort((a, b) => a - b)).toEqual(
      Array.from({ length: (stop - start) / 16 }, (_, index) => index * 16),
    );
    expect(stubs.filter(({ name }) => name === 'takes_itself_JT')).toHaveLength(1);
    const frames = run('readelf', ['-wf', program]);
    const hex = (address) => address.toString(16).padStart(16, '0');
    for (const { address } of stubs)
      expect(frames).toContain(`pc=${hex(address)}..${hex(address + 16)}`);
  });

  test('objects that are rewritten one by one agree, and link with untouched ones', () => {
    const [main, definer, probe] = compileUses(build);
    const before = execute(link([main, definer, probe], build), build);
    const args = [
      ...STUBS,
      ...['shared_alias', 'selected'].flatMap((name) => ['--jump-table-for', name]),
    ];
    const [[newMain], [newDefiner]] = [main, definer].map(
      (object) => rewrite([object], args).files,
    );
    expect(execute(link([newMain, newDefiner, probe], build), build)).toBe(withStubs(before));
    const results = (output) => output.slice(output.indexOf('results'));
    expect(results(execute(link([main, newDefiner, probe], build), build))).toBe(results(before));
    expect(results(execute(link([newMain, definer, probe], build), build))).toBe(results(before));
  });

  test('a stub in a shared library follows interposition', () => {
    const library = compileText(
      'library.c',
      'int f(void) { return 1; }\nint (*get(void))(void) { return f; }',
      build,
    );
    const source =
      '#include <stdio.h>\nint (*get(void))(void);\nint f(void) { return 2; }\nint main(void) { printf("%d", get()()); }';
    const { files } = rewrite([library], STUBS);
    for (const linker of LINKERS) {
      const output = path.join(support.tempDir(), 'libf.so');
      link(files, { ...build, linker, output, linkFlags: ['-shared'] });
      expect(stubNames(arch, output)).toEqual(['f_JT']);
      expect(execute(link([compileText('main.c', source, build), output], build), build)).toBe('2');
    }
  });

  test('calls through the GOT get no stub', () => {
    const source =
      'int a(int), b(int);\nint f(int n) { int t = 0; while (n--) t += a(t); return b(t); }';
    const object = compileText('calls.c', source, withFlags(build, '-fno-plt'));
    expect(disassemble(arch, object)).toMatch(/GOT/);
    expect(rewrite([object], STUBS).report.files[0].status).toBe('unchanged');
  });

  test('it combines with padding in one run or two, in either order', () => {
    const [main, definer, probe] = compileUses(build);
    const expected = withStubs(execute(link([main, definer, probe], build), build));
    const pad = ['--pad', '7,2'];
    for (const runs of [[[...pad, ...STUBS]], [pad, STUBS], [STUBS, pad]]) {
      const files = runs.reduce((inputs, args) => rewrite(inputs, args).files, [main, definer]);
      expect(execute(link([...files, probe], build), build)).toBe(expected);
      expect(patchelfEntry(['check', ...pad, ...STUBS, ...files])).toMatchObject({ status: 0 });
      expect(rewrite(files, [...pad, ...STUBS]).report.files.map(({ status }) => status)).toEqual([
        'unchanged',
        'unchanged',
      ]);
    }
  });
});

describe('proof that a declared symbol is a function', () => {
  const TAKER = 'int ext(int); extern int table[];\nvoid *pointers[] = {ext, table};\n';
  const taker = (flags = []) => compileText('taker.c', TAKER, { flags: ['-O2', ...flags] });
  const stubsOfFirst = (inputs, args = STUBS) =>
    stubNames('x86_64', rewrite(inputs, args).files[0]);

  test('without any, it is left and reported', () => {
    const result = rewrite([taker()], STUBS);
    expect(result.report.files[0].status).toBe('unchanged');
    expect(warningsOf(result, 'unproved-function').map(({ symbol }) => symbol)).toEqual([
      'ext',
      'table',
    ]);
    expect(stubsOfFirst([taker()], ['--jump-table-for', 'e*'])).toEqual([]);
  });

  test.each([
    ['a call', () => [[compileText('call.c', `${TAKER}int g(void) { return ext(1); }`)]]],
    [
      'a call in another input',
      () => [[taker(), compileText('call.c', 'int ext(int);\nint g(void) { return ext(1); }')]],
    ],
    [
      'a definition in another input',
      () => [[taker(), compileText('ext.c', 'int table[2];\nint ext(int a) { return a; }')]],
    ],
    ['debug information', () => [[taker(['-g'])]]],
    ['its exact name', () => [[taker()], ['--jump-table-for', 'ext']]],
  ])('%s is enough', (_, make) => {
    expect(stubsOfFirst(...make())).toEqual(['ext_JT']);
  });

  test('a name does not make data a function', () => {
    const result = rewrite(
      [taker(), compileText('table.c', 'int table[2];')],
      ['--jump-table-for', 'table'],
    );
    expect(skipsOf(result)).toEqual(['table: not-a-function']);
  });
});

test.each(support.TOOLCHAINS)('$compiler, $arch: a pointer that is called is data', (toolchain) => {
  const text = 'extern void (*hook)(int);\nvoid f(void) { if (hook) hook(1); }';
  const object = compileText('hook.c', text, { ...toolchain, flags: ['-O2', '-fPIC'] });
  expect(stubNames(toolchain.arch, rewrite([object], STUBS).files[0])).toEqual([]);
});

test('--keep-address and --jump-table-for choose the functions', () => {
  const source =
    'void a(void) {}\nint b(void) { return 1; }\nint c(void) { return 2; }\nvoid *p[] = {a, b};';
  const names = (...args) =>
    stubNames('x86_64', rewrite([compileText('three.c', source)], args).files[0]);
  expect(names(...STUBS)).toEqual(['a_JT', 'b_JT']);
  expect(names(...STUBS, '--keep-address', 'a')).toEqual(['b_JT']);
  expect(names('--jump-table-for', '[bc]')).toEqual(['b_JT', 'c_JT']);
});

test('pointers that may come to differ are warned of', () => {
  const aliases = compileText(
    'alias.c',
    'void f(void) {}\nvoid w(void) __attribute__((weak, alias("f")));\nvoid *p[] = {f, w};',
  );
  const weak = compileText('weak.c', 'void f(void) __attribute__((weak));\nvoid *q = f;');
  const warnings = warningsOf(rewrite([aliases, weak], STUBS), 'pointer-equality');
  expect(warnings.map(({ symbol }) => symbol)).toEqual(['w', 'f']);
});

describe.each(ARCHES)('%s', (arch) => {
  test('stubs get landing pads with the object, also from a later run', () => {
    const object = compileText('one.c', 'static void f(void) {}\nvoid *p = f;', {
      arch,
      flags: ['-O2'],
    });
    const protect = ['--cf-protection', 'branch'];
    const stubStart = (runs) => {
      const [file] = runs.reduce((inputs, args) => rewrite(inputs, args).files, [object]);
      return /<f_JT>:\n.*\t(\w+).*\n/.exec(
        disassemble(arch, file)
          .replace(/\t[0-9a-f ]+\t/g, '\t')
          .replace(/(\t\w+)\t/g, '$1 '),
      )[1];
    };
    expect(stubStart([STUBS])).toMatch(/^(jmp|b)$/);
    for (const runs of [[protect, STUBS], [STUBS, protect], [[...STUBS, ...protect]]]) {
      expect(stubStart(runs)).toMatch(/^(endbr64|bti)$/);
    }
  });

  test('the example checks a pointer and retargets it', () => {
    expect(support.runExample('jump-table', arch)).toBe(
      'handler is valid\nhandler + 1 is forged\nbefore: pointer 30, direct 30\nafter: pointer 21, direct 30\n',
    );
  });
});
