/** Compiler flags and tools that put data among code, hide control flow or remove symbols. */
const fs = require('node:fs');
const path = require('node:path');
const { disassemble, skipsOf } = require('../features/support');
const { assertSameOutput } = require('../harness');
const {
  compile,
  compileText,
  gnuTool,
  patchelfEntry,
  rewrite,
  run,
  tempDir,
  testdata,
} = require('../support');

const EVERYTHING = ['--pad', '70,3', '--cf-protection', 'branch', '--jump-table'];

function build(arch, compiler, ...flags) {
  const options = { arch, compiler, flags, pic: !flags.includes('-fno-pic') };
  return { ...options, objects: [compile(testdata('unusual', 'flow.c'), options)] };
}

function strip(arch, object) {
  const stripped = path.join(tempDir(), 'stripped.o');
  run(gnuTool(arch, 'strip'), ['--strip-unneeded', '-o', stripped, object]);
  return stripped;
}

function rewriteAndRun(fixture, args) {
  const result = rewrite(fixture.objects, args);
  assertSameOutput(fixture.objects, result.files, fixture);
  return result;
}

test.each([
  ['x86_64', '-O2'],
  ['x86_64', '-O2 -mindirect-branch=thunk'],
  ['aarch64', '-O2 -fno-pic -mcmodel=large'],
])('on %s with %s every function gets every feature', (arch, flags) => {
  const fixture = build(arch, 'gcc', ...flags.split(' '));
  expect(skipsOf(rewriteAndRun(fixture, EVERYTHING))).toEqual([]);
});

test('a receiver of a non-local goto that falls into other code costs no pad', () => {
  expect(skipsOf(rewriteAndRun(build('x86_64', 'gcc', '-O0'), ['--pad', '9,3']))).toEqual([]);
});

test.each([
  ['x86_64', 'kcfi'],
  ['x86_64', 'function'],
  ['aarch64', 'kcfi'],
])('on %s the hash of -fsanitize=%s stays right before each function', (arch, kind) => {
  const fixture = build(arch, 'clang', '-O2', `-fsanitize=${kind}`, '-fsanitize-trap=function');
  // On AArch64 nothing tells the hash behind an empty function from an instruction in it.
  const skip = arch === 'aarch64' ? ['--skip', 'never*'] : [];
  expect(skipsOf(rewriteAndRun(fixture, ['--pad', '5', ...skip]))).toEqual([]);
  const skips = skipsOf(rewriteAndRun(fixture, ['--pad', '5,2']));
  expect(skips).toContain('after_switch: prefix-data');
});

test.each(['x86_64', 'aarch64'])('on %s stripped functions can still be called', (arch) => {
  const fixture = build(arch, 'gcc', '-Os');
  const stripped = strip(arch, fixture.objects[0]);
  const { files } = rewriteAndRun({ ...fixture, objects: [stripped] }, EVERYTHING);
  // The first function has lost its symbol, and is called through a pointer.
  expect(disassemble(arch, files[0])).toMatch(/^ +0:.*\t(endbr64|bti\tjc)$/m);
});

test('with -fsplit-stack a declared function gets no stub, which gold would refuse', () => {
  const fixture = build('x86_64', 'gcc', '-O2', '-fsplit-stack');
  const options = { ...fixture, linker: 'gold', linkFlags: ['-fsplit-stack'] };
  const result = rewriteAndRun(options, ['--jump-table', '--jump-table-for', 'puts']);
  expect(skipsOf(result)).toEqual(['puts: split-stack']);
});

test.each(['"", @progbits', '"", @nobits', '"x", @progbits'])(
  'a split-stack prologue stays first under a marker section that is %s',
  (attributes) => {
    const source = `.globl f; .type f, @function
      f: cmp %fs:0x70, %rsp; jae 1f; call __morestack; ret; 1: ret; .size f, . - f
      .section .note.GNU-split-stack, ${attributes}\n`;
    expect(skipsOf(rewrite([compileText('split.s', source)]))).toEqual(['f: split-stack']);
  },
);

test('--hotpatch does not merge the pad of an empty function with the next prefix', () => {
  const fixture = build('x86_64', 'gcc', '-O2', '-fpatchable-function-entry=5,2');
  const args = ['--hotpatch', '--pad', '5,2'];
  const { files } = rewriteAndRun(fixture, args);
  expect(patchelfEntry(['check', ...args, ...files])).toMatchObject({ status: 0 });
});

