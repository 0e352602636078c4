const fs = require('node:fs');
const { compileProgram, compileText, findLibrary, inTurn, link, run } = require('../support');
const { ARCHES, LINKERS, MATRIX, PLAIN_BUILDS, withFlags } = require('../support');
const { archiveOf, check, expectPass, expectProblem, failedNames } = require('./support');
const { functionsOf, notesOf, objcopy, patched, problemsOf } = require('./support');
const { rewritten, rewrittenAll, sectionOf, stripped, symbolOf } = require('./support');

const RECORDS = '__patchable_function_entries';
const PADS = ['5,0', '7,2', '16,16', '20,1', '2,0'];
const padFlag = (pad) => `-fpatchable-function-entry=${pad}`;

const MAIN = 'int helper(int); int main(int count) { return helper(count) + 1; }';
const HELPER = 'int helper(int value) { return value * 3; }';

function small(build, pad) {
  const flags = ['-O2', '-fPIC', '-w', ...(pad ? [padFlag(pad)] : [])];
  const compile = (name, text) => compileText(name, text, { ...build, flags });
  return { main: compile('main.c', MAIN), helper: compile('helper.c', HELPER) };
}

describe.each(MATRIX.map((build, index) => [build.name, build, index]))('%s', (_, build, index) => {
  const pad = PADS[index % PADS.length];
  const linkers = inTurn(LINKERS, index + (index >> 2));

  async function expectAllPass(program) {
    await expectPass(archiveOf(program.objects), { pad });
    for (const linker of linkers) {
      const linked = link(program.objects, { ...program, linker });
      const { passed } = await expectPass(linked, { pad });
      const bare = await expectPass(stripped(linked, build.arch), { pad });
      expect(bare.passed).toBeGreaterThanOrEqual(passed - 8);
      expect(passed).toBeGreaterThan(25);
    }
  }

  test(`the compiler's own ${pad} passes`, async () => {
    // GCC 12's one record section does not link where inline functions repeat.
    const name = build.compiler === 'clang' && index % 2 === 0 ? 'cxx' : 'c';
    await expectAllPass(compileProgram(name, withFlags(build, padFlag(pad))));
  });

  test(`the rewriter's ${pad} passes, and its input does not`, async () => {
    const program = compileProgram(index % 2 === 0 ? 'c' : 'cxx', build);
    await expectAllPass({ ...program, objects: await rewrittenAll(program.objects, { pad }) });
    expect(await check(archiveOf(program.objects), { pad })).toMatchObject({
      ok: false,
      passed: 0,
    });
  });
});

describe.each(PLAIN_BUILDS.map((build) => [build.name, build]))('%s', (_, build) => {
  const { arch } = build;
  const padded = small(build, '7,2');
  const options = { pad: '7,2' };

  describe.each(['bfd', 'lld', 'mold'])('under %s', (linker) => {
    const linked = (inputs, linkFlags) => link(inputs, { arch, linker, linkFlags });
    let program;
    beforeAll(() => (program = linked([padded.main, padded.helper])));

    test('one unpadded object fails by name, or by address once stripped', async () => {
      const mixed = linked([padded.main, small(build).helper]);
      await expectProblem(mixed, options, /^helper: expected pad 7,2, found no pad/);
      const { address } = symbolOf(mixed, 'helper');
      const result = await check(stripped(mixed, arch), options);
      expect(failedNames(result)).toEqual([`0x${address.toString(16)}`]);
      expect(notesOf(result)).toEqual(['stripped']);
    });

    test.each(['6,2', '8,2', '7,1', '7,3', '6,1', '8,3', '5,0', '2,2'])(
      '%s is wrong',
      async (pad) => {
        const found = problemsOf(await check(program, { pad })).sort();
        expect(found).toEqual(
          ['helper', 'main'].map((f) => `${f}: expected pad ${pad}, found pad 7,2`),
        );
      },
    );

    test('an overwritten pad or prefix fails', async () => {
      const { offset } = symbolOf(program, 'helper');
      await expectProblem(patched(program, offset, [0xe8]), options, /^helper: .*found pad 2,2/);
      await expectProblem(patched(program, offset - 1, [0xcc]), options, /^helper: .*not all NOPs/);
    });

    test('a dropped record section fails, unless none is expected', async () => {
      const helper = objcopy(padded.helper, arch, '-R', RECORDS);
      const partial = linked([padded.main, helper]);
      await expectProblem(
        partial,
        options,
        /^helper: expected one record in __patch\w+, found none/,
      );
      await expectProblem(helper, options, /^helper: .*found no such section/);
      await expectPass(partial, { ...options, record: false });
    });

    test('a shared library passes, stripped too', async () => {
      const library = linked([padded.main, padded.helper], ['-shared']);
      expect((await expectPass(library, options)).passed).toBe(2);
      const { objects } = await expectPass(stripped(library, arch), options);
      expect(objects[0].functions.map(({ name }) => name)).toContain('helper');
    });
  });
});

