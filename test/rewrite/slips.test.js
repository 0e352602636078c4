/**
 * Inputs that hide a distance or a label from a glance: the base of a jump that arrives by a
 * detour, tables of narrow offsets, labels with a type. Each must compute what it did. Compiled
 * code that looks like them must keep all its pads.
 */
const path = require('node:path');
const { compileText, execute, gnuTool, link, rewrite, run, tempDir } = require('../support');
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
  ARM_INIT,
  LONG_WAY,
  PAD,
  PREFIX,
  STUBS,
  testSlips,
} = require('./slip-parts');

const callsThrough = (type) =>
  printing(`extern ${type} table[]`, '((int (*)(void))((char *)table + table[i]))()');
const readsAt = (declaration, address) => printing(declaration, `*(short *)(${address})`);
const READS_SITE = readsAt('extern char site[]', 'site');
const READS_RECORD = readsAt('extern char *record[]', 'record[1]');

const LANDING_PADS = ['--cf-protection', 'branch'];

/** `[what the object must show, source, driver, command lines]` */
const X86 = {
  'an index that is or-ed in': [
    /or +%rdi,%rax/,
    `${fn('run', 'lea f0(%rip), %rax; shl $4, %rdi; or %rdi, %rax; jmp *%rax')} .p2align 6\n${X86_ROW}`,
  ],
  'a base in data': [
    /R_X86_64_64 +f0/,
    `${fn('run', `mov base(%rip), %rax; ${X86_JUMP}`)}${X86_ROW} .data; base: .quad f0`,
    CALLS_RUN,
    [PAD, STUBS],
  ],
  'a base that another function stores': [
    /R_X86_64_PC32\t\.bss/,
    fn('run', `call init; mov base(%rip), %rax; ${X86_JUMP}`) +
      fn('init', 'lea f0(%rip), %rcx; mov %rcx, base(%rip); ret') +
      `${X86_ROW} .bss; base: .quad 0`,
  ],
  'a base in the frame': [
    /mov +%rcx,-0x8\(%rsp\)/,
    fn(
      'run',
      'lea f0(%rip), %rcx; mov %rcx, -8(%rsp); shl $4, %rdi; add -8(%rsp), %rdi; mov %rdi, -16(%rsp); mov -16(%rsp), %rax; jmp *%rax',
    ) + X86_ROW,
  ],
  'a base that is pushed': [
    /push +%rcx/,
    fn('run', `lea f0(%rip), %rcx; push %rcx; pop %rax; ${X86_JUMP}`) + X86_ROW,
  ],
  'a base that a callee returns': [
    /R_X86_64_PLT32\tget/,
    fn('run', `call get; ${X86_JUMP}`) + fn('get', 'lea f0(%rip), %rax; ret') + X86_ROW,
  ],
  'a base in the large code model': [
    /R_X86_64_GOTOFF64\tf0/,
    fn(
      'run',
      `lea _GLOBAL_OFFSET_TABLE_(%rip), %rcx; movabs $f0@GOTOFF, %rax; add %rcx, %rax; ${X86_JUMP}`,
    ) + X86_ROW,
  ],
  'the start of a section as a base': [
    /__start_ops/,
    `${fn('run', `lea __start_ops(%rip), %rax; ${X86_JUMP}`)} .section ops, "ax"\n${row(x86Body, 'local')}`,
  ],
  'a thunk that reads the program counter': [
    /mov +\(%rsp\),%rax/,
    fn('run', 'call here; 1: add $f2 - 1b, %rax; jmp *%rax') +
      fn('here', 'mov (%rsp), %rax; ret') +
      X86_ROW,
  ],
  '16-bit offsets from a label to other functions': [
    /movswq/,
    fn(
      'run',
      'lea 1f(%rip), %rax; lea table(%rip), %rcx; movswq (%rcx,%rdi,2), %rcx; add %rcx, %rax; 1: jmp *%rax',
    ) + `${X86_ROW} .section .rodata; table: .short f0 - 1b, f1 - 1b, f2 - 1b`,
  ],
  'an exported table of bytes': [
    /O \.text\t0+3 table/,
    variable('table', '.byte f0 - table, f1 - table, f2 - table') + X86_ROW,
    callsThrough('char'),
  ],
  'a pointer from one function to the one before': [
    /R_X86_64_64 +f2-0x0*10/,
    `${fn('run', 'jmp *pointer(%rip)')}${X86_ROW} .data; pointer: .quad f2 - 16`,
  ],
  'zeros that are read before a function': [
    /R_X86_64_PC32\tf0-0x8/,
    `${fn('run', 'mov f0-4(%rip), %eax; ret')} .long 0; .balign 16, 0\n${X86_ROW}`,
    CALLS_RUN,
    [PAD, PREFIX],
  ],
  'an absolute symbol that spans two functions': [
    /0+20 g +\*ABS\*/,
    `${X86_ROW} .globl distance; .set distance, f2 - f0`,
    printing('extern char f0[], distance[]', '((int (*)(void))(f0 + (long)distance))()'),
  ],
  'a fault site that is typed as data': [
    /O \.text\t0+ site/,
    fn('run', '.globl site; .type site, %object; site: mov (%rdi), %eax; ret'),
    READS_SITE,
  ],
  'a fault site with a size': [
    /\.text\t0+2 site/,
    fn('run', '.globl site; site: mov (%rdi), %eax; .size site, 2; ret'),
    READS_SITE,
  ],
  'an rseq descriptor in a variable': [
    /0+8 R_X86_64_64 +\.text\n/,
    fn('run', '1: mov %rdi, (%rsi); 2: ret; .long 0x53053053; 3: ret') +
      `.data; ${variable('record', '.quad 0, 1b, 2b - 1b, 3b')}`,
    READS_RECORD,
  ],
  'a fault table whose handler has no symbol': [
    /R_X86_64_64 +\.fixup\n/,
    fn('run', '1: mov (%rdi), %eax; ret') +
      `.section .fixup, "ax"; 2: ret; .data; ${variable('record', '.quad 2b, 1b')}`,
    READS_RECORD,
  ],
  'a function as the bound of a range': [
    /setb/,
    X86_ROW +
      fn(
        'run',
        'lea 1f(%rip), %rcx; 1: lea f0(%rip), %rdx; xor %eax, %eax; cmp %rcx, %rdx; setb %al; ret',
      ),
    CALLS_RUN,
    [STUBS],
  ],
  'a base in the heap': [
    /mov +\(%rsi\),%rax/,
    X86_INIT + fn('run', `mov (%rsi), %rax; ${X86_JUMP}`) + X86_ROW,
    THROUGH_HEAP,
    [PAD, STUBS],
  ],
  'a base and an offset in the heap': [
    /add +0x8\(%rsi\),%rax/,
    X86_INIT + fn('run', 'mov (%rsi), %rax; add 8(%rsi), %rax; jmp *%rax') + X86_ROW,
    THROUGH_HEAP,
  ],
  'a base and a measured distance in the heap': [
    /add +0x8\(%rsi\),%rax/,
    fn('init', 'lea f0(%rip), %rax; mov %rax, (%rdi); movq $f1 - f0, 16(%rdi); ret') +
      fn('run', 'mov 16(%rsi), %rcx; mov %rcx, 8(%rsi); jmp go') +
      fn('go', 'mov (%rsi), %rax; add 8(%rsi), %rax; jmp *%rax') +
      fn('f0', 'mov $1, %eax; ret') +
      fn('f1', 'mov $2, %eax; nop; ret'),
    THROUGH_HEAP,
  ],
  'a base in the heap that a function with no unwind entry adds to first': [
    /add +0x8\(%rsi\),%rax/,
    `.ident "GCC: 12"; .globl other; .type other, @function
      other: mov (%rsi), %rax; add 8(%rsi), %rax; jmp *%rax; .size other, . - other\n` +
      fn('init', 'lea f0(%rip), %rax; mov %rax, (%rdi); movq $f1 - f0, 16(%rdi); ret') +
      fn('run', 'mov (%rsi), %rax; add 16(%rsi), %rax; jmp *%rax') +
      `.globl f0, f1; .type f0, @function; f0: mov $1, %eax; ret; .size f0, . - f0
       .type f1, @function; f1: mov $2, %eax; nop; ret; .size f1, . - f1`,
    THROUGH_HEAP,
  ],
  'a sum behind so many other jumps that the walk gives up': [
    /jmp +\*0x7d0\(%rsp\)/,
    `.ident "GCC: 12"\n` +
      fn(
        'tangle',
        `lea f0(%rip), %rcx; .rept 2000; nop; .endr; .set n, 0
         .rept 400; .set n, n + 8; jz 1f; jmp *n(%rsp); 1: nop; .endr; ret`,
      ) +
      fn('run', `lea f0(%rip), %rax; ${LONG_WAY}; imul $f1 - f0, %rdi; add %rdi, %rax; jmp *%rax`) +
      fn('f0', 'mov $1, %eax; ret; nop') +
      fn('f1', 'mov $2, %eax; nop; ret') +
      fn('f2', 'mov $3, %eax; nop; nop; ret'),
  ],
  'a sum from the heap that is passed on, behind a join': [
    /jmp +\*%rdx/,
    X86_INIT +
      fn('run', 'mov (%rsi), %rdx; shl $4, %rdi; add %rdi, %rdx; jmp 1f; ud2; 1: jmp go') +
      fn('go', 'jmp *%rdx') +
      X86_ROW,
    THROUGH_HEAP,
  ],
  'a sum from the heap that is returned': [
    /R_X86_64_PLT32\tget/,
    X86_INIT +
      fn('run', 'call get; jmp *%rax') +
      fn('get', 'mov (%rsi), %rax; shl $4, %rdi; add %rdi, %rax; ret') +
      X86_ROW,
    THROUGH_HEAP,
  ],
  'a base in a vector register': [
    /movq +%xmm0,%rax/,
    fn('run', 'lea f0(%rip), %rcx; movq %rcx, %xmm0; jmp go') +
      fn('go', `movq %xmm0, %rax; ${X86_JUMP}`) +
      X86_ROW,
  ],
  'a sum in a vector register': [
    /paddq/,
    fn(
      'run',
      'lea f0(%rip), %rcx; movq %rcx, %xmm0; shl $4, %rdi; movq %rdi, %xmm1; paddq %xmm1, %xmm0; movq %xmm0, %rax; jmp *%rax',
    ) + X86_ROW,
  ],
  'a sum in the slot of the return address': [
    /add +%rdi,\(%rsp\)/,
    fn('run', 'shl $4, %rdi; push $f0; add %rdi, (%rsp); jmp 1f; ud2; 1: ret') + X86_ROW,
  ],
  'a sum in a slot that is returned through behind a loop': [
    /add +%rdi,0x8\(%rsp\)/,
    fn(
      'run',
      'shl $4, %rdi; push $f0; push %rbx; add %rdi, 8(%rsp); 1: shr %edi; jnz 1b; pop %rbx; ret',
    ) + X86_ROW,
  ],
  'a sum that waits in the frame across a call': [
    /mov +%rax,\(%rsp\)\n.*call/,
    X86_INIT +
      fn(
        'run',
        'push %rax; mov (%rsi), %rax; shl $4, %rdi; add %rdi, %rax; mov %rax, (%rsp); call idle; pop %rcx; jmp *%rcx',
      ) +
      fn('idle', 'ret') +
      X86_ROW,
    THROUGH_HEAP,
  ],
  'a constant that is added a long way off': [
    /(nop\n.*){400}/,
    fn('run', `lea f0(%rip), %rax; ${LONG_WAY}; add $32, %rax; jmp *%rax`) + X86_ROW,
  ],
  'a sum in a word of the heap': [
    /add +%rdi,\(%rsi\)/,
    X86_INIT + fn('run', 'shl $4, %rdi; add %rdi, (%rsi); jmp *(%rsi)') + X86_ROW,
    THROUGH_HEAP,
  ],
  'a sum in a variable that another function jumps through': [
    /add +%rdi,0x0\(%rip\)/,
    fn('step', 'add %rdi, base(%rip); ret') +
      fn('run', 'test %rdi, %rdi; jz 1f; mov $16, %edi; call step; 1: jmp *base(%rip)') +
      `${X86_ROW} .data; base: .quad f0`,
  ],
  'an index in the low byte': [
    /mov +%dil,%al/,
    `${fn('run', 'lea f0(%rip), %rax; shl $4, %edi; mov %dil, %al; jmp *%rax')} .p2align 8\n${X86_ROW}`,
  ],
  'a base that goes a long way': [
    /(nop\n.*){400}/,
    fn('run', `lea f0(%rip), %rax; ${LONG_WAY}; ${X86_JUMP}`) + X86_ROW,
  ],
  'an own label plus an index that reaches other functions': [
    /lea +0x20\(%rax,%rdi,1\),%rax/,
    fn(
      'run',
      'jmp 1f; .p2align 4; 1: lea 1b(%rip), %rax; shl $4, %rdi; lea 32(%rax,%rdi), %rax; jmp *%rax; nop',
    ) + X86_ROW,
  ],
  'an own label plus an index that is returned': [
    /lea +0x10\(%rax,%rdi,1\),%rax/,
    fn(
      'run',
      'shl $4, %rdi; jmp 1f; .p2align 4; 1: lea 1b(%rip), %rax; lea 16(%rax,%rdi), %rax; ret',
    ) + X86_ROW,
    printing('long (*run(long))(void)', 'run(i)()'),
  ],
  'a single exported byte': [
    /O \.text\t0+1 table/,
    variable('table', '.byte f2 - table') + X86_ROW,
    printing('extern char table[]', '((int (*)(void))(table + *table))()'),
  ],
  'a single 16-bit offset from a label': [
    /movswq/,
    fn('run', 'lea 1f(%rip), %rax; movswq table(%rip), %rcx; add %rcx, %rax; 1: jmp *%rax') +
      `${X86_ROW} .section .rodata; table: .short f2 - 1b`,
  ],
  'fault sites in a function that jumps indirectly': [
    /jmp +\*%rsi/,
    fn('run', 'nop; 1: mov (%rdi), %eax; 2: mov (%rdx), %eax; jmp *%rsi') +
      `.data; ${variable('record', '.quad 1b, 2b')}`,
    READS_RECORD,
    [LANDING_PADS],
  ],
};

