/** The rewriter's other features, judged by `check`: only what a rewrite reports as skipped fails. */
const fs = require('node:fs');
const { rewrite } = require('../../src');
const { compileProgram, findLibrary, inTurn, link, tempFile } = require('../support');
const { LINKERS, MATRIX } = require('../support');
const { archiveOf, check, failedNames, functionsOf, stripped } = require('./support');

const FEATURES = [
  { jumpTable: true },
  { cfProtection: 'branch' },
  { hotpatch: true },
  { xray: true, xrayThreshold: 1, pad: 5 },
  { pad: '7,5', jumpTable: true, cfProtection: 'branch' },
];

async function rewriteArchive(archive, options) {
  const result = await rewrite(fs.readFileSync(archive), options);
  const skipped = functionsOf(result).filter(({ skips }) => skips.length > 0);
  return { output: tempFile('out.a', result.bytes), skipped: skipped.map(({ name }) => name) };
}

async function expectOnlySkipsFail(file, options, skipped) {
  const result = await check(file, options);
  expect(failedNames(result).filter((name) => !skipped.includes(name))).toEqual([]);
  expect(result.objects.flatMap(({ problems }) => problems)).toEqual([]);
  expect(result.passed).toBeGreaterThan(10);
  return result;
}

const whole = (archive) => ['-Wl,--whole-archive', archive, '-Wl,--no-whole-archive'];

describe.each(MATRIX.map((build, index) => [build.name, build, index]))('%s', (_, build, index) => {
  const features = FEATURES.filter(({ hotpatch }) => !hotpatch || build.arch === 'x86_64');

  test.each(features.map((options, turn) => [options, turn]))('%j', async (options, turn) => {
    const program = compileProgram((index + turn) % 2 === 0 ? 'c' : 'cxx', build);
    const { output, skipped } = await rewriteArchive(archiveOf(program.objects), options);
    await expectOnlySkipsFail(output, options, skipped);
    for (const linker of inTurn(LINKERS, (index >> 2) + turn)) {
      const linked = link(whole(output), { ...program, linker });
      const { failed } = await expectOnlySkipsFail(linked, options, skipped);
      // A skipped function may stop failing once nothing says that it is global.
      const bare = await check(stripped(linked, build.arch), options);
      expect(bare.failed).toBeLessThanOrEqual(failed);
      expect(bare.passed).toBeGreaterThan(10);
      expect(bare.fileProblems).toBe(0);
    }
  });
});

test.each([
  ['x86_64', 'libsqlite3.a', { jumpTable: true, cfProtection: 'branch', hotpatch: true }],
  ['x86_64', 'libsqlite3.a', { xray: true }],
  ['aarch64', 'libstdc++.a', { jumpTable: true, cfProtection: 'branch', xray: true }],
])('%s %s passes %j only once it is rewritten', async (arch, name, options) => {
  const library = findLibrary(arch, name);
  const before = functionsOf(await check(library, options)).flatMap(({ problems }) => problems);
  expect(new Set(before.map(({ feature }) => feature)).size).toBe(Object.keys(options).length);
  const { output, skipped } = await rewriteArchive(library, options);
  await expectOnlySkipsFail(output, options, skipped);
});
