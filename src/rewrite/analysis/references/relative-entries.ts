/**
 * Works out what relative entries in data point at.
 *
 * An entry holds `target - origin`, and its relocation shows only the distance from the entry
 * itself. The origin is the entry in a self-relative table, and the table's start in a switch
 * table. That start is where code points, but a biased pointer to a neighbouring array can point
 * into the table too, so the entries may also continue the table before them.
 *
 * Each reading is tried on all the entries. Only the code that jumps through a switch table can rule
 * out a reading that fits. Otherwise all that fit are pinned together, and then one addend is right
 * for all. If none fits, the origin could be anywhere, and the code stays where it is.
 */
import { Side } from '../../../elf/address-map';
import { STT } from '../../../elf/constants';
import type { Section } from '../../../elf/section';
import { hex } from '../../../errors';
import { holdSection, keepAddress } from '../accounting/hold';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, Mark, type Region, Use } from '../model/code';
import { pinBetween } from '../model/pin-code';
import type { Base } from './data-bases';
import { addRelocatedReference, joinParts } from './from-code';

/** With more places that could be a table's origin, trying them all would take quadratic time. */
const MOST_ORIGINS = 32;

/** A place where a table may start. */
export interface TableStart {
  offset: number;
  /** Whether a symbol names it, as none names a switch table. */
  isNamed: boolean;
  isExported: boolean;
  /** The functions that take its address. */
  users: Region[];
  /** Those that also jump indirectly. */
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
  starts: TableStart[],
) {
  const mayBeOwnOrigins = areOwnPlaces(analysis, section, indices);
  const { entries, twins } = readEntries(analysis, section, indices, !mayBeOwnOrigins);
  const measuredFrom = (origin: TableStart) => ({
    start: origin,
    targets: entries.map(({ own, offset }) => own - (offset - origin.offset)),
  });
  const readings = [measuredFrom(start)];
  if (mayBeOwnOrigins && entries.at(-1)!.offset !== start.offset) {
    readings.push({ start, targets: entries.map(({ own }) => own) });
  }
  let fitting = fittingReadings(entries, readings, earlier && measuredFrom(earlier));
  if (fitting.length > 1 && fitting.includes(readings[0]!) && isAddedToEntries(analysis, start)) {
    fitting = [readings[0]!];
  }
  // None is a switch.
  if (fitting.length === 0) {
    const origins = starts.length > MOST_ORIGINS ? [] : starts.filter((other) => other !== start);
    const all =
      origins.length < starts.length - 1 ? [] : [...readings, ...origins.map(measuredFrom)];
    fitting = all.filter((reading) => holds(entries, reading, isPlace));
  }

  const only = fitting.length === 1 ? fitting[0]!.targets : undefined;
  const references = entries.map((entry, at) => {
    const target = only ? only[at]! : settle(analysis, section, entry, targetsAt(fitting, at));
    const bias = target - entry.own;
    return addRelocatedReference(analysis, section, entry.index, undefined, bias, Use.Address);
  });
  for (let at = 0; at < twins.length; at += 2)
    analysis.twins.add(references[twins[at]!]!, twins[at + 1]!);
  return { references, continues: fitting.length === 1 && fitting[0]!.start === earlier };
}

/** Whether each entry leads to a place for a label if it is its own origin. */
function areOwnPlaces(analysis: Analysis, { relocations: table }: Section, indices: number[]) {
  for (const index of indices) {
    const symbol = table!.symbol(index);
    const own = analysis.object.symbols.value(symbol) + table!.addend(index);
    if (!isPlace(codeOfSymbol(analysis, symbol)!, own)) return false;
  }
  return true;
}

/**
 * Entries that share an origin and hold one distance mean one place, whichever the origin is. Only
 * the first is then listed. `twins` has its position and the relocation's index for each other.
 */