const ARM = {
  'an index that is inserted': [
    /bfi/,
    `${fn('run', 'adr x1, f0; bfi x1, x0, 4, 2; br x1')} .p2align 6\n${ARM_ROW}`,
  ],
  'a base in a literal pool': [
    /R_AARCH64_ABS64\tf0/,
    fn('run', `ldr x1, =f0; ${ARM_JUMP}; .ltorg`) + ARM_ROW,
  ],
  'a base that is passed on': [
    /R_AARCH64_JUMP26\tgo/,
    fn('run', 'adr x1, f0; b go') + fn('go', ARM_JUMP) + ARM_ROW,
  ],
  'an index that is added to the page': [
    /adrp.*\n.*\n.*lsl #4/,
    fn('run', 'adrp x1, f0; add x1, x1, x0, lsl 4; add x1, x1, :lo12:f0; br x1') + ARM_ROW,
  ],
  'a loop that steps through functions': [
    /add\tx1, x1, #0x10/,
    fn('run', 'adr x1, f0; 1: cbz x0, 2f; add x1, x1, 16; sub x0, x0, 1; b 1b; 2: br x1') + ARM_ROW,
  ],
  'a label that starts a row of functions': [
    /adr\tx1, 10 <run\+0x10>/,
    fn('run', `adr x1, 1f; ${ARM_JUMP}; .p2align 4; 1: mov x0, 7; nop; nop; ret`) + ARM_ROW,
  ],
  'a switch with a case in another function': [
    /sxtb #2/,
    fn(
      'run',
      'adrp x1, table; add x1, x1, :lo12:table; ldrb w1, [x1, w0, uxtw]; adr x2, 1f; add x1, x2, w1, sxtb 2; br x1; 1: ret; 2: mov x0, 6; ret',
    ) + `${ARM_ROW} .section .rodata; table: .byte 0, (2b - 1b) / 4, (f2 - 1b) / 4`,
    CALLS_RUN,
    [PAD, LANDING_PADS],
  ],
  'an exported table of halfwords': [
    /O \.text\t0+6 table/,
    variable('table', '.short f0 - table, f1 - table, f2 - table') + ARM_ROW,
    callsThrough('short'),
  ],
  'a global fault site inside a function': [
    /0+4 <site>/,
    fn('run', 'mov x1, 0; .globl site; site: ldr x0, [x0]; ret'),
    READS_SITE,
    [LANDING_PADS],
  ],
  "clang's CFI table with no symbols for its entries": [
    /<start>:\n.*\tb\t.*\n.*\n.*\tb\t/,
    fn(
      'run',
      'adrp x1, start; add x1, x1, :lo12:start; adrp x0, p; ldr x0, [x0, :lo12:p]; sub x0, x0, x1; ret',
    ) +
      `${ARM_ROW} .section .text..L.cfi.jumptable, "ax"
      .globl start; .type start, %function; start: b f0; .size start, 1; 1: b f1
      .data; .p2align 3; p: .quad 1b`,
  ],
  'a base in the heap': [
    /ldr\tx1, \[x1\]/,
    ARM_INIT + fn('run', `ldr x1, [x1]; ${ARM_JUMP}`) + ARM_ROW,
    THROUGH_HEAP,
  ],
  'a base and an offset in the heap': [
    /ldp\tx2, x3, \[x1\]/,
    ARM_INIT + fn('run', 'ldp x2, x3, [x1]; add x2, x2, x3; br x2') + ARM_ROW,
    THROUGH_HEAP,
  ],
  'a sum that is saved in the frame and returned to': [
    /stp\tx29, x1, \[sp, #-16\]!/,
    ARM_INIT +
      fn(
        'run',
        'ldr x1, [x1]; add x1, x1, x0, lsl 4; stp x29, x1, [sp, -16]!; ldp x29, x2, [sp], 16; ret x2',
      ) +
      ARM_ROW,
    THROUGH_HEAP,
  ],
  'a base in a vector register': [
    /fmov\tx1, d0/,
    fn('run', 'adr x2, f0; fmov d0, x2; b go') + fn('go', `fmov x1, d0; ${ARM_JUMP}`) + ARM_ROW,
  ],
  'a sum in a vector register': [
    /add\td0, d0, d1/,
    fn(
      'run',
      'adr x2, f0; fmov d0, x2; lsl x0, x0, 4; fmov d1, x0; add d0, d0, d1; fmov x1, d0; br x1',
    ) + ARM_ROW,
  ],
  'a sum in the slot of the link register': [
    /str\tx1, \[sp, #8\]/,
    ARM_INIT +
      fn(
        'run',
        'stp x29, x30, [sp, -16]!; mov x9, x30; ldr x1, [x1]; add x1, x1, x0, lsl 4; str x1, [sp, 8]; 1: lsr x0, x0, 1; cbnz x0, 1b; ldp x29, x30, [sp], 16; ret',
      ) +
      row((n) => `mov x0, ${n}; nop; mov x30, x9`),
    THROUGH_HEAP,
  ],
  'an index in the low byte of a word in the frame': [
    /strb\tw0, \[sp\]/,
    `${fn('run', 'adr x1, f0; str x1, [sp, -16]!; lsl w0, w0, 4; strb w0, [sp]; ldr x1, [sp], 16; br x1')} .p2align 8\n${ARM_ROW}`,
  ],
  'a base that goes a long way': [
    /(nop\n.*){400}/,
    fn('run', `adr x1, f0; ${LONG_WAY}; ${ARM_JUMP}`) + ARM_ROW,
  ],
  'an own label plus an index that reaches other functions': [
    /add\tx0, x0, #0x1\n.*lsl #4/,
    fn('run', `nop; nop; nop; nop; 1: adr x1, 1b; add x0, x0, 1; ${ARM_JUMP}`) + ARM_ROW,
  ],
  'a single halfword from a label': [
    /ldrsh/,
    fn('run', 'adrp x1, table; ldrsh x1, [x1, :lo12:table]; 1: adr x2, 1b; add x1, x2, x1; br x1') +
      `${ARM_ROW} .section .rodata; .p2align 1; table: .short f2 - 1b`,
  ],
  'fault sites in a function that jumps indirectly': [
    /br\tx16/,
    fn('run', 'nop; 1: ldr x0, [x0, 8]; 2: ldr x2, [x2, 8]; br x16') +
      `.data; ${variable('record', '.quad 1b, 2b')}`,
    READS_RECORD,
    [LANDING_PADS],
  ],
};

describe.each([
  ['x86_64', X86],
  ['aarch64', ARM],
])('%s', testSlips);

/** C that counts from `base`, which holds the first of a row, by ways that hide the jump. */
const COUNTING = {
  'a stack argument': `N long go(long a, long b, long c, long d, long e, long f, long g, long h, fn p) { return p(); }
    long run(long i) { return go(0, 0, 0, 0, 0, 0, 0, 0, (fn)(base + 16 * i)); }`,
  'a result through a pointer': `N void set(long i, fn *p) { *p = (fn)(base + 16 * i); }
    long run(long i) { fn p; set(i, &p); return p(); }`,
  'a variable behind the GOT': `fn current; N void set(long i) { current = (fn)(base + 16 * i); }
    long run(long i) { set(i); return current(); }`,
  'a result through the GOT': `N fn get(long i) { return (fn)(base + 16 * i); }
    long run(long i) { return get(i)(); }`,
  'a loop': 'long run(long i) { char *volatile p = base; while (i--) p += 16; return ((fn)p)(); }',
  'a tag that is shifted out':
    'long run(long i) { return ((fn)(((long)base << 8 >> 8) + 16 * i))(); }',
  'a table of offsets beside a switch': `volatile int k = 1, z; int offsets[] = {0, 16, 32};
    long run(long i) {
      switch (k) { case 0: z = 1; break; case 1: z += 3; break; case 2: z *= 7; break;
                   case 3: z ^= 9; break; case 4: z -= k; break; case 5: z = k; }
      return ((fn)(base + offsets[i]))();
    }`,
};

describe.each([
  ['x86_64', '-O0 -fPIC -fno-plt', X86_ROW],
  ['x86_64', '-O2 -fPIC -fno-plt', X86_ROW],
  ['x86_64', '-O2 -fno-pic -mcmodel=large', X86_ROW],
  ['aarch64', '-O2 -fPIC -fno-plt', ARM_ROW],
])('counting in C for %s under %s', (arch, flags, stubs) => {
  const build = { arch, pic: flags.includes('-fPIC') };

  test.each(Object.entries(COUNTING))('%s', (_, body) => {
    const source = `__asm__(${JSON.stringify(MACROS + stubs)});
      #define N __attribute__((noipa))
      typedef long (*fn)(void);
      extern char f0[] __attribute__((visibility("hidden")));
      __attribute__((visibility("hidden"))) char *base = f0;
      ${body}`;
    const object = compileText('counting.c', source, { arch, flags: flags.split(' ') });
    const driver = compileText('main.c', CALLS_RUN, { arch });
    const outputOf = (file) => execute(link([driver, file], build), build);
    const { files, functions } = rewrite([object], PAD);
    expect(new Set(outputOf(object).trim().split(' ')).size).toBe(3);
    expect(outputOf(files[0])).toBe(outputOf(object));
    expect(functions.find(({ name }) => name === 'f1').pad).toBeUndefined();
  });
});

const ORDINARY = `
  typedef long (*fn)(long);
  long a(long x) { return x + 1; }
  long b(long x) { return x + 2; }
  static long unused(long x) { return x + 3; }
  fn current = a;
  void choose(int i) { current = i ? a : b; }
  long generated(char *code, long offset) { return ((fn)(code + offset))(current(1)); }
  void *caller(void) { return __builtin_return_address(0); }
  long line(void) { return (long)caller() - 1; }
  long buffered(long x) { char text[32]; text[x] = 1; return current((long)text); }
  long threaded(const char *s) {
    static const int table[] = {&&add - &&add, &&twice - &&add, &&end - &&add};
    long r = 0;
    goto *(&&add + table[*s++]);
    add: r++; goto *(&&add + table[*s++]);
    twice: r *= 2; goto *(&&add + table[*s++]);
    end: return r;
  }
  long resumed(long *at) {
    goto *(&&first + *at);
    first: *at = &&second - &&first; return current(1);
    second: return current(2);
  }`;

const LOADER = `
  typedef long (*fn)(long);
  struct module { char *base; long entry; fn done; };
  long done(long x) { return x + 1; }
  void prepare(struct module *m) { m->done = done; }
  long load(struct module *m) { return ((fn)(m->base + m->entry))(1); }`;

describe.each(['x86_64', 'aarch64'])('compiled code for %s keeps its pads', (arch) => {
  test.each([
    ['gcc', '-O0 -fno-asynchronous-unwind-tables -fno-unwind-tables', / t unused/],
    ['gcc', '-O1 -fsanitize=address', /__asan_stack_malloc/],
    ['gcc', '-O2', / T threaded/],
    ['clang', '-O2', / T threaded/],
    ['gcc', `-O2 -mcmodel=large ${arch === 'x86_64' ? '-fPIC' : '-fno-pic'}`, / T threaded/],
  ])('%s %s', (compiler, flags, holds) => {
    const object = compileText('ordinary.c', ORDINARY, { arch, compiler, flags: flags.split(' ') });
    expect(run(gnuTool(arch, 'nm'), [object])).toMatch(holds);
    const loader = compileText('loader.c', LOADER, { arch, compiler, flags: flags.split(' ') });
    expect(rewrite([object, loader], PAD).functions.filter(({ pad }) => !pad)).toEqual([]);
  });

  test('but not a loader whose compiler has left no mark, since assembly looks the same', () => {
    const bare = path.join(tempDir(), 'loader.o');
    const loader = compileText('loader.c', LOADER, { arch, flags: ['-O2'] });
    run(gnuTool(arch, 'objcopy'), ['-R', '.comment', loader, bare]);
    const reasons = rewrite([bare], PAD).functions.map(({ skips }) => skips[0]?.reason);
    expect(reasons).toEqual(Array(3).fill('unexplained-address'));
  });
});

test('a difference of floating-point numbers is no sum of addresses', () => {
  const body = 'movsd (%rsi), %xmm0; subsd 8(%rsi), %xmm0; movq %xmm0, %rax; jmp *%rax';
  const source = MACROS + X86_INIT + fn('run', body) + fn('f0', 'ret');
  const object = compileText('float.s', source, { arch: 'x86_64' });
  expect(rewrite([object], PAD).functions.filter(({ pad }) => !pad)).toEqual([]);
});

test('a search through an array of pointers does not use up the steps of the walk', () => {
  const search =
    'mov x1, x0; 1: ldr x5, [x1, 8]; .rept 20; nop; .endr; ldr w4, [x1, 16]!; cbnz w4, 1b; br x5';
  const source = MACROS + ARM_INIT + fn('run', search) + fn('f0', 'ret');
  const object = compileText('search.s', source, { arch: 'aarch64' });
  expect(rewrite([object], PAD).functions.filter(({ pad }) => !pad)).toEqual([]);
});
