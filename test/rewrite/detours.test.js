/**
 * Copies and sums that show only in a loop, a callee or a thunk. Each program must compute what it
 * did.
 */
const { compileText, execute, gnuTool, link, rewrite, run } = require('../support');
const {
  ARM_INIT,
  ARM_ROW,
  CALLS_RUN,
  fn,
  MACROS,
  PAD,
  row,
  testSlips,
  THROUGH_HEAP,
  X86_INIT,
  X86_ROW,
} = require('./slip-parts');

const RUNS_COPY = `#include <stdio.h>
  #include <string.h>
  #include <sys/mman.h>
  void grab(char *to, long size);
  extern long length;
  int main(void) {
    char *page = mmap(0, 4096, 7, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    memset(page, 0xcc, 4096);
    grab(page, ~length);
    __builtin___clear_cache(page, page + 4096);
    printf("%ld", ((long (*)(long))page)(5));
  }`;

/** The length is stored inverted, so that no word gives it away. */
const copying = (body) => (holds, copy) => [
  holds,
  `${fn('tpl', `.Lstart: ${body}; ret; .Lend:`)}${fn('grab', copy)}
   .data; .globl length; length: .quad ~(.Lend - .Lstart)`,
  RUNS_COPY,
];
const x86Copy = copying(
  'mov %rdi, %rax; imul %rdi, %rax; add $12345, %rax; add $2, %rax; nop; nop',
);
const armCopy = copying('mul x0, x0, x0; add x0, x0, 77; add x0, x0, 1; add x0, x0, 2; nop');

describe('a function that is copied on x86-64', () => {
  const FROM = 'mov %rsi, %rcx; lea tpl(%rip), %rsi';
  testSlips('x86_64', {
    'by lods': x86Copy(/lods/, `${FROM}; 1: lodsb; stosb; loop 1b; ret`),
    'through a pointer that steps': x86Copy(
      /inc +%rsi/,
      `${FROM}; 1: mov (%rsi), %al; stosb; inc %rsi; loop 1b; ret`,
    ),
    'after its address has gone to another call': x86Copy(
      /strnlen[^]*memcpy/,
      `push %rbx; push %rdi; push %rsi; lea tpl(%rip), %rbx; mov %rbx, %rdi; xor %esi, %esi
       call strnlen; pop %rdx; pop %rdi; mov %rbx, %rsi; pop %rbx; jmp memcpy`,
    ),
  });
});

describe('a function that is copied on AArch64', () => {
  testSlips('aarch64', {
    'by loads that move their base': armCopy(
      /\[x2\], #4/,
      'adr x2, tpl; 1: ldr w3, [x2], 4; str w3, [x0], 4; subs x1, x1, 4; b.ne 1b; ret',
    ),
    'by ld1': armCopy(/ld1/, 'adr x1, tpl; ld1 {v0.8b-v2.8b}, [x1]; st1 {v0.8b-v2.8b}, [x0]; ret'),
    'from a literal': armCopy(/R_AARCH64_ABS64\s+tpl/, 'mov x2, x1; ldr x1, =tpl; b memcpy'),
  });
});

describe('a sum that takes the place of the return address', () => {
  const SUM = 'mov (%rsi), %rax; add 8(%rsi), %rax';
  const JOIN = 'test %edi, %edi; jz 1f; nop; 1:';
  const FRAME = 'push %rbp; mov %rsp, %rbp';
  const returning = (holds, body) => [
    holds,
    X86_ROW + X86_INIT + fn('run', `${SUM}; ${body}`),
    THROUGH_HEAP,
  ];
  const overwriting = (holds, exit, before = `${FRAME}; ${SUM}`) => [
    holds,
    X86_ROW +
      X86_INIT +
      fn('run', 'call leave_for_sum; ret') +
      fn('leave_for_sum', `${before}; mov %rax, 8(%rbp); ${exit}; ret`),
    THROUGH_HEAP,
  ];
  testSlips('x86_64', {
    'below other pushes': returning(/pop +%rbx/, `push %rax; push %rbx; ${JOIN} pop %rbx; ret`),
    'below a push that a call follows': returning(
      /call/,
      'push %rax; push %rbx; mov %rsi, %rdi; call init; pop %rbx; ret',
    ),
    'by a push that only one path has': returning(
      /je/,
      `mov %rax, %rcx; xor %eax, %eax; test %edi, %edi; jz 1f; push %rcx; 1: ${JOIN} ret`,
    ),
    'by a push behind a pop': returning(/pop +%rcx/, `pop %rcx; push %rcx; push %rax; ${JOIN} ret`),
    'below room that a sub makes': returning(
      /sub +\$0x100,%rsp/,
      `push %rax; sub $256, %rsp; ${JOIN} add $256, %rsp; ret`,
    ),
    'below room that a lea makes': returning(
      /lea +-0x18\(%rsp\),%rsp/,
      `push %rax; lea -24(%rsp), %rsp; ${JOIN} lea 24(%rsp), %rsp; ret`,
    ),
    'below a frame': returning(/leave/, `push %rax; ${FRAME}; and $-32, %rsp; ${JOIN} leave; ret`),
    'by way of the frame pointer, with leave': overwriting(/leave/, 'leave'),
    'by way of the frame pointer, with pop': overwriting(/pop +%rbp/, 'pop %rbp'),
    'by way of the frame pointer, before a join': overwriting(/je/, `${JOIN} pop %rbp`),
    'by way of the frame pointer, with work behind the frame': overwriting(
      /xor/,
      `${JOIN} leave; xor %eax, %eax`,
    ),
    'before a call': returning(/call/, 'push %rax; mov %rsi, %rdi; call init; ret'),
    'by way of a frame that is made late': overwriting(/pop/, 'pop %rbp', `${SUM}; ${FRAME}`),
  });
});

