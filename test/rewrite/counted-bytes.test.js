/**
 * Inputs that count bytes from a label, along a row or over a function's length. Each must compute
 * what it did.
 */
const { compileText, execute, link, rewrite } = require('../support');
const {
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
  LONG_WAY,
  PAD,
  PREFIX,
  STUBS,
  testSlips,
} = require('./slip-parts');

const copying = (declarations, copy) =>
  printing(
    `void *mmap(), *page; ${declarations}`,
    `page = mmap(0L, 4096L, 7, 0x22, -1, 0L), ${copy}, __builtin___clear_cache(page, page + 4096),
     ((int (*)(void))page)()`,
  );
const CALLS_COPY = copying('void copy(void *)', 'copy(page)');
const COPIES_BY_SIZE = copying(
  'extern char f0[]; extern int f0_size',
  '__builtin_memcpy(page, f0, f0_size)',
);
const X86_16_BYTES = fn('f0', `${x86Body(7)}; nop; nop; ret; .Lend:`);
const ARM_16_BYTES = fn('f0', 'mov x0, 7; nop; nop; ret; .Lend:');
const MARK = '.ident "GCC: 12"\n';

const labelled = (body) => row((n) => `nop; .Lin${n}: ${body(n)}`);
const X86_LABELLED = labelled(x86Body);
const X86_FROM_HEAP = fn('run', `mov (%rsi), %rax; ${X86_JUMP}`);
const storing = (label) => fn('init', `lea ${label}(%rip), %rax; mov %rax, (%rdi); ret`);

