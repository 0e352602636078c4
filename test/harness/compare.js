/** The passes of a comparison, in order. */
const path = require('node:path');
const { removeTempDir, tempDir } = require('../support/temp');
const { newComplaints } = require('./complaints');
const { correspond } = require('./correspond');
const { compareData, pairObjects } = require('./data');
const { compareDebugInformation } = require('./debug');
const { isElf, readMembers, readObject } = require('./elf');
const { Image } = require('./image');
const { disassemble } = require('./listing');
const { cutIntoPieces } = require('./pieces');
const { compareReferences } = require('./references');
const { lastUpTo } = require('./sorted');
const { compareSwitches, findSwitches } = require('./switch-tables');
const { RuleNumbers, compareUnwinding, readFrames } = require('./unwind');

const hex = (offset) => `0x${offset.toString(16)}`;
const excerpt = ({ data }, at) => data.subarray(at, at + 12).toString('hex');

function describePlace(section, offset, at) {
  if (!section) return '';
  const [entry] = lastUpTo(section.pieces ?? [], offset)?.symbols ?? [];
  const old = `${section.name}+${hex(offset)}${entry ? ` in ${entry.name}` : ''}`;
  if (!(at >= 0)) return ` ${old}`;
  return ` ${old} [${excerpt(section, offset)}], now ${hex(at)} [${excerpt(section.counterpart, at)}]`;
}

/** The ELF objects of both sides. Everything else in an archive must be as it was. */
function readSides(originals, rewritten, differences) {
  const [olds, nexts] = [originals, rewritten].map((files) => files.flatMap(readMembers));
  if (olds.length !== nexts.length) throw new Error('the sides hold different numbers of members');
  olds.forEach(({ name, bytes }, index) => {
    if (!isElf(bytes) && !bytes.equals(nexts[index].bytes)) differences.push(`${name}: changed`);
  });
  return [olds, nexts].map((members) =>
    members.filter(({ bytes }) => isElf(bytes)).map(({ bytes, name }) => readObject(bytes, name)),
  );
}

function compareObject(old, allow, report, counts) {
  const code = old.sections.filter(({ isCode }) => isCode);
  for (const section of code) cutIntoPieces(section);
  const pieces = code.flatMap((section) => section.pieces);
  if (old.arch === 'aarch64') pieces.forEach(findSwitches);
  for (const section of code) correspond(section, allow, report);
  const matched = pieces.filter((piece) => piece.matched);
  for (const piece of matched) compareReferences(piece, allow, report);
  for (const piece of matched) {
    compareSwitches(piece, allow, report);
    counts.instructions += piece.instructions.length;
    counts.unwound += compareUnwinding(piece, report);
  }
  compareData(old, allow, report);
}

function compareIn(directory, originals, rewritten, { allow = {}, debug = false }) {
  const differences = [];
  const counts = { instructions: 0, unwound: 0, lines: 0, locations: 0 };
  const [olds, nexts] = readSides(originals, rewritten, differences);
  if (olds.length === 0) return { differences, ...counts };
  const oldImage = new Image(olds, path.join(directory, 'original'));
  const newImage = new Image(nexts, path.join(directory, 'rewritten'));
  differences.push(...newComplaints(oldImage.linkWarnings, newImage.linkWarnings));
  disassemble(oldImage);
  const numbers = new RuleNumbers();
  for (const image of [oldImage, newImage]) readFrames(image, numbers);

  olds.forEach((old, index) => {
    const report = (section, offset, message, at) =>
      differences.push(`${old.name}${describePlace(section, offset, at)}: ${message}`);
    if (pairObjects(old, nexts[index], report)) compareObject(old, allow, report, counts);
  });
  // Debug information is judged by where each instruction went.
  if (debug && differences.length === 0) {
    const report = (message) => differences.push(message);
    Object.assign(counts, compareDebugInformation(oldImage, newImage, report));
  }
  return { differences, ...counts };
}

/**
 * Holds `rewritten` objects and archives against their `originals`. Returns the `differences` as
 * sentences, and counts of what was compared: `instructions`, those `unwound`, and with `debug`
 * source `lines` and variable `locations`. index.js describes the options.
 */
function compare(originals, rewritten, options = {}) {
  const directory = tempDir();
  try {
    return compareIn(directory, originals, rewritten, options);
  } finally {
    removeTempDir(directory);
  }
}

module.exports = { compare };
