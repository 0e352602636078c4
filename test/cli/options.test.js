const fc = require('fast-check');
const { demangle } = require('../../src/demangle');
const { UsageError } = require('../../src/errors');
const { compileGlob } = require('../../src/options/glob');
const { parseFunctionPad, parsePadSpec } = require('../../src/options/pad-spec');
const { PatternList } = require('../../src/options/patterns');
const { resolveOptions } = require('../../src/options/resolve');
const { run } = require('../support');

const RECORDS = '__patchable_function_entries';
const settingsOf = async (options) => (await resolveOptions(options)).settings;

describe('pad specs', () => {
  test.each([
    ['5', 5, 0, RECORDS],
    ['0', 0, 0, RECORDS],
    ['5,2', 5, 2, RECORDS],
    [' 16 , 16 , my_records ', 16, 16, 'my_records'],
    ['65535', 65535, 0, RECORDS],
    ['total_nops=7,prefix_nops=2', 7, 2, RECORDS],
    ['prefix_nops = 2, entry_nops = 3', 5, 2, RECORDS],
    ['prefix_nops=2', 2, 2, RECORDS],
    ['entry_nops=3,section=.hooks', 3, 0, '.hooks'],
  ])('%j', (text, total, prefix, section) => {
    expect(parsePadSpec(text)).toEqual({ total, prefix, section });
  });

  test.each([
    ['2,5', /M \(5\) is greater than N \(2\)/],
    ['total_nops=1,prefix_nops=2', /greater than N/],
    ['', /the pad is empty/],
    ['section=x', /at least one of prefix_nops and entry_nops/],
    ['65536', /at most 65535/],
    ['-1', /whole number/],
    ['1e3', /whole number/],
    ['5,', /M must be a whole number/],
    ['5,2,', /SECTION must be/],
    ['5,2,a b', /SECTION must be/],
    ['5,2,.text.hot', /meaning of its own/],
    ['5,2,.debug_info', /meaning of its own/],
    ['5,2,a,b', /three parts/],
    ['5,prefix_nops=2', /not KEY=VALUE/],
    ['prefix_nop=2', /did you mean prefix_nops\?/],
    ['entry_nops=1,entry_nops=2', /given twice/],
    ['total_nops=5,entry_nops=2', /not both/],
  ])('%j is an error', (text, message) => {
    expect(() => parsePadSpec(text)).toThrow(UsageError);
    expect(() => parsePadSpec(text)).toThrow(message);
  });

  test.each([
    ['f=0', 'f', 0],
    ['parse_*=entry_nops=3,prefix_nops=1', 'parse_*', 4],
    ['A::operator==5', 'A::operator=', 5],
    ['A::operator===entry_nops=2', 'A::operator==', 2],
    ['A::operator=(A const&)=2,1', 'A::operator=(A const&)', 2],
  ])('--function %s', (text, pattern, total) => {
    expect(parseFunctionPad(text)).toMatchObject({ pattern, spec: { total } });
  });

  test.each(['f', '=5', 'f=', 'f=big'])('--function %s is an error', (text) => {
    expect(() => parseFunctionPad(text)).toThrow(`--function ${text}: `);
  });
});