describe.each(ARCHES)('%s', (arch) => {
  const plain = small({ arch });

  test('with no feature named, the default pad is expected', async () => {
    await expectPass(await rewritten(plain.helper));
    await expectProblem(await rewritten(plain.helper, { pad: 9 }), {}, /found pad 9,0/);
  });

  test('records are read through RELA where lld leaves zeros, and through RELR', async () => {
    const objects = await rewrittenAll([plain.main, plain.helper]);
    const program = link(objects, { arch, linker: 'lld' });
    const { offset, size } = sectionOf(program, RECORDS);
    expect([...fs.readFileSync(program).subarray(offset, offset + size)]).toEqual(
      Array(16).fill(0),
    );
    await expectPass(program);
    const packed = link(objects, {
      arch,
      linker: 'lld',
      linkFlags: ['-Wl,--pack-dyn-relocs=relr'],
    });
    expect(sectionOf(packed, '.relr.dyn')).toBeDefined();
    await expectPass(packed);
  });

  test('a stray record and a second record fail', async () => {
    const program = link(await rewrittenAll([plain.main, plain.helper]), { arch, pic: false });
    const point = (address) => {
      const pointer = Buffer.alloc(8);
      pointer.writeUInt32LE(address);
      return patched(program, sectionOf(program, RECORDS).offset + 8, pointer);
    };
    const { address } = symbolOf(program, 'main');
    const stray = await check(point(address + 12), { minCoverage: 0 });
    expect(stray.ok).toBe(false);
    expect(problemsOf(stray)).toContainEqual(
      expect.stringMatching(/^file: .*points at main\+0xc$/),
    );
    expect(problemsOf(await check(point(address)))).toContainEqual(
      expect.stringMatching(/^main: .*found 2 records/),
    );
  });

  test.each(['-static', '-static-pie'])('%s: libc is left out on request', async (flag) => {
    const skipLibrary = ['libc.a', 'libgcc.a', 'libgcc_eh.a'].map((name) =>
      fs.readFileSync(findLibrary(arch, name)),
    );
    const main = await rewritten(plain.main);
    const program = link([main, await rewritten(plain.helper)], { arch, linkFlags: [flag] });
    const whole = await check(program);
    expect(failedNames(whole)).toContain('abort');
    expect(notesOf(whole)).toEqual(['static-libc']);
    expect((await expectPass(program, { skipLibrary })).passed).toBe(2);
    await expectPass(program, { only: ['main', 'helper'] });

    const namesake = compileText('own.c', `${HELPER} int getpagesize(void) { return 1; }`, {
      arch,
    });
    const mixed = link([main, namesake], { arch, linkFlags: [flag] });
    expect(failedNames(await check(mixed, { skipLibrary }))).toEqual(['getpagesize', 'helper']);
  });

  test('the rewritten C library passes', async () => {
    // It jumps to a label plus a variable, so it keeps its distance from its neighbours.
    const skip = ['__memmove_ssse3'];
    const { passed } = await expectPass(await rewritten(findLibrary(arch, 'libc.a')), { skip });
    expect(passed).toBeGreaterThan(3000);
  });

  test('a stripped program that uses atomics passes', async () => {
    const source = '_Atomic int count; int main(void) { return ++count; }';
    const program = link([compileText('a.c', source, { arch, flags: [padFlag(2)] })], { arch });
    expect((await expectPass(stripped(program, arch), { pad: 2 })).passed).toBe(1);
  });

  test("a function's own first NOP is no longer pad", async () => {
    const source = 'volatile int busy; void idle(void) {} void wait(void) { while (busy); }';
    const flags = ['-O0', '-fomit-frame-pointer', padFlag(3)];
    const object = compileText('own.c', source, { arch, flags });
    expect(run('llvm-objdump-19', ['-d', object]).match(/\bnop\b/g).length).toBeGreaterThan(7);
    await expectPass(object, { pad: 3 });
    expect((await check(object, { pad: 2 })).passed).toBe(0);
  });
});

