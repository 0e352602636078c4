const { compileProgram, compileText, inTurn, link, makeBuild } = require('../support');
const { LINKERS, MATRIX, TOOLCHAINS } = require('../support');
const { archiveOf, check, expectPass, expectProblem, failedNames, notesOf } = require('./support');
const { objcopy, occurrences, patched, problemsOf, stripped } = require('./support');

const BRANCH = { cfProtection: 'branch' };
const BYTES = {
  x86_64: {
    call: [0xf3, 0x0f, 0x1e, 0xfa],
    jump: [0xf3, 0x0f, 0x1e, 0xfa],
    nop: [0x0f, 0x1f, 0x40, 0x00],
  },
  aarch64: {
    call: [0x5f, 0x24, 0x03, 0xd5],
    jump: [0x9f, 0x24, 0x03, 0xd5],
    nop: [0x1f, 0x20, 0x03, 0xd5],
  },
};

const protectedBuilds = MATRIX.filter(({ landingPads }) => landingPads);

test.each(protectedBuilds.map((build, index) => [build.name, build, index]))(
  '%s passes',
  async (_, build, index) => {
    for (const name of ['c', 'cxx']) {
      const program = compileProgram(name, build);
      await expectPass(archiveOf(program.objects), { cfProtection: 'full' });
      for (const linker of inTurn(LINKERS, index + (index >> 2))) {
        const linked = link(program.objects, { ...program, linker });
        await expectPass(linked, BRANCH);
        await expectPass(stripped(linked, build.arch), BRANCH);
      }
    }
  },
);

describe.each(TOOLCHAINS)('$arch $compiler', (toolchain) => {
  const { arch } = toolchain;
  const { call, jump, nop } = BYTES[arch];
  const program = compileProgram('c', makeBuild({ ...toolchain, landingPads: true }));
  const [control, main, symbols] = program.objects;

  const places = [
    ['a global entry', 'apply', symbols, call, /at its entry, as it is global/],
    ['an address-taken entry', 'halve', symbols, call, /at its entry, as its address is taken/],
    ['an entry in a table', 'negate', symbols, call, /as its address is taken/],
    ['a label', 'goto_by_address', control, jump, /\(label\)/],
    ['a label in a table of distances', 'goto_by_distance', control, jump, /\((case|label)\)/],
    ['the return from setjmp', 'main', main, jump, /\(return from _setjmp\)/],
    ...(arch === 'aarch64' ? [['a switch case', 'dense_switch', control, jump, /\(case\)/]] : []),
  ];

  describe.each(['object', 'bfd', 'lld', 'mold'])('%s', (linker) => {
    // mold makes local the symbols that a program does not export.
    const linkFlags = ['-rdynamic'];
    const linked = linker !== 'object' && link(program.objects, { arch, linker, linkFlags });

    test.each(places)('no landing pad at %s fails', async (_, name, object, bytes, problem) => {
      const file = linked || object;
      const damaged = patched(file, occurrences(file, name, bytes).at(-1), nop);
      const result = await check(damaged, BRANCH);
      expect(failedNames(result)).toEqual([name]);
      expect(problemsOf(result)).toEqual([expect.stringMatching(problem)]);
    });
  });

  test('an unprotected object fails, unless nocfCheck excuses its entries', async () => {
    const object = compileText('f.c', 'int f(void) { return 1; }', {
      ...toolchain,
      flags: ['-O2'],
    });
    await expectProblem(object, BRANCH, /^f: expected (endbr64|bti c) at its entry/);
    await expectProblem(object, { ...BRANCH, nocfCheck: 'f' }, /^file: .*in the property note/);
    expect(await check(object, { cfProtection: 'none' })).toMatchObject({ failed: 0, ignored: 1 });
  });

  test('a lost note fails, unless unmarked start-up files explain it', async () => {
    const unmarked = objcopy(control, arch, '-R', '.note.gnu.property');
    await expectProblem(unmarked, BRANCH, /^file: expected (IBT|BTI) .*found no mark/);
    const shared = (object) => link([object], { arch, linkFlags: ['-shared', '-nostdlib'] });
    expect(notesOf(await expectPass(shared(control), BRANCH))).toEqual([]);
    await expectProblem(shared(unmarked), BRANCH, /^file: /);

    const linked = link(program.objects, { arch });
    expect(notesOf(await expectPass(linked, BRANCH))).toEqual(['unmarked']);
    expect(await check(linked, { cfProtection: 'return' })).toMatchObject({ ok: false, passed: 0 });
  });
});

describe('x86-64', () => {
  const { jump, nop } = BYTES.x86_64;

  test.each([
    ['-O0', true],
    ['-O2', true],
    ['-O2', false],
  ])('the cases of a tracked switch need landing pads at %s (PIC: %s)', async (level, pic) => {
    const build = makeBuild({ arch: 'x86_64', compiler: 'gcc', level, pic, landingPads: true });
    const program = compileProgram('c', { ...build, flags: [...build.flags, '-mcet-switch'] });
    for (const file of [program.objects[0], link(program.objects, program)]) {
      await expectPass(file, BRANCH);
      const damaged = patched(file, occurrences(file, 'dense_switch', jump)[5], nop);
      await expectProblem(damaged, BRANCH, /^dense_switch: expected endbr64 at dense_switch\+/);
    }
  });

  test('an exception landing pad needs one', async () => {
    const source = 'int main() { try { throw 1; } catch (int) { return 1; } }';
    const object = compileText('catch.cc', source, { flags: ['-fcf-protection'] });
    for (const file of [object, link([object], { cxx: true })]) {
      const damaged = patched(file, occurrences(file, 'main', jump).at(-1), nop);
      await expectProblem(damaged, BRANCH, /^main: .*\(exception landing pad\)/);
    }
  });

  test('full needs the shadow-stack bit too', async () => {
    const object = compileText('f.c', 'void f(void) {}', { flags: ['-fcf-protection=branch'] });
    await expectPass(object, BRANCH);
    await expectProblem(object, { cfProtection: 'full' }, /expected IBT and SHSTK .*found IBT$/);
  });
});

test('on AArch64 a tail call must go through x16 or x17', async () => {
  const source = '.globl f\n.type f,%function\nf: bti c\nbr x2\n.size f,.-f\n';
  const object = compileText('tail.s', source, { arch: 'aarch64' });
  await expectProblem(
    object,
    BRANCH,
    /^f: expected x16 or x17 for the tail call at f\+0x4, found x2/,
  );
});
