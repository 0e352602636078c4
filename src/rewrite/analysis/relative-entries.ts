/**
 * Works out what relative entries in data point at.
 *
 * An entry holds `target - origin`, and its relocation shows only the distance from the entry
 * itself. The origin is the entry in a self-relative table, and the table's start in a switch
 * table. That start is where code points, but a biased pointer to a neighbouring array can point
 * into the table too, so the entries may also continue the table before them.
 *
 * Each reading is tried on all the entries. Where the code does not settle it, the candidates are
 * pinned together: then one addend is right for all.
 */
import { Side } from '../../elf/address-map';
import type { Section } from '../../elf/section';
import type { Base } from './data-bases';
import { type Analysis, type Code, codeOfSymbol, Mark, type Region, Use } from './model';
import { pinBetween } from './pinning';
import { addRelocatedReference, joinParts } from './references';

/** A place where a table may start. */
export interface TableStart {
  offset: number;
  /** Whether a symbol names it, as none names a switch table. */
  isNamed: boolean;
  /** The functions that take its address and jump indirectly. */
  dispatchers: Region[];
  /** The relocations by which they do. */
  takers: Base[];
}

interface Entry {
  index: number;
  offset: number;
  code: Code;
  /** Symbol plus addend: the target, if the entry is its own origin. */
  own: number;
}

interface Reading {
  start: TableStart;
  targets: number[];
}

/** Returns the entries' references, and whether they continue the table at `earlier`. */
export function resolveRelativeEntries(
  analysis: Analysis,
  section: Section,
  indices: number[],
  start: TableStart,
  earlier: TableStart | undefined,
) {
  const { symbols } = analysis.object;
  const table = section.relocations!;
  const entries = indices.map((index) => ({
    index,
    offset: table.offset(index),
    code: codeOfSymbol(analysis, table.symbol(index))!,
    own: symbols.value(table.symbol(index)) + table.addend(index),
  }));
  const measuredFrom = (origin: TableStart) => ({
    start: origin,
    targets: entries.map(({ own, offset }) => own - (offset - origin.offset)),
  });
  const readings = [measuredFrom(start)];
  if (entries.at(-1)!.offset !== start.offset) {
    readings.push({ start, targets: entries.map(({ own }) => own) });
  }
  let fitting = fittingReadings(entries, readings, earlier && measuredFrom(earlier));
  if (fitting.length > 1 && fitting.includes(readings[0]!) && isAddedToEntries(analysis, start)) {
    fitting = [readings[0]!];
  }
  const candidates = fitting.length > 0 ? fitting : readings;

  const references = entries.map((entry, at) => {
    const target =
      candidates.length === 1
        ? candidates[0]!.targets[at]!
        : settle(
            analysis,
            entry,
            table.symbol(entry.index),
            candidates.map(({ targets }) => targets[at]!),
          );
    const bias = target - entry.own;
    return addRelocatedReference(analysis, section, entry.index, undefined, bias, Use.Address);
  });
  return { references, continues: fitting.length === 1 && fitting[0]!.start === earlier };
}

/** Whether some jump is seen to add this very address to an entry, which proves it the origin. */
function isAddedToEntries({ arch }: Analysis, { takers }: TableStart): boolean {
  return takers.some(({ user, relocation }) => {
    const { code } = user!;
    const { indirectJumps } = user!.quirks;
    const load = code.instructionAt(code.section.relocations!.offset(relocation));
    return load >= 0 && indirectJumps.some((jump) => arch.findTableLoad?.(code, jump) === load);
  });
}

function fittingReadings(entries: Entry[], readings: Reading[], continued: Reading | undefined) {
  const plain = readings[0]!;
  if (!continued || !holds(entries, continued, isPlace)) return bestReadings(entries, readings);
  const isPlainSwitch = holds(entries, plain, isPlace) && isSwitch(entries, plain);
  if (isPlainSwitch && holds(entries, plain, startsBlock)) return bestReadings(entries, readings);
  const best = bestReadings(entries, [...readings, continued]);
  // Two tables in a row are too common to be ruled out by a score.
  return isPlainSwitch && best.includes(continued) ? [plain, ...best] : best;
}

function bestReadings(entries: Entry[], readings: Reading[]): Reading[] {
  const possible = readings.filter((reading) => holds(entries, reading, isPlace));
  const likely = highest(possible, (reading) =>
    Number(isSwitch(entries, reading) || holds(entries, reading, startsRegion)),
  );
  // Most cases are reached through their table alone, so the true reading explains such code.
  const explaining = highest(likely, ({ targets }) => {
    const isUnreached = (target: number, at: number) =>
      entries[at]!.code.regionAt(target).startsUnreached(target);
    return new Set(targets.filter(isUnreached)).size;
  });
  return highest(explaining, (reading) => Number(holds(entries, reading, startsBlock)));
}

function holds(entries: Entry[], { targets }: Reading, test: (code: Code, at: number) => boolean) {
  return entries.every(({ code }, index) => test(code, targets[index]!));
}

function isSwitch(entries: Entry[], reading: Reading): boolean {
  return reading.start.dispatchers.some(({ owner }) =>
    holds(entries, reading, (code, offset) => belongsTo(owner, code, offset)),
  );
}

function highest(readings: Reading[], scoreOf: (reading: Reading) => number): Reading[] {
  if (readings.length < 2) return readings;
  const scores = readings.map(scoreOf);
  return readings.filter((_, at) => scores[at] === Math.max(...scores));
}

/** Picks the target that the entry follows, and pins the other candidates to it. */
function settle({ object }: Analysis, { code, own }: Entry, symbol: number, targets: number[]) {
  const low = Math.min(...targets);
  const high = Math.max(...targets);
  if (low === high) return low;
  // A function's own symbol with an addend that fits no instruction is measured from afar.
  const entry = object.symbols.value(symbol);
  if (object.symbols.isFunction(symbol) && (own === entry || !code.isInstruction(own)))
    return entry;
  pinBetween(code, Math.max(low, 0), Side.Entry, high, Side.Entry);
  for (const target of targets)
    code.regionAt(target).ownQuirks().hasHiddenLabels ||= !startsRegion(code, target);
  return high;
}

function startsRegion(code: Code, offset: number): boolean {
  return code.regionAt(offset).start === offset;
}

function startsBlock(code: Code, offset: number): boolean {
  return (code.marks[offset]! & Mark.Target) !== 0 || code.regionAt(offset).startsUnreached(offset);
}

/** Whether a label could be there. */
function isPlace(code: Code, offset: number): boolean {
  if (offset < 0 || offset > code.bytes.length) return false;
  if (code.marks[offset]! & (Mark.Length | Mark.Taken)) return true;
  return startsRegion(code, offset) || code.regionAt(offset - 1).end === offset;
}

/** Whether the offset is in a function or one of its parts, ends included. */
export function belongsTo(owner: Region, code: Code, offset: number): boolean {
  const region = code.regionAt(offset);
  joinParts(owner, region);
  // An empty part shares its address with another function's.
  return region.owner === owner || region.isPart || endedBy(owner, code, offset) !== undefined;
}

export function endedBy(owner: Region, code: Code, offset: number): Region | undefined {
  const region = code.regionAt(offset - 1);
  return region.owner === owner && region.end === offset ? region : undefined;
}
