/** The edits that the harness accepts, always or on request, shown on small pieces of assembly. */
const { compileText } = require('../support');
const { compare } = require('.');

const assemble = (arch, body) => {
  const text = `.text; .p2align 4; .globl f; .type f, %function\nf: ${body}\n`;
  return compileText('f.s', text, { arch });
};

const faultsOf = (arch, before, after, allow) =>
  compare([assemble(arch, before)], [assemble(arch, after)], { allow }).differences.join('\n');

const X86_SLED = '.byte 0xeb, 9, 0x66, 0x0f, 0x1f, 0x84, 0, 0, 2, 0, 0';
const X86_EXIT = 'ret; .byte 0x2e, 0x66, 0x0f, 0x1f, 0x84, 0, 0, 2, 0, 0';
const ARM_SLED = 'b .+32; .rept 7; nop; .endr';
const TABLE = 'ret; .p2align 4; 1: .quad 1, 2';
const armSwitch = (load, extend, entry, pad) =>
  `adrp x1, 9f; add x1, x1, :lo12:9f; ${load}; adr x1, 1f; add x0, x1, w0, ${extend} 2; br x0
     1: ${pad}; mov w0, 1; ret; 2: ${pad}; mov w0, 2; ret
     .section .rodata; 9: ${entry} 0, (2b - 1b) / 4`;

test.each([
  ['x86_64', 'je 1f; inc %eax; 1: ret', 'nop; {disp32} je 1f; inc %eax; 1: ret'],
  [
    'x86_64',
    'jrcxz 1f; inc %eax; 1: ret',
    'jrcxz 2f; jmp 3f; 2: {disp32} jmp 1f; 3: inc %eax; 1: ret',
  ],
  ['x86_64', `lea 1f(%rip), %rax; ${TABLE}`, `.nops 9; lea 1f(%rip), %rax; ${TABLE}`],
  ['aarch64', 'tbz w0, 1, 1f; neg w0, w0; 1: ret', 'tbnz w0, 1, 2f; b 1f; 2: neg w0, w0; 1: ret'],
])('accepts on %s: %s', (arch, before, after) => {
  expect(faultsOf(arch, before, after)).toBe('');
});

test.each([
  [
    'data that loses its alignment',
    `lea 1f(%rip), %rax; ${TABLE}`,
    'nop; lea 1f(%rip), %rax; ret; .nops 8; 1: .quad 1, 2',
    /lost its alignment/,
  ],
  [
    'changed data among code',
    `lea 1f(%rip), %rax; ${TABLE}`,
    `lea 1f(%rip), %rax; ${TABLE} + 1`,
    /not the same/,
  ],
  [
    'an entry that loses its alignment',
    'ret; .p2align 4; .type g, %function; g: ret',
    'ret; nop; .type g, %function; g: ret',
    /no longer aligned/,
  ],
  [
    'a trap where code falls through',
    'inc %eax; .type g, %function; g: ret',
    'inc %eax; int3; int3; .type g, %function; g: ret',
    /does not lead/,
  ],
  ['a NOP that is gone', 'inc %eax; nop; ret', 'inc %eax; ret', /NOPs came or went/],
  [
    'a changed distance between labels',
    'lea 1f(%rip), %rax; jmp *%rax; 1: je 2f; 2: ret',
    'lea 1f(%rip), %rax; jmp *%rax; 1: {disp32} je 2f; 2: ret',
    /distances changed/,
  ],
])('catches %s', (_, before, after, message) => {
  expect(faultsOf('x86_64', before, after)).toMatch(message);
});

test.each([
  ['hotpatch', 'x86_64', 'push %rbp; ret', '.byte 0xff, 0xf5; ret'],
  ['landingPads', 'x86_64', 'jmp *%rax', 'endbr64; notrack jmp *%rax'],
  ['landingPads', 'aarch64', 'br x3', 'bti c; mov x16, x3; br x16'],
  ['xray', 'x86_64', 'inc %eax; ret', `${X86_SLED}; inc %eax; nop; ${X86_EXIT}`],
  ['xray', 'x86_64', 'je g; ret', `${X86_SLED}; jne 1f; nop; ${X86_SLED}; jmp g; 1: ${X86_EXIT}`],
  ['xray', 'aarch64', 'neg w0, w0; b g', `${ARM_SLED}; neg w0, w0; ${ARM_SLED}; b g`],
  [
    'bypass',
    'x86_64',
    'call g; ret; .type g, %function; g: ret',
    'call 1f; ret; .type g, %function; g: nop; 1: ret',
  ],
  ['stubs', 'x86_64', 'mov $g, %eax; ret', 'mov $1f, %eax; ret; .section stubs, "ax"; 1: jmp g'],
  [
    'switchTables',
    'aarch64',
    armSwitch('ldrb w0, [x1, w0, uxtw]', 'sxtb', '.byte', ''),
    armSwitch('ldrh w0, [x1, w0, uxtw 1]', 'sxth', '.hword', ''),
  ],
])('accepts only if %s is allowed, on %s', (feature, arch, before, after) => {
  expect(faultsOf(arch, before, after, { [feature]: true })).toBe('');
  expect(faultsOf(arch, before, after)).not.toBe('');
});

test('catches a branch that skips an exit sled', () => {
  const original = 'cbz w0, 1f; neg w0, w0; 1: ret';
  const edited = `cbz w0, 1f; neg w0, w0; ${ARM_SLED}; 1: ret`;
  expect(faultsOf('aarch64', original, edited, { xray: true })).toMatch(/jump target/);
});
