/**
 * The first run of each kind saves a code cache, which holds the functions that ran. So the build
 * makes those runs, on code that has what most objects have.
 */
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/** A switch, labels as values, a cleanup, a cold part, pointers and sums that are called. */
const LIBRARY = `
int puts(const char *);
static __attribute__((noinline)) int twice(int x) { return puts("") + 2 * x; }
int (*hook)(int) = twice;
static __attribute__((noinline)) int thrice(int x) { return 3 * x; }
static __attribute__((noinline)) int leaf(int x) { return thrice(x + 1); }
int keep(int x, int y) { return leaf(x) + y + puts(""); }
int pass(int x, const char *y) { return leaf(x) ? puts(y) : 0; }
int apply(int (*)(int), double);
int give(int x) { hook = leaf; return apply(twice, x / 3.0) + 1; }
int enter(char **base, long offset) { return ((int (*)(void))(*base + offset))() + hook(1); }
static struct { int (*first)(int), (*second)(int); } pair = { twice, leaf };
void *either(int x) { return x ? pair.first(x), &pair : 0; }
void release(int *);
int guard(int x) { __attribute__((cleanup(release))) int y = x; return hook(y); }
int grow(int x) { int all[x]; release(all); return all[0]; }
int forward(int x) { return twice(x + 1); }
int pick(int x, int y) {
  for (int i = 0; i < y; i++) switch (x + i) {
    case 0: y += twice(y); break;
    case 1: y ^= hook(i); break;
    case 2: y -= puts("two"); break;
    case 3: return forward(y);
    case 4: __builtin_abort();
    case 5: y *= 3; break;
    case 6: y /= x; break;
    case 7: y <<= 2; break;
    case 8: y %= 7; break;
    case 9: y = guard(y);
  }
  return y;
}
int run(const char *code, int x) {
  static void *steps[] = { &&add, &&end };
  goto *steps[*code++ & 1];
add: x += puts(code); goto *steps[*code++ & 1];
end: return x;
}
int hop(const char *code, int x) {
  static const int steps[] = { &&add - &&add, &&end - &&add };
  goto *(&&add + steps[*code++ & 1]);
add: x += hook(x); goto *(&&add + steps[*code++ & 1]);
end: return x;
}
int relay(int (*next)(int), int x) { volatile int kept = leaf(x); return next(kept + x); }
int spill(int x, int y) { volatile int kept = leaf(x); return kept > y ? twice(y) : y + leaf(kept); }
extern long limit, totals[];
long sum(const short *each, int x) { long all = 0; while (x--) all += each[x] * totals[x]; return all % limit; }`;

const PROGRAM = `
int pick(int, int);
void release(int *x) { *x = 0; }
int apply(int (*f)(int), double x) { return f(x); }
long limit = 1, totals[4];
int one(void) { return 1; }
int two(void) { return 2; }
int three(void) { return 3; }
int (*counts[])(void) = { one, two, three };
int visit(int (**each)(void), int x) { if (x < 0) return x; release(&x); return each[x]() + apply((void *)two, x); }
struct { void (*release)(int *); } methods = { release };
int main(int count, char **words) { return pick(count, **words); }`;

/** As libraries have it: data and a table among the code, vectors, aliases and a local call. */
const ASSEMBLY = `
#ifdef __x86_64__
.globl mix, other, bare
.type mix, @function
.type other, @function
mix: other:
  push %rbx
  lea .Lkeys(%rip), %rbx
  mov 8(%rbx), %eax
  vpxor (%rbx,%rdi), %ymm0, %ymm1
  vpalignr $4, 32(%rbx), %xmm0, %xmm1
  aesenc 16(%rbx), %xmm0
  add $64, %rbx
  movq %rbx, %xmm2
  cpuid
  rep movsb
  call round
  pop %rbx
  rep ret
.size mix, . - mix
.type round, @function
round:
  lea .Lkeys + 128(%rip), %rax
  movzbl -128(%rax,%rdi), %eax
  lea .Lcases(%rip), %rcx
  movslq (%rcx,%rax,4), %rax
  add %rcx, %rax
  jmp *%rax
1: ret
.size round, . - round
.p2align 4
.Lcases: .long 1b - .Lcases
.Lkeys: .fill 40, 4, 0x5a827999
.asciz "keys"
bare: ret
#endif`;

/** Without a C compiler, the caches are left to the user's first runs. */
function warmUp(command) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'patchelf-entry-'));
  const run = (line, input) => spawnSync(line[0], line.slice(1), { cwd, input });
  const own = (words) => run([process.execPath, command, ...words.split(' ')]);
  const compile = 'cc -O2 -g -fexceptions -c -x c - -o'.split(' ');
  run([...compile, 'library.o'], LIBRARY);
  // As in a distribution's library, nothing says which compiler made it.
  run([...compile, 'program.o', '-fno-ident'], PROGRAM);
  run([...compile, 'data.o'], 'int unchanged = 1;');
  run('cc -c -x assembler-with-cpp - -o hand-written-assembly.o'.split(' '), ASSEMBLY);
  run(['ar', 'rcs', 'libwarm.a', 'library.o', 'data.o', 'hand-written-assembly.o']);
  own('link -q --jump-table --pad 16,8 --cache-dir cache -- cc program.o -L. -lwarm -o program');
  run(['cp', 'library.o', 'output.o']);
  // A long pad makes fields of the unwind and debug tables grow, as a short one does here and there.
  own('--pad 100 library.o -o output.o');
  run(['ar', 'rcs', 'libplain.a', 'library.o', 'program.o', 'data.o', 'hand-written-assembly.o']);
  own('--pad 100 libplain.a');
  own('--pad 100 --jump-table --out-dir padded libwarm.a program.o');
  fs.rmSync(cwd, { recursive: true });
}

module.exports = { warmUp };