describe('patterns', () => {
  test('globs agree with the case statement of bash', () => {
    const text = (parts, maxLength) =>
      fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength }).map((all) => all.join(''));
    const wildcards = ['*', '*', '?', '[ab]', '[!a]', '[a-c]', '[]]', '[[:digit:]]', '\\*'];
    const cases = fc.sample(
      fc.tuple(text([...'ab./', ...wildcards], 4), text([...'aab./*]1'], 4)),
      { seed: 1, numRuns: 3000 },
    );
    const script = 'while read -r p n; do case $n in $p) echo true;; *) echo false;; esac; done';
    const input = cases.map((pair) => `${pair.join(' ')}\n`).join('');
    const verdicts = run('bash', ['-c', script], { input, env: { LC_ALL: 'C' } }).split('\n');
    expect(verdicts.filter((verdict) => verdict === 'true').length).toBeGreaterThan(200);
    expect(
      cases.filter(([glob, name], i) => String(compileGlob(glob).test(name)) !== verdicts[i]),
    ).toEqual([]);
  });

  test('many stars on a long name do not backtrack', () => {
    expect(compileGlob(`${'*a'.repeat(30)}*b`).test('a'.repeat(5000))).toBe(false);
  });

  test.each([
    ['ns::f', '_ZN2ns1fEi', true],
    ['ns::f(int)', '_ZN2ns1fEi', true],
    ['ns::f(long)', '_ZN2ns1fEi', false],
    ['ns::f', '_ZN2ns1fB5cxx11Ev', true],
    ['ns::f', '_ZN2ns1fEi.constprop.0', true],
    ['ns::*', '_ZN2ns3barIiEEvT_', true],
    ['ns::A::operator()', '_ZNK2ns1AclEv', true],
    ['ns::A::operator[]', '_ZN2ns1AixEi', true],
    ['std::*', '_Z1fSt6vectorIiSaIiEE', false],
    ['core::fmt::write', '_ZN4core3fmt5write17h0123456789abcdefE', true],
    ['mycrate::*', '_RNvCs1234_7mycrate3foo', true],
    ['::f', '_Z1fi', true],
    ['f', '_Z1fi', false],
    ['_ZN2ns*', '_ZN2ns1fEi', true],
    ['gr??e', 'größe', true],
  ])('%s on %s is %s', (pattern, name, expected) => {
    expect(new PatternList('only', pattern).matches(['alias', name])).toBe(expected);
  });

  test('every pattern that matches is remembered, not only the first', () => {
    const list = new PatternList('only', ['f', 'f*', '*', 'g']);
    list.matches(['f']);
    expect([...list.unmatched]).toEqual(['g']);
  });

  test('only a pattern with no wildcard names a symbol exactly', () => {
    const list = new PatternList('jumpTableFor', ['puts', 'str*', 'ns::f']);
    expect(['puts', 'strlen', '_ZN2ns1fEi'].map((name) => list.namesExactly(name))).toEqual([
      true,
      false,
      true,
    ]);
  });

  test('demangling keeps suffixes, and returns what it cannot read', () => {
    expect(demangle('_ZN2ns1fEi_JT')).toBe('ns::f(int)_JT');
    expect(demangle('_ZN2ns1fEi@@V1')).toBe('ns::f(int)@@V1');
    for (const name of ['main', '_Zork', `_Z1f${'P'.repeat(100_000)}`]) {
      expect(demangle(name)).toBe(name);
    }
    expect(demangle('_Z1fi')).toBe('f(int)');
  });
});

describe('combinations', () => {
  test.each([{}, { longNops: true }, { only: 'f' }, { xray: false }, { function: [] }])(
    '%j names no feature, so the default pad applies',
    async (options) => expect((await settingsOf(options)).pad).toBe('default'),
  );

  test.each([
    { function: 'f=5' },
    { jumpTable: true },
    { jumpTableFor: 'f' },
    { hotpatch: true },
    { cfProtection: 'none' },
    { xray: true },
  ])('%j names a feature', async (options) => {
    expect((await settingsOf(options)).pad).toBeUndefined();
  });

  test.each([
    [{ hotpatch: true, xray: true }, '--hotpatch and --xray do not combine'],
    [{ hotpatch: true, pad: 5, nopAsm: 'nop' }, '--hotpatch and --nop-asm do not combine'],
    [{ longNops: true, nopAsm: 'nop' }, '--long-nops and --nop-asm do not combine'],
    [{ xrayAlways: 'f' }, '--xray-always has no effect without --xray'],
    [{ xrayThreshold: 0 }, '--xray-threshold has no effect without --xray'],
    [{ nocfCheck: 'f' }, '--nocf-check has no effect without --cf-protection'],
    [{ keepAddress: 'f' }, '--keep-address has no effect without --jump-table'],
    [{ xray: true, record: false }, '--no-record has no effect without --pad'],
  ])('%j is an error', (options, message) =>
    expect(resolveOptions(options)).rejects.toThrow(message),
  );
});