const X86 = {
  'a label in data as a base': [
    /R_X86_64_64 +\.text\+/,
    `${MARK}${fn('run', `mov base(%rip), %rax; ${X86_JUMP}`)}${X86_LABELLED} .data; base: .quad .Lin0`,
  ],
  'a label of another function in the heap': [
    /<f0\+0x1>/,
    storing('.Lin0') + X86_FROM_HEAP + X86_LABELLED,
    THROUGH_HEAP,
  ],
  'a label that its own function puts into the heap': [
    /<init\+0x10>/,
    X86_FROM_HEAP +
      `.p2align 4; ${fn('init', 'lea 1f(%rip), %rax; mov %rax, (%rdi); ret; .p2align 4; 1: mov $9, %eax; ret')}` +
      X86_ROW,
    THROUGH_HEAP,
  ],
  'the end of a row in the heap': [
    /sub +%rdi,%rax/,
    storing('.Lend') +
      fn('run', 'mov (%rsi), %rax; inc %rdi; shl $4, %rdi; sub %rdi, %rax; jmp *%rax') +
      `${X86_ROW} .p2align 4; .Lend:`,
    THROUGH_HEAP,
  ],
  'a label between the address and the sum': [
    /lea +0x19\(%rax,%rdi,1\)/,
    fn('run', 'lea 1f(%rip), %rax; 1: shl $4, %rdi; lea 25(%rax,%rdi), %rax; jmp *%rax') + X86_ROW,
  ],
  'a sum with an address whose low byte was cleared': [
    /mov +\$0x0,%al/,
    `.p2align 8; ${X86_ROW} .data; base: .quad f1; .text\n` +
      fn('pick', 'mov base(%rip), %rax; mov $0, %al; shl $4, %rdi; add %rdi, %rax; ret'),
    printing('long (*pick(long))(void)', 'pick(i)()'),
  ],
  'an offset and a base that are read through one register': [
    /movslq \(%rax\),%rcx/,
    `${MARK} .data; offsets: .long 0, .Lsecond - .Lfirst, 0; .text\n` +
      `.Lfirst: ${fn('first', 'mov $1, %eax; ret')} .Lsecond: ${fn('second', 'mov $2, %eax; inc %eax; ret')}` +
      fn(
        'run',
        `lea first(%rip), %rax; mov %rax, (%rsi); lea offsets(%rip), %rax; lea (%rax,%rdi,4), %rax
         movslq (%rax), %rcx; mov %rsi, %rax; mov (%rax), %rax; add %rcx, %rax; jmp *%rax`,
      ),
    printing('long run(long, long *), heap', 'run(i, &heap)'),
  ],
  'a constant in the low byte of an address': [
    /mov +\$0x20,%al/,
    `${fn('run', 'lea f0(%rip), %rax; mov $32, %al; jmp *%rax')} .p2align 8\n${X86_ROW}`,
  ],
  'a header before a row': [
    /ud2/,
    `${MARK}${fn('header', 'ud2')}${X86_ROW}${storing('header')}` +
      fn('run', `mov (%rsi), %rax; inc %rdi; ${X86_JUMP}`),
    THROUGH_HEAP,
  ],
  'a row that goes on with stubs of other sizes': [
    / f4\n/,
    MARK +
      X86_ROW +
      `.p2align 4; ${fn('f3', 'mov $3, %eax; .fill 9, 1, 0x90; ret')}` +
      `.p2align 4; ${fn('f4', 'mov $4, %eax; ret')}` +
      X86_INIT +
      fn('run', `mov (%rsi), %rax; add $2, %rdi; ${X86_JUMP}`),
    THROUGH_HEAP,
    [PAD, PREFIX],
  ],
  'a return address less a base in data': [
    /pop +%rax/,
    [0, 1, 2].map((n) => fn(`f${n}`, 'call common')).join('') +
      fn('common', 'pop %rax; sub base(%rip), %rax; ret') +
      `.data; base: .quad f0; ${variable('table', '.quad f0, f1, f2')}`,
    printing('extern long (*table[])(void)', 'table[i]()'),
    [PAD, STUBS],
  ],
  'a sum behind so many jumps through the heap that no walk gets there': [
    /jmp +\*0x7d0\(%rbx\)/,
    MARK +
      fn(
        'tangle',
        `lea f0(%rip), %rcx; .rept 2000; nop; .endr; .set n, 0
         .rept 400; .set n, n + 8; jz 1f; jmp *n(%rbx); 1: nop; .endr; ret`,
      ) +
      fn('run', `lea f0(%rip), %rax; ${LONG_WAY}; imul $f1 - f0, %rdi; add %rdi, %rax; jmp *%rax`) +
      fn('f0', 'mov $1, %eax; ret; nop') +
      fn('f1', 'mov $2, %eax; nop; ret') +
      fn('f2', 'mov $3, %eax; nop; nop; ret'),
  ],
  'a function that is copied with one load': [
    /movups/,
    MARK + X86_16_BYTES + fn('copy', 'movups f0(%rip), %xmm0; movups %xmm0, (%rdi); ret'),
    CALLS_COPY,
    [PAD, STUBS],
  ],
  'a function that is copied word by word': [
    /R_X86_64_PC32\tf0\+0x4/,
    MARK +
      X86_16_BYTES +
      fn(
        'copy',
        'mov f0(%rip), %rax; mov f0+8(%rip), %rcx; mov %rax, (%rdi); mov %rcx, 8(%rdi); ret',
      ),
    CALLS_COPY,
    [PAD, STUBS],
  ],
  'a function that is copied as a string': [
    /rep movsb/,
    X86_16_BYTES + fn('copy', 'lea f0(%rip), %rsi; mov $.Lend - f0, %ecx; rep movsb; ret'),
    CALLS_COPY,
    [PAD, STUBS],
  ],
  'a function that is passed to memcpy with its length': [
    /memcpy/,
    X86_16_BYTES + fn('copy', 'mov $.Lend - f0, %edx; lea f0(%rip), %rsi; jmp memcpy'),
    CALLS_COPY,
  ],
  'a size in a word with no type': [
    /\.rodata\t0+ f0_size/,
    `${X86_16_BYTES} .section .rodata; .globl f0_size; f0_size: .long .Lend - f0`,
    COPIES_BY_SIZE,
  ],
  'a size in a variable that is named after its function': [
    /O \.rodata\t0+4 f0_size/,
    `${X86_16_BYTES} .section .rodata; ${variable('f0_size', '.long .Lend - f0')}`,
    COPIES_BY_SIZE,
  ],
  'a range check with a constant length': [
    /cmp +\$0x5,%rdi/,
    fn('f0', 'push %rax; call *%rdi; pop %rcx; ret; .Lend:') +
      fn(
        'inside',
        'lea f0(%rip), %rax; sub %rax, %rdi; xor %eax, %eax; cmp $.Lend - f0, %rdi; setb %al; ret',
      ),
    printing(
      'long inside(void *), f0(); long probe(void) { return inside(__builtin_return_address(0)); }',
      'f0(probe)',
    ),
  ],
};

const ARM = {
  'a label in a literal pool as a base': [
    /R_AARCH64_ABS64\s+\.text\+/,
    `${fn('run', `ldr x1, =.Lin0; ${ARM_JUMP}`)} .ltorg\n${labelled((n) => `mov x0, ${n}; nop`)}`,
  ],
  'a function that is copied with one load': [
    /ldp\tx2, x3/,
    MARK + ARM_16_BYTES + fn('copy', 'adr x1, f0; ldp x2, x3, [x1]; stp x2, x3, [x0]; ret'),
    CALLS_COPY,
  ],
  'a function that is passed to memcpy with its length': [
    /memcpy/,
    ARM_16_BYTES + fn('copy', 'adr x1, f0; mov x2, .Lend - f0; b memcpy'),
    CALLS_COPY,
  ],
};