function readEntries(
  analysis: Analysis,
  section: Section,
  indices: number[],
  shareOrigin: boolean,
) {
  const { symbols } = analysis.object;
  const table = section.relocations!;
  const entries: Entry[] = [];
  const twins: number[] = [];
  const byDistance = new Map<number, number>();
  const first = table.symbol(indices[0]!);
  const hasTwins = shareOrigin && symbols.type(first) === STT.SECTION;
  let lastDistance = NaN;
  let position = 0;
  for (const index of indices) {
    const symbol = table.symbol(index);
    const offset = table.offset(index);
    const own = symbols.value(symbol) + table.addend(index);
    if (hasTwins && symbol === first) {
      if (own - offset !== lastDistance)
        position = byDistance.get((lastDistance = own - offset)) ?? entries.length;
      if (position < entries.length) {
        twins.push(position, index);
        continue;
      }
      byDistance.set(lastDistance, position);
    }
    entries.push({ index, offset, code: codeOfSymbol(analysis, symbol)!, own });
  }
  return { entries, twins };
}

const targetsAt = (readings: Reading[], at: number) => readings.map(({ targets }) => targets[at]!);

/** Whether some jump is seen to add this very address to an entry, which proves it the origin. */
function isAddedToEntries({ arch }: Analysis, { takers }: TableStart): boolean {
  return takers.some(({ user, relocation }) => {
    const { code } = user!;
    const { indirectJumps } = user!.findings;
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
  // Even if "it continues the table before" scores best, "it is a table of its own" stays possible:
  // that is too common to rule out.
  return isPlainSwitch && best.includes(continued) ? [plain, ...best] : best;
}

function bestReadings(entries: Entry[], readings: Reading[]): Reading[] {
  const possible = readings.filter((reading) => holds(entries, reading, isPlace));
  const switches = possible.filter((reading) => isSwitch(entries, reading));
  // Most cases are reached through their table alone, so the true reading explains such code.
  const explaining = highest(switches, ({ targets }) => {
    const isUnreached = (target: number, at: number) =>
      entries[at]!.code.regionAt(target).startsUnreached(target);
    return new Set(targets.filter(isUnreached)).size;
  });
  return highest(explaining, (reading) => Number(holds(entries, reading, startsBlock)));
}

function holds(entries: Entry[], { targets }: Reading, test: (code: Code, at: number) => boolean) {
  for (let at = 0; at < entries.length; at++)
    if (!test(entries[at]!.code, targets[at]!)) return false;
  return true;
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
function settle({ object }: Analysis, holder: Section, entry: Entry, targets: number[]): number {
  const { code, own, index, offset } = entry;
  const symbol = holder.relocations!.symbol(index);
  // A function's own symbol means the function, unless the addend leads to one of its instructions.
  const value = object.symbols.value(symbol);
  const isFunction = object.symbols.isFunction(symbol);
  if (isFunction && (own === value || !code.isInstruction(own))) return value;
  if (targets.length === 0) {
    const cause = `the distance at ${holder.name}+${hex(offset)} is measured from an unknown place`;
    holdSection(code, 'unexplained-table', cause);
    return value;
  }
  const low = Math.min(...targets);
  const high = Math.max(...targets);
  if (low === high) return low;
  pinBetween(code, Math.max(low, 0), Side.Entry, high, Side.Entry);
  for (const target of targets) {
    if (startsRegion(code, target)) keepAddress(code.regionAt(target));
    else code.regionAt(target).ownFindings().hasHiddenLabels = true;
  }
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
  if (region === owner) return true;
  joinParts(owner, region);
  // Any part will do: if this function's own cold part is empty, its label lies on the next
  // function's part.
  return region.owner === owner || region.isPart || endedBy(owner, code, offset) !== undefined;
}

export function endedBy(owner: Region, code: Code, offset: number): Region | undefined {
  const region = code.regionAt(offset - 1);
  return region.owner === owner && region.end === offset ? region : undefined;
}
