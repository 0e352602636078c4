/**
 * The differential harness: judges rewritten objects by their originals, with no code of the
 * product. docs/testing.md says what it compares.
 *
 * Options:
 * - `debug`: compare debug information too.
 * - `allow`: edits accepted beyond padding, which `allowedBy` derives from a command line:
 *   - `bypass`: calls may land behind the pad;
 *   - `hotpatch`: a function's first `push` may be widened;
 *   - `landingPads`: endbr64, bti, notrack, `br` through x16 or x17, another property note;
 *   - `xray`: sleds;
 *   - `switchTables`: AArch64 switch tables encoded anew;
 *   - `stubs`: a taken address may name a stub that jumps to the function.
 */
const assert = require('node:assert');
const { execute, link } = require('../support/toolchain');
const { compare } = require('./compare');
const { assertNoNewLint } = require('./complaints');
const { readObjects } = require('./elf');
const { assertPadded, readPads } = require('./pads');

const MOST_SHOWN = 15;

/** The `allow` option for a rewrite with these arguments. */
function allowedBy(args) {
  const has = (pattern) => pattern.test(args.join(' '));
  const landingPads = has(/cf-protection/);
  const xray = has(/--xray/);
  return {
    bypass: has(/--local-calls[ =]bypass/),
    hotpatch: has(/--hotpatch/),
    stubs: has(/--jump-table/),
    landingPads,
    xray,
    switchTables: landingPads || xray,
  };
}

/** Like `compare`, but throws on a difference, or if there was nothing to compare. */
function assertEquivalent(originals, rewritten, options = {}) {
  const { differences, ...counts } = compare(originals, rewritten, options);
  const shown = differences.slice(0, MOST_SHOWN).join('\n');
  if (shown) throw new Error(`${differences.length} differences:\n${shown}`);
  assert(counts.instructions > 0, 'there are no instructions to compare');
  assert(!options.debug || counts.lines > 0, 'there is no debug information to compare');
  return counts;
}

/** Links and runs both sides, with the options of `link` and `execute`. Returns their output. */
function assertSameOutput(originals, rewritten, options = {}) {
  const [expected, actual] = [originals, rewritten].map((inputs) =>
    execute(link(inputs, options), options),
  );
  assert(expected !== '', 'the original prints nothing');
  assert.strictEqual(actual, expected);
  return actual;
}

module.exports = {
  allowedBy,
  assertEquivalent,
  assertNoNewLint,
  assertPadded,
  assertSameOutput,
  compare,
  readObjects,
  readPads,
};
