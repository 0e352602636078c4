/**
 * Compares the unwind rules and exception handling of every instruction. The rules at an address
 * are the CIE and the CFA operations up to there, so equal operations mean equal rules.
 */
const { isSameLabel } = require('./addresses');
const { readCallSites } = require('./call-sites');
const { lastUpTo } = require('./sorted');

const TABLES = ['.eh_frame', '.debug_frame'];
const RECORD = /^([0-9a-f]+) \S+ \S+ (?:CIE|FDE cie=(\S+) pc=([0-9a-f]+)\.\.\.([0-9a-f]+))/;
const ADVANCE = /^ {2}DW_CFA_(?:advance_loc\d?: \d+ to|set_loc:) 0x([0-9a-f]+)/;
const POINTER = /^ {2}(Personality|LSDA) Address: ([0-9a-f]+)/;
const RULE = /^ {2}(?:DW_CFA_(?!nop)|Augmentation:|Data alignment|Return address)/;

/** Names each sequence of rules with a number. Both sides of a comparison share one. */
class RuleNumbers extends Map {
  after(rules, line) {
    const key = `${rules}${line}`;
    if (!this.has(key)) this.set(key, this.size + 1);
    return this.get(key);
  }
}

function setLsda(frame, place) {
  frame.lsda = place;
  if (place) (place.section.lsdaStarts ??= []).push(place.offset);
}

/** Sets `frames[table]` on each section: a sorted list of `{ offset, end, rows, lsda }`. */
function readFrames(image, numbers) {
  const cies = new Map();
  let table, row, frame, found;
  for (const line of image.lines('llvm-dwarfdump-19', ['--eh-frame', 'linked'])) {
    if ((found = ADVANCE.exec(line))) {
      row = { offset: parseInt(found[1], 16) - frame.base, rules: row.rules };
      frame.rows.push(row);
    } else if (RULE.test(line)) {
      row.rules = numbers.after(row.rules, line);
    } else if ((found = RECORD.exec(line))) {
      const [, id, cie, low, high] = found;
      const place = cie && image.placeOf(parseInt(low, 16));
      const base = place?.section?.address;
      row = { offset: place?.offset, rules: cie ? cies.get(table + cie)?.rules : 0 };
      frame = { ...place, end: parseInt(high, 16) - base, base, rows: [row] };
      if (!cie) cies.set(table + id, row);
      else if (place && low !== high) ((place.section.frames ??= {})[table] ??= []).push(frame);
    } else if ((found = POINTER.exec(line))) {
      const place = image.placeOf(parseInt(found[2], 16));
      if (found[1] === 'LSDA') setLsda(frame, place);
      else row.rules = numbers.after(row.rules, `personality in ${place?.section.name}`);
    } else if (line.endsWith(' contents:')) {
      table = line.split(' ')[0];
    }
  }
  for (const { frames = {}, lsdaStarts } of image.placed) {
    lsdaStarts?.sort((a, b) => a - b);
    for (const list of Object.values(frames)) list.sort((a, b) => a.offset - b.offset);
  }
}

function frameAt(section, table, offset) {
  const frame = lastUpTo(section.frames?.[table] ?? [], offset);
  return offset < frame?.end ? frame : null;
}

const rulesAt = (frame, offset) => frame && lastUpTo(frame.rows, offset).rules;

function callSiteAt(frame, offset) {
  if (!frame?.lsda) return undefined;
  frame.callSites ??= readCallSites(frame);
  const site = lastUpTo(frame.callSites, offset);
  return offset < site?.end ? site : null;
}

function isSameHandling(old, next) {
  if (!old || !next) return old === next;
  if (old.actions !== next.actions) return false;
  if (!old.landingPad || !next.landingPad) return old.landingPad === next.landingPad;
  const { section, offset } = old.landingPad;
  const isSameSection = section.counterpart === next.landingPad.section;
  return isSameSection && isSameLabel(section, offset, next.landingPad.offset);
}

/** What differs between the old `offset` and the new `at`, if anything. */
function differenceAt(section, table, offset, at) {
  const old = frameAt(section, table, offset);
  const next = frameAt(section.counterpart, table, at);
  if (rulesAt(old, offset) !== rulesAt(next, at)) return `the unwind rules in ${table} differ`;
  const same = isSameHandling(callSiteAt(old, offset), callSiteAt(next, at));
  return same ? null : 'the exception call site or its landing pad differs';
}

/** Compares a matched piece. Returns how many of its instructions have unwind rules. */
function compareUnwinding(piece, report) {
  const { section } = piece;
  let covered = 0;
  for (const table of TABLES) {
    if (!section.frames?.[table] && !section.counterpart.frames?.[table]) continue;
    const frame =
      piece.isEntry && piece.tail > piece.offset && frameAt(section, table, piece.offset);
    const next = frameAt(section.counterpart, table, piece.newOffset);
    if (frame && rulesAt(frame, piece.offset) !== rulesAt(next, piece.newOffset)) {
      report(
        section,
        piece.offset,
        `the entry has other unwind rules in ${table}`,
        piece.newOffset,
      );
    }
    for (const { offset, length, isNop, gap, start, end, certain } of piece.instructions) {
      if (isNop || !certain) continue;
      // Unwinders look a return address up by the byte before it.
      const difference =
        differenceAt(section, table, offset, gap.to) ??
        differenceAt(section, table, offset + length - 1, Math.min(end, start + length) - 1);
      if (difference) {
        report(section, offset, difference, start);
        break;
      }
      if (frameAt(section, table, offset)) covered++;
    }
  }
  return covered;
}

module.exports = { RuleNumbers, compareUnwinding, readFrames };
