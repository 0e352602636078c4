/** Arithmetic on code that compiled programs have too is let pass, but not in silence. */
const { compileText, gnuTool, rewrite, run } = require('../support');

const STORES = `
  typedef long (*fn)(long);
  struct module { char *base; long entry; fn done; };
  long done(long x) { return x * 3 + 1; }
  void prepare(struct module *m) { m->done = done; }`;
const COPIES = `
  void *memcpy(void *, const void *, unsigned long);
  long tramp(long x) { return x * 3 + 1; }
  void place(char *to, long size) { memcpy(to, tramp, size); }`;

const DOUBTED = {
  'a base in memory': `${STORES}
    long load(struct module *m) { return ((fn)(m->base + m->entry))(1) + 1; }`,
  'a base that is passed in': `${STORES}
    long pick(char *base, long index) { return ((fn)(base + index * 16))(1) + 1; }`,
  'a base and an offset that are passed in': `${STORES}
    long pick(char *base, long offset) { return ((fn)(base + offset))(1) + 1; }`,
  'a copy of unknown length': COPIES,
  'a comparison with a function': `${STORES}
    int memcmp(const void *, const void *, unsigned long);
    int intact(const char *saved, long size) { return !memcmp(done, saved, size); }`,
};
const PLAIN = {
  'a sum that is only compared, on some paths': `${STORES}
    long count(struct module *m, long *each, long n) {
      long end = (long)done + m->entry, found = 0;
      while (n-- > 0) found += *each++ == end;
      return found;
    }
    long finish(struct module *m) { return m->done(m->entry + 1) + 1; }`,
  'a pointer that is stored and called': `${STORES}
    long finish(struct module *m) { return m->done(m->entry + 1) + 1; }`,
  'a sum in an object that takes no address of its own code': `
    long load(char **base, long entry) { return ((long (*)(long))(*base + entry))(1) + 1; }`,
};

const warningsOf = (object) =>
  rewrite([object]).report.files[0].objects[0].warnings.map(({ code }) => code);

describe.each(['x86_64', 'aarch64'])('on %s', (arch) => {
  const outcomeOf = (source, level) => {
    const object = compileText('doubt.c', source, { arch, flags: [level] });
    expect(run(gnuTool(arch, 'objdump'), ['-dr', object])).toMatch(/call +\*|blr|mem(cpy|cmp)/);
    const { functions, report } = rewrite([object], ['--pad', '5']);
    expect(functions.filter(({ pad }) => !pad)).toEqual([]);
    return report.files[0].objects[0].warnings.filter(({ code }) => code === 'unproved-arithmetic');
  };

  describe.each(['-O1', '-O2'])('at %s', (level) => {
    test.each(Object.entries(DOUBTED))('%s gets its pads and one warning', (_, source) => {
      expect(outcomeOf(source, level)).toEqual([
        { code: 'unproved-arithmetic', message: expect.stringMatching(/\.text\+0x[\da-f]+/) },
      ]);
    });

    test.each(Object.entries(PLAIN))('%s gets none', (_, source) => {
      expect(outcomeOf(source, level)).toEqual([]);
    });
  });
});

test.each([
  ['gcc', '-mcmodel=large -fno-pic', /R_X86_64_64\s+memcpy/],
  ['gcc', '-mcmodel=large -fPIC', /R_X86_64_PLTOFF64\s+memcpy/],
  ['clang', '-mcmodel=large -fno-pic', /R_X86_64_64\s+memcpy/],
  ['clang', '-mcmodel=large -fPIC', /R_X86_64_GOT64\s+memcpy/],
  ['clang', '-fno-plt -mretpoline', /GOTPCRELX?\S*\s+memcpy[^]*retpoline/],
])('a copy by a call through a register gets the warning: %s %s', (compiler, flags, holds) => {
  const source = COPIES.replace('long tramp', 'static long tramp');
  const object = compileText('doubt.c', source, { compiler, flags: ['-O2', ...flags.split(' ')] });
  expect(run('objdump', ['-r', object])).toMatch(holds);
  expect(warningsOf(object)).toContain('unproved-arithmetic');
});

test.each([
  ['x86_64', '-O0', /call +\*/],
  ['aarch64', '-O0', /blr/],
  ['aarch64', '-O2 -mharden-sls=blr', /br\s+x16/],
])('a sum that is made far from its call gets the warning: %s %s', (arch, flags, holds) => {
  const source = `${STORES}
    static __attribute__((noipa)) long call(fn target) { return target(1) * 7 + 1; }
    long load(struct module *m) { return call((fn)(m->base + m->entry)) + 1; }`;
  const object = compileText('doubt.c', source, { arch, flags: flags.split(' ') });
  expect(run(gnuTool(arch, 'objdump'), ['-d', object])).toMatch(holds);
  expect(warningsOf(object)).toContain('unproved-arithmetic');
});

test('a sum that is called through a thunk gets the warning too', () => {
  const flags = ['-O2', '-mindirect-branch=thunk-extern'];
  const object = compileText('doubt.c', DOUBTED['a base in memory'], { flags });
  expect(run('nm', [object])).toMatch(/U __x86_indirect_thunk_/);
  expect(warningsOf(object)).toContain('unproved-arithmetic');
});
