/**
 * Judges a new code offset against the old one that it stands for. At a function's first byte the
 * answer depends on what is meant: its entry, its first instruction, or the end of what precedes.
 * Where a piece did not match, which is reported already, every answer is accepted.
 */
const { codeOf, isFill } = require('./fill');
const { lastUpTo } = require('./sorted');

/** The piece whose entry is at `offset`, if any. */
function entryAt(section, offset) {
  const piece = lastUpTo(section.pieces, offset);
  return piece?.offset === offset && piece.isEntry ? piece : null;
}

/** Whether execution from `at` gets to the end of `gap` having done nothing. */
function leadsThrough(section, gap, at) {
  if (at < gap.from || at > gap.to) return false;
  const code = codeOf(section.counterpart);
  for (let split = at; split <= gap.to; split++) {
    const landingPad = code.arch.landingPadLength(code.bytes, split);
    if (!landingPad && split < gap.to) continue;
    if (isFill(code, at, split) && isFill(code, split + landingPad, gap.to)) return true;
  }
  return at === gap.to;
}

/** Whether `at` stands for the end of whatever ends at `offset`. */
function isSameEnd(section, offset, at) {
  if (offset <= 0) return at === offset;
  const last = lastUpTo(section.instructions, offset - 1);
  if (!last?.piece.matched) return true;
  const inFill = last.isNop || offset > last.piece.tail;
  const gap = last.isNop ? last.gap : last.piece.tailGap;
  if (inFill) return at >= gap.from && at <= gap.to;
  const isWhole = offset === last.offset + last.length;
  return at === (isWhole ? last.end : last.start + offset - last.offset);
}

/** Whether `at` stands for the instruction or the data at `offset`: past any pad. */
function isSameLabel(section, offset, at) {
  if (offset < 0) return at - section.pieces[0].newOffset === offset || at === offset;
  if (offset >= section.size) {
    const beyond = offset - section.size;
    return (
      at === section.counterpart.size + beyond || isSameEnd(section, section.size, at - beyond)
    );
  }
  const instruction = lastUpTo(section.instructions, offset);
  const { piece, gap, start } = instruction;
  if (!piece.matched) return true;
  const inside = offset - instruction.offset;
  if (start >= 0 && (inside > 0 || instruction.isNop) && at === start + inside) return true;
  if (offset >= piece.tail) return at >= piece.tailGap.from && at <= piece.newEnd;
  if (inside > 0) return false;
  if (!instruction.certain && !instruction.isNop) return at === gap.to;
  return leadsThrough(section, gap, at);
}

/** Whether the instructions of a piece are all as far apart as they were. */
function movedAsOne({ instructions }) {
  const real = instructions.filter(({ isNop, start }) => !isNop && start >= 0);
  // A pad goes behind the landing pad that opens a function.
  const body = real[1]?.opensFunction ? real.slice(1) : real;
  return body.every(({ offset, start }) => start - offset === body[0].start - body[0].offset);
}

module.exports = { entryAt, isSameEnd, isSameLabel, movedAsOne };