describe.each([
  ['x86_64', X86],
  ['aarch64', ARM],
])('%s', testSlips);

/** Stubs 16 bytes apart, of which no two neighbours have one size. */
const uneven = (arch) =>
  Array.from({ length: 64 }, (_, n) => {
    const body = arch === 'x86_64' ? x86Body(n) : `mov x0, ${n}; nop`;
    return `.p2align 4; ${fn(`f${n}`, `${body}; ${n % 2 ? 'nop;' : ''} ret`)}`;
  }).join('');
const even = (arch) => (arch === 'x86_64' ? X86_ROW : ARM_ROW);

const filling = (loop) => `fn table[64]; N void fill(void) { ${loop} }
  long run(long i) { fill(); return table[20 * i](); }`;
const INDEX_OF = printing('long at(void *), f0(), f1(), f2(), (*t[])() = {f0, f1, f2}', 'at(t[i])');
const BOUNDS = `N static void *pc(void) { return __builtin_return_address(0); }
  N static void *first(void) { void *volatile p = pc(); return p; }
  N static void *second(void) { void *volatile p = pc(); return (char *)p + 1; }`;

/** `[stubs, source, driver]` */
const IN_C = {
  'a table that is filled by index': [
    uneven,
    filling('for (long i = 0; i < 64; i++) table[i] = (fn)((char *)f0 + 16 * i);'),
  ],
  'a table that is filled in steps': [
    uneven,
    filling('char *p = (char *)f0; for (int i = 0; i < 64; i++, p += 16) table[i] = (fn)p;'),
  ],
  'a sum that another object calls': [
    even,
    'fn get(long i) { return (fn)((char *)f0 + 16 * i); }',
    printing('int (*get(long))(void)', 'get(i)()'),
  ],
  'an index from a base in the frame': [
    even,
    'long at(char *p) { char *base = (char *)f0; return (p - base) / 16; }',
    INDEX_OF,
  ],
  'an index from a base in a variable': [
    even,
    'H char *base = (char *)f0; long at(char *p) { return (p - base) / 16; }',
    INDEX_OF,
  ],
  'a range in the frame': [
    even,
    `${BOUNDS} long run(long i) {
       char *low = (char *)first, *high = (char *)second, *at = first();
       return (at >= low) + 2 * (at < high);
     }`,
  ],
  'a range in a variable': [
    even,
    `${BOUNDS} H struct { char *low, *high; } range = {(char *)first, (char *)second};
     long run(long i) { char *at = first(); return (at >= range.low) + 2 * (at < range.high); }`,
  ],
  'an alignment that the program counts on': [
    even,
    `static int other(void) { return 2; }
     __attribute__((aligned(4096))) static int hot(void) { return 1; }
     int (*volatile kept[])(void) = {other, hot};
     long run(long i) { return (long)kept[1] % 4096; }`,
  ],
};

describe.each([
  ['x86_64', 'gcc', '-O0'],
  ['x86_64', 'gcc', '-O2'],
  ['x86_64', 'clang', '-O2'],
  ['aarch64', 'gcc', '-O3'],
  ['aarch64', 'clang', '-O0'],
])('C for %s by %s %s', (arch, compiler, level) => {
  test.each(Object.entries(IN_C))('%s', (_, each) => expectSame(each, arch, compiler, [level]));
});

test.each(['gcc', 'clang'])('a sum with a GOT slot of the large model, by %s', (compiler) => {
  const flags = ['-O2', '-fPIC', '-mcmodel=large'];
  expectSame(IN_C['a sum that another object calls'], 'x86_64', compiler, flags);
});

function expectSame([stubs, body, main = CALLS_RUN], arch, compiler, flags) {
  const source = `__asm__(${JSON.stringify(MACROS + stubs(arch))});
    #define N __attribute__((noinline))
    #define H __attribute__((visibility("hidden")))
    typedef int (*fn)(void);
    int f0(void);
    ${body}`;
  const object = compileText('counting.c', source, { arch, compiler, flags });
  const driver = compileText('main.c', main, { arch });
  const outputOf = (file) => execute(link([driver, file], { arch }), { arch });
  const expected = outputOf(object);
  for (const args of [PREFIX, STUBS])
    expect(outputOf(rewrite([object], args).files[0])).toBe(expected);
}
