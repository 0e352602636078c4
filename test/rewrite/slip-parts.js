/** What the inputs that hide a distance are made of, and how they are run. */
const { compileText, execute, gnuTool, link, rewrite, run } = require('../support');

const MACROS = `
.macro local name
  .type \\name, %function
\\name: .cfi_startproc
.endm
.macro entry name
  .globl \\name
  local \\name
.endm
.macro done name
  .cfi_endproc
  .size \\name, . - \\name
.endm
.section .note.GNU-stack, "", %progbits
.text
`;

/** Three functions, 16 bytes apart, that have no room for a pad. */
const row = (body, kind = 'entry') =>
  [0, 1, 2].map((n) => `.p2align 4; ${kind} f${n}; ${body(n)}; ret; done f${n}\n`).join('');
const x86Body = (n) => `mov $${n}, %eax; add $1000, %eax; nop; nop; nop`;
const X86_ROW = row(x86Body);
const ARM_ROW = row((n) => `mov x0, ${n}; nop; nop`);
const X86_JUMP = 'shl $4, %rdi; add %rdi, %rax; jmp *%rax';
const ARM_JUMP = 'add x1, x1, x0, lsl 4; br x1';
const fn = (name, body) => `entry ${name}; ${body}; done ${name}\n`;
const variable = (name, body) =>
  `.globl ${name}; .type ${name}, %object; ${name}: ${body}; .size ${name}, . - ${name}\n`;

const printing = (declarations, expression) => `#include <stdio.h>
  ${declarations};
  int main(void) { for (long i = 0; i < 3; i++) printf("%ld ", (long)(${expression})); }`;
const CALLS_RUN = printing('long run(long)', 'run(i)');

/** `init` puts a pointer into memory that the driver owns, and `run` finds it there. */
const THROUGH_HEAP = printing(
  'void init(long *); long run(long, long *); long heap[3]',
  'init(heap), heap[1] = 16 * i, run(i, heap)',
);
const X86_INIT = fn('init', 'lea f0(%rip), %rax; mov %rax, (%rdi); ret');
const ARM_INIT = fn('init', 'adr x1, f0; str x1, [x0]; ret');
const LONG_WAY = '.rept 400; nop; .endr';

const PAD = ['--pad', '5'];
const PREFIX = ['--pad', '16,8'];
const STUBS = ['--jump-table'];

/** Each case is `[what the object must show, source, driver, command lines]`. */
function testSlips(arch, cases) {
  const build = { arch, pic: false, flags: ['-O1', '-fno-pic'] };

  test.each(Object.entries(cases))('%s', (_, [holds, source, main = CALLS_RUN, runs = [PAD]]) => {
    const object = compileText('slip.s', `${MACROS}${source}\n`, { arch });
    const dump = (option) => run(gnuTool(arch, 'objdump'), [option, object]);
    expect(dump('-dtr') + dump('-r')).toMatch(holds);
    const driver = compileText('main.c', main, build);
    const outputOf = (file) => execute(link([driver, file], build), build);
    const expected = outputOf(object);
    for (const args of runs) expect(outputOf(rewrite([object], args).files[0])).toBe(expected);
  });
}

module.exports = {
  MACROS,
  row,
  x86Body,
  X86_ROW,
  ARM_ROW,
  X86_JUMP,
  ARM_JUMP,
  fn,
  variable,
  printing,
  CALLS_RUN,
  THROUGH_HEAP,
  X86_INIT,
  ARM_INIT,
  LONG_WAY,
  PAD,
  PREFIX,
  STUBS,
  testSlips,
};
