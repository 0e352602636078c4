const { compileProgram, compileText, link, makeBuild, run, tempFile } = require('../support');
const { ARCHES, HOST, driver, withFlags } = require('../support');
const { archiveOf, check, expectPass, expectProblem, failedNames } = require('./support');
const { objcopy, occurrences, patched, problemsOf, sectionOf } = require('./support');
const { stripped, symbolOf } = require('./support');

const ALL = { xray: true, xrayThreshold: 1 };
const flagsFor = (threshold) => ['-fxray-instrument', `-fxray-instruction-threshold=${threshold}`];

const SOURCE = `int outside(int);
  int plain(int value) { return outside(value) + 1; }
  int tail(int value) { return outside(value + 1); }
  int loop(int count) { while (outside(count)) count++; return count; }`;

describe.each(ARCHES)('%s', (arch) => {
  const build = makeBuild({ arch, compiler: 'clang' });
  const compile = (...flags) => compileText('x.c', SOURCE, withFlags(build, ...flags));
  const object = compile(...flagsFor(1));

  test.each([
    ['c', 1, 'lld'],
    ['cxx', 30, 'bfd'],
    ['c', 200, 'mold'],
  ])("clang's own sleds in %s pass at threshold %i under %s", async (name, threshold, linker) => {
    const options = { xray: true, xrayThreshold: threshold };
    const program = compileProgram(name, withFlags(build, ...flagsFor(threshold)));
    await expectPass(archiveOf(program.objects), options);
    const linked = link(program.objects, { ...program, linker });
    await expectPass(linked, options);
    await expectPass(stripped(linked, arch), options);
  });

  test('the threshold, the loop rule and the lists decide who needs sleds', async () => {
    const failed = async (file, options) =>
      failedNames(await check(file, { xray: true, ...options }));
    expect(await failed(compile(), {})).toEqual(['loop']);
    expect(await failed(compile(), ALL)).toEqual(['loop', 'plain', 'tail']);
    expect(await failed(compile(), { xrayAlways: 'tail', xrayNever: 'loop' })).toEqual(['tail']);
    expect(await failed(object, { xrayNever: 'plain' })).toEqual(['plain']);
  });

  test('an overwritten sled fails', async () => {
    const damaged = patched(object, symbolOf(object, 'plain').offset, [0x41, 0xba]);
    await expectProblem(damaged, ALL, /^plain: expected an entry sled at plain, found 41 ba/);
  });

  test('a return or a tail call with no sled fails', async () => {
    const result = await check(
      compile(...flagsFor(1), '-fxray-instrumentation-bundle=function-entry'),
      ALL,
    );
    expect(problemsOf(result).slice(0, 2)).toEqual([
      expect.stringMatching(/^plain: expected an exit sled for the return at plain\+/),
      expect.stringMatching(/^tail: expected a sled for the tail call at tail\+/),
    ]);
  });

  test('a missing entry sled fails', async () => {
    const result = await check(
      compile(...flagsFor(1), '-fxray-instrumentation-bundle=function-exit'),
      ALL,
    );
    expect(problemsOf(result)[0]).toBe('plain: expected a sled at its entry, found none');
  });

  test('a dropped map and a wrong index fail', async () => {
    const library = link([object], { arch, linkFlags: ['-shared'] });
    const index = patched(library, sectionOf(library, 'xray_fn_idx').offset + 8, [9]);
    await expectProblem(index, ALL, /^file: expected the xray_fn_idx entry at .*found 9 from/);
    const dropped = objcopy(object, arch, '-R', 'xray_instr_map', '-R', 'xray_fn_idx');
    expect(failedNames(await check(dropped, ALL))).toEqual(['loop', 'plain', 'tail']);
  });
});

test("XRay's runtime is not held to the options", async () => {
  const [clang] = driver({ arch: HOST, compiler: 'clang' }, true);
  const program = tempFile('program', '');
  run(clang, [...flagsFor(1), '-o', program, tempFile('main.cc', 'int main() {}')]);
  const { passed, ignored } = await expectPass(program, ALL);
  expect(passed).toBe(1);
  expect(ignored).toBeGreaterThan(200);
});

describe('hotpatch', () => {
  const HOTPATCH = { hotpatch: true };
  const assembled = (body) =>
    compileText('f.s', `.p2align 4\n${body.replace('f:', '.type f,@function\nf:')}\n.size f,.-f\n`);

  test.each(['-O0', '-Os'])("clang's own passes at %s, and is needed", async (level) => {
    const build = makeBuild({
      arch: 'x86_64',
      compiler: 'clang',
      level,
      pic: false,
      landingPads: level === '-Os',
    });
    const program = compileProgram('c', withFlags(build, '-fms-hotpatch'));
    const linked = link(program.objects, program);
    await expectPass(archiveOf(program.objects), HOTPATCH);
    await expectPass(linked, HOTPATCH);
    const [nop] = occurrences(linked, 'main', [0x66, 0x90]);
    await expectProblem(
      patched(linked, nop, [0x90]),
      HOTPATCH,
      /^main: .*two bytes or more, found 90/,
    );
  });

  test.each([
    ['f: endbr64; push %rbp; ud2', /two bytes or more, found 55/],
    ['int3; f: xor %eax,%eax; ret', /aligned to 16, found it at 16n\+1/],
    ['f: dec %edi; jnz f; ret', /found a loop that starts there/],
  ])('%s fails', (body, problem) => expectProblem(assembled(body), HOTPATCH, problem));

  test('a tail call to itself is no loop', () =>
    expectPass(assembled('.globl f; f: dec %edi; jmp f@PLT'), HOTPATCH));

  test('it is an error on AArch64', async () => {
    const object = compileText('f.c', 'void f(void) {}', { arch: 'aarch64' });
    await expect(check(object, HOTPATCH)).rejects.toThrow('--hotpatch is for x86-64');
  });
});
