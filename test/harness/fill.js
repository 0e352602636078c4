/** Recognises bytes that do nothing. `code` is what `codeOf` returns. */
const { within } = require('./sorted');

const ARCHITECTURES = { x86_64: require('./x86'), aarch64: require('./aarch64') };

/** The bytes of a section, with the knowledge of its architecture. */
const codeOf = (section) => ({
  arch: ARCHITECTURES[section.object.arch],
  bytes: section.data,
  section,
});

/** The end of the NOPs at `start` that lie before `limit`. */
function skipNops({ arch, bytes }, start, limit) {
  let at = start;
  for (let length; (length = arch.nopLength(bytes, at)) && at + length <= limit;) at += length;
  return at;
}

/** If a jump at `at` leaps over nothing but NOPs, where it lands; otherwise `at`. */
function skipHop(code, at, limit) {
  const jump = code.arch.jumpAt(code.bytes, at);
  if (!jump || jump.target > limit) return at;
  if (within(code.section.relocations, at, jump.end).length > 0) return at;
  return skipNops(code, jump.end, jump.target) === jump.target ? jump.target : at;
}

/**
 * Whether `[start, end)` is all fill, which may hold `zeros` if asked. Fill that `runs` must lead
 * execution to `end`.
 */
function isFill(code, start, end, { runs = false, zeros = false } = {}) {
  let at = start;
  while (at < end) {
    const isZero = zeros && code.bytes[at] === 0;
    const trap = runs ? 0 : Number(isZero) || code.arch.trapLength(code.bytes, at);
    const next = trap ? at + trap : skipHop(code, skipNops(code, at, end), end);
    if (next === at) return false;
    at = next;
  }
  return at === end;
}

module.exports = { codeOf, isFill, skipHop, skipNops };
