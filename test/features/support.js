const fs = require('node:fs');
const { allowedBy, assertEquivalent, assertSameOutput } = require('../harness');
const { gnuTool, rewrite, run } = require('../support');

const sameBytes = (a, b) => fs.readFileSync(a).equals(fs.readFileSync(b));

/** Rewrites a fixture, holds it against the original, runs both, and rewrites it again. */
function rewriteAndJudge(fixture, args, options = {}) {
  const result = rewrite(fixture.objects, args);
  assertEquivalent(fixture.objects, result.files, {
    ...fixture,
    allow: allowedBy(args),
    ...options,
  });
  assertSameOutput(fixture.objects, result.files, fixture);
  const again = rewrite(result.files, args).files;
  expect(again.filter((file, index) => !sameBytes(file, result.files[index]))).toEqual([]);
  return result;
}

const warningsOf = ({ report }, code) =>
  report.files
    .flatMap((file) => file.objects.flatMap((object) => object.warnings))
    .filter((warning) => warning.code === code);

const skipsOf = ({ functions }) =>
  functions.flatMap(({ name, skips }) => skips.map(({ reason }) => `${name}: ${reason}`));

/** `{ address, type, name }` for each line of `nm`. */
function symbolsOf(arch, file) {
  const lines = run(gnuTool(arch, 'nm'), [file]).trimEnd().split('\n');
  return lines.map((line) => {
    const [, address, type, name] = /^([0-9a-f]*) +(\S) (.*)$/.exec(line);
    return { address: parseInt(address, 16), type, name };
  });
}

const disassemble = (arch, file) => run(gnuTool(arch, 'objdump'), ['-dr', file]);

module.exports = { disassemble, rewriteAndJudge, skipsOf, symbolsOf, warningsOf };