describe('options', () => {
  const plain = archiveOf(Object.values(small({})));

  test.each([
    [{ pad: '6,1,pads' }, { pad: '6,1' }, /found no such section/],
    [{ pad: 20, longNops: true }, { pad: 15 }, /found pad 20,0/],
    [{ pad: 5 }, { pad: 5, longNops: true }, /expected multi-byte NOPs/],
    [{ pad: '3,1', nopAsm: 'mov rax, rax' }, { pad: '3,1' }, /not all NOPs/],
    [{ pad: 5, function: 'helper=0' }, { pad: 5 }, /^helper: .*found no pad/],
    [{ pad: 5 }, { pad: 5, function: 'helper=0' }, /^helper: expected no pad, found pad 5,0/],
    [{ function: 'main=9,4' }, { function: 'main=9,3' }, /^main: .*found pad 9,4/],
    [{ skip: 'main' }, {}, /^main: /],
    [{ record: false }, {}, /found no such section/],
  ])('%j passes, and fails as %j', async (options, others, problem) => {
    const output = await rewritten(plain, options);
    await expectPass(output, options);
    expect(problemsOf(await check(output, others))[0]).toMatch(problem);
  });

  test('minCoverage is a floor, but never lets nothing pass', async () => {
    const half = await rewritten(plain, { only: 'main' });
    expect(await check(half, { minCoverage: 50 })).toMatchObject({ ok: true, coverage: 50 });
    expect((await check(half, { minCoverage: 50.1 })).ok).toBe(false);
    expect((await check(plain, { minCoverage: 0 })).ok).toBe(false);
    const nothing = await check(half, { only: 'absent', minCoverage: 0 });
    expect(nothing).toMatchObject({ ok: false, passed: 0, failed: 0, ignored: 2 });
  });

  test("start-up code and GCC's thunks are ignored, and say why", async () => {
    const source = `struct A { virtual int a(); }; struct B { virtual int b(); };
      struct C : A, B { int b() override; }; int A::a() { return 1; } int B::b() { return 2; }
      int C::b() { return a(); } int main() { return 0; }`;
    const object = compileText('thunk.cc', source, { flags: [padFlag(5)] });
    const program = link([object], { cxx: true });
    const reasons = functionsOf(await expectPass(program)).map(({ name, reason }) => [
      name,
      reason,
    ]);
    expect(Object.fromEntries(reasons)).toMatchObject({
      _start: 'toolchain',
      _ZThn8_N1C1bEv: 'compiler-made',
    });
    await expectPass(stripped(program, 'x86_64'));
    await expectProblem(program, { only: '_start' }, /^_start: /);
  });

  test('records that mold splits are all read', async () => {
    const { main, helper } = small({}, 5);
    const source = `.text; .globl third; .type third,@function; third: .fill 5,1,0x90; ret
      .size third,.-third; .section ${RECORDS},"aw"; .quad third; .section .note.GNU-stack,""`;
    const program = link([main, helper, compileText('third.s', `${source}\n`)], { linker: 'mold' });
    const result = await expectPass(program);
    expect([result.passed, notesOf(result)]).toEqual([3, ['split-records']]);
  });

  test('code with neither symbol nor unwind table is found by its record', async () => {
    const flags = ['-O2', '-w', '-fno-asynchronous-unwind-tables', padFlag('7,2')];
    const program = stripped(link([compileText('all.c', MAIN + HELPER, { flags })]), 'x86_64');
    expect((await expectPass(program, { pad: '7,2' })).passed).toBe(2);
    expect((await check(program, { pad: '8,2' })).failed).toBe(2);
  });
});
