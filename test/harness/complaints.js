/** What outside checkers say of a rewritten file that they did not say of the original. */
const { tryRun } = require('../support/run');

/** The lines of `after` that `before` lacks. Numbers do not count, since things move. */
function newComplaints(before, after) {
  const kindOf = (line) => line.replace(/ *\b(0x)?[0-9a-f]*\d[0-9a-f]*\b/g, '#');
  const known = new Map();
  for (const kind of before.map(kindOf)) known.set(kind, (known.get(kind) ?? 0) + 1);
  return after.filter((line) => {
    const left = known.get(kindOf(line)) ?? 0;
    known.set(kindOf(line), left - 1);
    return left <= 0;
  });
}

function elflint(file) {
  const { stdout, stderr } = tryRun('eu-elflint', ['--gnu-ld', '--quiet', file]);
  return `${stdout}${stderr}`.replaceAll(file, '').split('\n').filter(Boolean);
}

/** Throws if eu-elflint has a new complaint about any of the `rewritten` files. */
function assertNoNewLint(originals, rewritten) {
  const found = originals.flatMap((file, index) =>
    newComplaints(elflint(file), elflint(rewritten[index])),
  );
  if (found.length > 0) throw new Error(`eu-elflint:\n${found.slice(0, 20).join('\n')}`);
}

module.exports = { assertNoNewLint, newComplaints };
