/** Tables written by hand, so that each fault can be planted. */
const { ARCHES, compileText, link } = require('../support');
const { expectPass, expectProblem, functionsOf, inspect, stripped } = require('./support');

const TABLE = { jumpTable: true };

const CODE = {
  x86_64: {
    stub: (target) => `jmp ${target}@PLT; .fill 11,1,0xcc`,
    take: (name) => `lea ${name}(%rip),%rax`,
    load: (name) => `mov ${name}@GOTPCREL(%rip),%rax`,
    call: (name) => `call ${name}@PLT`,
  },
  aarch64: {
    stub: (target) => `b ${target}; brk #0; brk #0; brk #0`,
    take: (name) => `adrp x0,${name}; add x0,x0,:lo12:${name}`,
    load: (name) => `adrp x0,:got:${name}; ldr x0,[x0,:got_lo12:${name}]`,
    call: (name) => `bl ${name}`,
  },
};

describe.each(ARCHES)('%s', (arch) => {
  const { stub, take, load, call } = CODE[arch];
  const define = (name, body) =>
    `.type ${name},%function\n${name}: .cfi_startproc; ${body}; .cfi_endproc\n.size ${name},.-${name}`;

  function assemble({ main = take('f_JT'), pointer = 'f_JT', table = stub('f') } = {}) {
    const lines = [
      '.text; .globl main, f; .hidden f',
      define('f', `${call('puts')}; ret`),
      define('main', `${call('f')}; ${main}; ${take('puts_JT')}; ret`),
      '.section jump_table_stubs,"ax"; .p2align 4',
      define('puts_JT', stub('puts')),
      define('f_JT', table),
      `.data; .p2align 3; .quad ${pointer}`,
      '.section .note.GNU-stack,""\n',
    ];
    return compileText('table.s', lines.join('\n'), { arch });
  }

  describe.each([
    ['object', (object) => object],
    ['PIE from bfd', (object) => link([object], { arch })],
    ['fixed program from lld', (object) => link([object], { arch, linker: 'lld', pic: false })],
    [
      'library from mold',
      (object) => link([object], { arch, linker: 'mold', linkFlags: ['-shared'] }),
    ],
  ])('%s', (kind, finish) => {
    test('a sound table passes', async () => {
      const file = finish(assemble());
      expect((await expectPass(file, TABLE)).passed).toBe(4);
      if (kind !== 'object') await expectPass(stripped(file, arch), TABLE);
    });

    test.each([
      [{ main: take('f') }, /^f: .*found it taken directly at main\+/],
      [{ main: load('f') }, /^f: .*found it taken directly at main\+/],
      [{ pointer: 'f' }, /^f: .*found it taken directly at (\.data|0x)/],
      [{ table: stub('main') }, /^f_JT: expected a jump to its function, found one to main$/],
      [{ table: `${call('f')}; .p2align 4` }, /^f_JT: expected a stub at/],
    ])('%j fails', (fault, problem) => expectProblem(finish(assemble(fault)), TABLE, problem));
  });

  test('the options say whose address may be taken', async () => {
    const object = assemble({ pointer: 'f' });
    await expectPass(object, { ...TABLE, keepAddress: 'f' });
    expect((await expectPass(object, { jumpTableFor: 'puts' })).unmatchedPatterns).toEqual([]);
    await expectProblem(object, { jumpTableFor: 'f' }, /^f: /);
  });

  test('a declared function is held to its stub, and a stride to 16 bytes', async () => {
    await expectProblem(assemble({ pointer: 'puts' }), TABLE, /^file: expected puts's address/);
    const long = assemble({ table: `${stub('f')}; .long 0` });
    await expectProblem(long, TABLE, /^file: expected jump_table_stubs in aligned 16-byte steps/);
  });

  test('inspect pairs a function with its stub, and marks the stub', async () => {
    const facts = functionsOf(await inspect(assemble(), { disassemble: 'f_JT' }));
    expect(facts[0]).toMatchObject({ name: 'f', stub: 'f_JT' });
    expect(facts.at(-1).disassembly[0]).toMatchObject({ mark: 'stub', target: 'f' });
  });
});
