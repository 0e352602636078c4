/** uftrace, unmodified, patches the recorded pads as it does the compiler's. */
const path = require('node:path');
const support = require('../support');

const { COMPILERS, HOST, compileProgram, execute, link, makeBuild, rewrite, run } = support;
const { tempDir, tryRun, withFlags } = support;

/** The program's output, how uftrace patched it, and the number of calls to each function. */
function trace(program) {
  const data = ['--data', path.join(tempDir(), 'trace')];
  const options = ['-P', '.', '--no-libcall', '--no-event', '--debug-domain', 'dynamic:1'];
  const { status, stdout, stderr } = tryRun('uftrace', ['record', ...data, ...options, program]);
  expect({ status, stderr }).toMatchObject({ status: 0 });
  const report = run('uftrace', ['report', ...data, '--output-fields', 'call', '--no-pager']);
  const rows = [...report.matchAll(/^ +(\d+) +(\S.*)$/gm)].map(([, count, name]) => [
    name,
    Number(count),
  ]);
  return {
    stdout,
    method: /dynamic patch type: .*\((.*)\)/.exec(stderr)?.[1],
    calls: Object.fromEntries(rows),
  };
}

test.each(COMPILERS)('uftrace counts the same calls as with the flag of %s', (compiler) => {
  const plain = makeBuild({ arch: HOST, compiler });
  // gcc's flag implies -fno-ipa-ra, without which any tracer corrupts some callers.
  const build = compiler === 'gcc' ? withFlags(plain, '-fno-ipa-ra') : plain;
  const flag = `-fpatchable-function-entry=${HOST === 'x86_64' ? 5 : 2}`;
  const reference = compileProgram('traced', withFlags(build, flag));
  const fixture = compileProgram('traced', build);

  const expected = trace(link(reference.objects, reference));
  const actual = trace(link(rewrite(fixture.objects).files, fixture));
  expect(actual.method).toBe('fpatchable');
  expect(actual.calls).toMatchObject({ main: 1, collatz_step: 111, count_down: 1 });
  expect(actual.stdout).toBe(execute(link(fixture.objects, fixture), fixture));
  expect(actual).toEqual(expected);
});