test('an empty function puts no pad into the cold part that shares its address', () => {
  const fixture = build('x86_64', 'gcc', '-O2');
  const table = run('objdump', ['-t', ...fixture.objects]);
  const [part, empty] = ['runs_off_its_end.cold', 'never'].map(
    (name) => new RegExp(`^(\\w+) .*unlikely.* ${name}$`, 'm').exec(table)[1],
  );
  expect(part).toBe(empty);
  const { functions } = rewriteAndRun(fixture, ['--pad', '5']);
  expect(functions.map(({ name }) => name)).not.toContain('never');
});

describe.each([
  ['x86_64', 'xchg bx, bx'],
  ['aarch64', 'mov x9, x9'],
])('on %s a prefix of `%s`', (arch, nop) => {
  const pad = ['--pad', '5,2', '--nop-asm', nop];

  test.each([[[]], [['--no-record']]])('is found again, with %j', (more) => {
    const [once] = rewriteAndRun(build(arch, 'gcc', '-O2'), [...pad, ...more]).files;
    const [twice] = rewrite([once], [...pad, ...more]).files;
    expect(fs.readFileSync(twice).equals(fs.readFileSync(once))).toBe(true);
  });

  test('does not stand in the way of a later run', () => {
    const fixture = build(arch, 'gcc', '-O2');
    const objects = rewrite(fixture.objects, pad).files;
    const later = ['--cf-protection', 'branch', '--jump-table'];
    const result = rewriteAndRun({ ...fixture, objects }, later);
    expect(skipsOf(result)).toEqual([]);
    expect(patchelfEntry(['check', ...pad, ...result.files])).toMatchObject({ status: 0 });
  });
});

describe('a section with a name of its own', () => {
  const options = { flags: ['-O2'] };

  test('may hold labels, which get landing pads', () => {
    const text = `int f(int i) {
      static void *labels[] __attribute__((section("mine"))) = {&&a, &&b};
      goto *labels[i];
      a: return 5;
      b: return 7;
    }`;
    const { functions } = rewrite(
      [compileText('labels.c', text, options)],
      ['-fcf-protection=full'],
    );
    expect(functions[0].landingPads.count).toBe(3);
  });

  test('may list a handler beside an instruction, and the two cannot be told apart', () => {
    const text = `static int handler(void) { return 1; }
      int site(int a) {
        asm("inc %0; 1: inc %0; .pushsection mine, \\"aw\\"; .quad 1b, %p1; .popsection"
            : "+r"(a) : "X"(handler));
        return a;
      }`;
    const result = rewrite([compileText('sites.c', text, options)], ['--pad', '5']);
    expect(skipsOf(result)).toEqual(['handler: ambiguous-address']);
  });
});

test('a member function with no symbol and no unwind entry keeps an even address', () => {
  const text = `#include <cstdio>
    namespace { struct A { int k; __attribute__((noinline)) int get() { return k; } }; }
    int main(int count, char **) {
      static int (A::*volatile pointer)() = &A::get;
      A a{count};
      printf("%d %d\\n", a.get(), (a.*pointer)());
    }`;
  const flags = ['-O1', '-fno-asynchronous-unwind-tables', '-fno-exceptions'];
  const object = compileText('member.cc', text, { compiler: 'clang', flags });
  rewriteAndRun({ objects: [strip('x86_64', object)] }, ['--pad', '5']);
});

test('a label on the first instruction of a static function is no function pointer', () => {
  const text = `volatile int v;
    __attribute__((noinline)) static int step(const int *p) {
      static void *const labels[] = {&&again, &&done};
      again: asm volatile("" : "+r"(p)); goto *labels[*p++];
      done: return v;
    }
    int f(const int *p) { return step(p) + 1; }`;
  const object = compileText('label.c', text, { flags: ['-O1', '-fno-pic'] });
  expect(run('objdump', ['-r', '-j', '.rodata', object])).toMatch(/R_X86_64_64 +\.text\n/);
  const { functions } = rewrite([object], ['--jump-table']);
  expect(functions.filter(({ stub }) => stub)).toEqual([]);
});