describe('a sum that takes the place of the saved link register', () => {
  const FRAME = 'stp x29, x30, [sp, -16]!; mov x29, sp';
  const END = 'ldp x29, x30, [sp], 16; ret';
  const leaving = (holds, body) => [
    holds,
    row((n) => `mov x0, ${n}; nop; ldp x29, x30, [sp], 16`) +
      ARM_INIT +
      fn('run', `${FRAME}; bl leave_for_sum; brk 0`) +
      fn('leave_for_sum', `ldp x2, x3, [x1]; add x2, x2, x3; ${body}; ${END}`),
    THROUGH_HEAP,
  ];
  testSlips('aarch64', {
    'by way of the frame pointer': leaving(/\[x29, #8\]/, `${FRAME}; str x2, [x29, 8]`),
    'as half of a pair': leaving(/x3, x2, \[x29\]/, `${FRAME}; ldr x3, [x29]; stp x3, x2, [x29]`),
    'before the prologue': leaving(/mov\s+x30/, `mov x30, x2; ${FRAME}; cbz x0, 1f; nop; 1:`),
  });
});

describe('a sum that is stored by way of the frame register, where that points to data', () => {
  const SUM = 'mov (%rsi), %rax; add 8(%rsi), %rax; mov %rax, 8(%rbp)';
  const ARM_SUM = 'ldp x2, x3, [x1]; add x2, x2, x3; str x2, [x29, 8]';
  test.each([
    ['x86_64', 'an argument', `push %rbp; mov %r12, %rbp; ${SUM}; pop %rbp`],
    [
      'x86_64',
      'a local',
      `push %rbp; sub $32, %rsp; mov %rsp, %rbp; ${SUM}; add $32, %rsp; pop %rbp`,
    ],
    [
      'aarch64',
      'a local',
      `stp x29, x30, [sp, -48]!; add x29, sp, 32; ${ARM_SUM}; ldp x29, x30, [sp], 48`,
    ],
  ])('holds nothing: %s, %s', (arch, _, body) => {
    const stubs = arch === 'x86_64' ? X86_ROW + X86_INIT : ARM_ROW + ARM_INIT;
    const source = `${MACROS}${stubs}${fn('run', `${body}; ret`)}`;
    const { functions } = rewrite([compileText('data.s', source, { arch })], PAD);
    expect(functions.map(({ pad }) => pad.outcome)).toEqual(Array(5).fill('added'));
  });
});

describe('compiled code with a row keeps its pads', () => {
  const ROW = `int g0, g1, g2;
    int r0(void) { return g0; }
    int r1(void) { return g1; }
    int r2(void) { return g2; }
    int (*getters[])(void) = { r0, r1, r2 };
    struct text { char *start; long size; };
    long use(void *, ...);`;
  const DIES = `_Noreturn void die(const char *, ...);
    long check(struct text *t, long most) {
      if (t->size > most) die("", 1, 2, 3, 4, 5, t->start, t->start + t->size);
      return t->size < 0 ? use(t) + 1 : 0;
    }`;
  // The offset of `use` from the GOT is kept in the frame, and added anew for later calls.
  const CALLS_OFTEN = `struct wide { char *words[4]; };
    long compare(struct wide, struct wide);
    long often(struct text *t, long step) {
      long total = 0;
      struct wide copy;
      struct { char *first, *last; } own, *range = use(0) ? &own : (void *)t;
      use(range);
      range->last = t->start + t->size;
      use(range);
      for (range = &own; use(range); range++) {
        range->last = t->start + step;
        while (use(&own)) {
          own.last = t->start + t->size;
          use(&own);
          copy.words[0] = copy.words[1] = t->start + t->size;
          total += compare(copy, copy);
        }
      }
      if (use(&own) < 0) return total;
      own.last += t->size;
      use(&own);
      return total;
    }`;
  const PUSHED = /push[^]*die\S*\n(?!.*%rsp)/;
  test.each([
    ['with the arguments of a call that never returns', '-O1', DIES, PUSHED],
    ['with the arguments of a call that never returns', '-Os', DIES, PUSHED],
    [
      'with calls that are sums',
      '-O2 -mcmodel=large',
      CALLS_OFTEN,
      /PLTOFF64\s+use[^]*,0x8\(%rsp\)/,
    ],
  ])('%s, at %s', (_, flags, source, holds) => {
    const object = compileText('row.c', ROW + source, { flags: flags.split(' ') });
    expect(run('objdump', ['-dr', object])).toMatch(holds);
    const { functions } = rewrite([object], PAD);
    expect(functions.map(({ pad }) => pad?.outcome)).toEqual(Array(4).fill('added'));
  });
});

describe('a sum for a thunk of an unknown name', () => {
  const stub = (n) => `.p2align 4; ${fn(`f${n}`, `mov $${n}, %eax; .nops ${7 + (n & 1)}; ret`)}`;
  testSlips('x86_64', {
    'in a register that is no argument': [
      /through_r11/,
      [0, 1, 2].map(stub).join('') +
        '.p2align 6\n' +
        fn('run', 'lea f0(%rip), %r11; shl $4, %rdi; add %rdi, %r11; call through_r11; ret'),
      `asm(".text; .globl through_r11; through_r11: jmp *%r11");\n${CALLS_RUN}`,
    ],
  });
});

/** Stubs of unequal sizes at even distances, in an object that a compiler has marked. */
const STUBS = `
  #ifdef __x86_64__
  #define BODY(n) "mov $" #n ", %eax; add $1000, %eax; nop; nop;"
  #else
  #define BODY(n) "mov x0, " #n ";"
  #endif
  #define STUB(n, more) ".p2align 4; .globl f" #n "; .hidden f" #n "; .type f" #n ", %function; f" #n \\
    ": .cfi_startproc;" BODY(n) more "ret; .cfi_endproc; .size f" #n ", . - f" #n "\\n"
  asm(".text\\n" STUB(0, "nop;") STUB(1, "nop; nop;") STUB(2, "nop;") STUB(3, "nop; nop;") ".p2align 6\\n");
  extern char f0[] __attribute__((visibility("hidden")));
  void setup(void), take(void *);`;
const TAKES = `#include <stdio.h>
  #ifdef __x86_64__
  #define THUNK(r) ".weak __x86_indirect_thunk_" #r "; __x86_indirect_thunk_" #r ": jmp *%" #r "\\n"
  asm(".text\\n" THUNK(rax) THUNK(rdx) THUNK(rdi) THUNK(r11));
  #endif
  long install(long);
  void setup(void) {}
  void take(void *stub) { printf("%ld ", ((long (*)(void))stub)()); }
  int main(void) { printf("%ld", install(3)); }`;

const INDEXED = (base) => `for (long i = 0; i < n; i++) take(${base} + 16 * i);`;
const installing = (body) => `long install(long n) { ${body} return 0; }`;
const CALLED = 'long install(long n) { return 1 + ((long (*)(void))(f0 + 16 * n))(); }';
const BOTH = [
  ['a sum that is passed in a loop', installing(INDEXED('f0')), '-O2', /take/],
  ['a base in the frame', installing(`char *p = f0; ${INDEXED('p')}`), '-O0', /take/],
  [
    'a base in a variable',
    `char *base = f0; ${installing(INDEXED('base'))}`,
    '-O2',
    /\sbase|\.data/,
  ],
  [
    'a loop right behind a call',
    installing('char *p = f0; setup(); do { take(p); p += 16; } while (--n);'),
    '-Os',
    /setup/,
  ],
];

test.each([
  ...['x86_64', 'aarch64'].flatMap((arch) => BOTH.map((each) => [arch, 'gcc', ...each])),
  ['x86_64', 'gcc', 'a thunk', CALLED, '-O2 -mindirect-branch=thunk-extern', /indirect_thunk/],
  ['x86_64', 'clang', 'a retpoline', CALLED, '-O2 -mretpoline', /llvm_retpoline/],
  ['aarch64', 'clang', 'a thunk', CALLED, '-O2 -mharden-sls=blr', /slsblr/],
])('%s, %s: %s', (arch, compiler, _, source, flags, holds) => {
  const object = compileText('stubs.c', STUBS + source, {
    arch,
    compiler,
    flags: flags.split(' '),
  });
  expect(run(gnuTool(arch, 'objdump'), ['-dr', object])).toMatch(holds);
  const driver = compileText('main.c', TAKES, { arch });
  const outputOf = (file) => execute(link([driver, file], { arch }), { arch });
  expect(outputOf(rewrite([object], PAD).files[0])).toBe(outputOf(object));
});
