/**
 * Works out what the entries of a table in data point at.
 *
 * A relative entry holds `target - base`. Its relocation shows only the distance from the entry
 * itself, so symbol plus addend is the target in a self-relative table, but may lie in a later
 * function in a switch table, whose base is its start. Each reading is tried on the whole table,
 * and where the code does not settle it, both candidates are pinned together: then one addend is
 * right for both.
 *
 * An entry that equals a function's first or last address is a case if its neighbours are.
 */
import { Side } from '../../elf/address-map';
import { type Base, findBases } from './data-bases';
import {
  type Analysis,
  type Code,
  codeOfSymbol,
  Mark,
  type Reference,
  type Region,
  Use,
} from './model';
import { pinBetween, pinBody } from './pinning';
import { addRelocatedReference, joinParts } from './references';
import { jumpsIndirectly } from './survey';
import type { PointerTable } from './tables';

/** Neighbouring entries of one kind, with no base between them. */
interface Group {
  base: Base | undefined;
  indices: number[];
}

export function resolvePointerTables(analysis: Analysis, tables: PointerTable[]): void {
  const unsettled = tables.filter(({ entries }) =>
    [...entries.values()].some((entry) => !entry || !isFunctionStart(entry)),
  );
  if (unsettled.length === 0) return;
  const bases = findBases(
    analysis,
    unsettled.map(({ section }) => section.id),
  );
  for (const table of unsettled) {
    const all: Reference[] = [];
    for (const group of groupsOf(analysis, table, bases.get(table.section.id)!)) {
      const references = table.entries.get(group.indices[0]!)
        ? group.indices.map((index) => table.entries.get(index)!)
        : resolveRelative(analysis, table, group);
      const isSwitch = markCases(references, group.base, table.isCustom);
      if (table.isCustom && !isSwitch) for (const reference of references) all.push(reference);
    }
    markInstructionPointers(all);
  }
}

function isFunctionStart({ to, target }: Reference): boolean {
  return target === to.start && to.symbol !== undefined && !to.isPart;
}

function groupsOf({ arch }: Analysis, { section, entries }: PointerTable, bases: Base[]): Group[] {
  const table = section.relocations!;
  const groups: Group[] = [];
  let base: Base | undefined;
  let nextBase = 0;
  let previous = -1;
  for (const index of table.inOffsetOrder()) {
    if (!entries.has(index)) continue;
    const offset = table.offset(index);
    const before = base;
    for (; nextBase < bases.length && bases[nextBase]!.offset <= offset; nextBase++) {
      const next = bases[nextBase]!;
      if (base?.offset === next.offset) {
        next.isNamed ||= base.isNamed;
        next.user ??= base.user;
      }
      base = next;
    }
    const continues =
      previous >= 0 &&
      base === before &&
      table.type(index) === table.type(previous) &&
      offset === table.offset(previous) + arch.relocationSize(table.type(previous));
    if (continues) groups.at(-1)!.indices.push(index);
    else groups.push({ base, indices: [index] });
    previous = index;
  }
  return groups;
}

function resolveRelative(analysis: Analysis, { section }: PointerTable, { base, indices }: Group) {
  const { symbols } = analysis.object;
  const table = section.relocations!;
  const entries = indices.map((index) => {
    const symbol = table.symbol(index);
    const own = symbols.value(symbol) + table.addend(index);
    const based = own - (table.offset(index) - (base?.offset ?? 0));
    return { index, symbol, code: codeOfSymbol(analysis, symbol)!, own, based };
  });
  const holds = (reading: 'own' | 'based', test: (code: Code, offset: number) => boolean) =>
    entries.every((entry) => test(entry.code, entry[reading]));

  let readings = (['based', 'own'] as const).filter((reading) => holds(reading, isPlace));
  if (readings.length === 2 && base?.user && jumpsIndirectly(base.user)) {
    const { owner } = base.user;
    if (holds('based', (code, offset) => belongsTo(owner, code, offset))) readings = ['based'];
  }
  if (readings.length === 2) readings = readings.filter((reading) => holds(reading, startsRegion));

  return entries.map((entry) => {
    const { index, symbol, code, own, based } = entry;
    let target = readings.length === 1 ? entry[readings[0]!] : own;
    if (readings.length !== 1 && own !== based) {
      // A function's own symbol with an addend that fits no instruction is measured from afar.
      if (symbols.isFunction(symbol) && !code.isInstruction(own)) target = symbols.value(symbol);
      else if (own !== symbols.value(symbol) || !symbols.isFunction(symbol)) {
        pinBetween(code, Math.max(based, 0), Side.Entry, own, Side.Entry);
      }
    }
    return addRelocatedReference(analysis, section, index, undefined, target - own, Use.Address);
  });
}

function startsRegion(code: Code, offset: number): boolean {
  return code.regionAt(offset).start === offset;
}

/** Whether a label could be there. */
function isPlace(code: Code, offset: number): boolean {
  if (offset < 0 || offset > code.bytes.length) return false;
  if (code.marks[offset]! & (Mark.Length | Mark.Taken)) return true;
  return startsRegion(code, offset) || code.regionAt(offset - 1).end === offset;
}

/** Whether the offset is in a function or one of its parts, ends included. */
function belongsTo(owner: Region, code: Code, offset: number): boolean {
  const region = code.regionAt(offset);
  joinParts(owner, region);
  // An empty part shares its address with another function's.
  return region.owner === owner || region.isPart || endedBy(owner, code, offset) !== undefined;
}

function endedBy(owner: Region, code: Code, offset: number): Region | undefined {
  const region = code.regionAt(offset - 1);
  return region.owner === owner && region.end === offset ? region : undefined;
}

/** Returns whether the group is a switch table. */
function markCases(references: Reference[], base: Base | undefined, isCustom: boolean): boolean {
  const inner = references.find((entry) => !isFunctionStart(entry) && entry.target < entry.to.end);
  const user = base?.user && jumpsIndirectly(base.user) ? base.user : undefined;
  const owner =
    (inner && !(inner.to.isPart && user) ? inner.to : undefined)?.owner ?? (inner && user?.owner);
  if (!owner || (isCustom && !user)) return false;
  const isSwitch = !base?.isNamed;
  for (const reference of references) {
    const { to, target } = reference;
    if (reference.isNamed || !belongsTo(owner, to.code, target)) continue;
    const ended = endedBy(owner, to.code, target);
    // A named array may hold labels and function pointers alike, and the entry serves both.
    if (!isSwitch && isFunctionStart(reference) && !to.symbol!.isGlobal) continue;
    if (ended && (to.owner !== owner || target >= to.end)) {
      reference.to = ended;
      reference.side = Side.End;
    } else if (to === owner && target === to.start) reference.side = Side.Body;
    if (isSwitch || reference.side !== Side.Entry) reference.use = Use.Case;
  }
  return isSwitch;
}

/**
 * A table with a name of its own that points inside functions lists instructions, as fault and
 * restart tables do. It may hold lengths too, so those functions stay in one piece.
 */
function markInstructionPointers(references: Reference[]): void {
  const inCode = references.filter(({ to, target }) => to.code.isInstruction(target));
  if (inCode.every(isFunctionStart)) return;
  for (const reference of inCode) {
    if (reference.isNamed && isFunctionStart(reference)) continue;
    reference.side = Side.Instruction;
    reference.use = Use.Record;
    pinBody(reference.to);
  }
}
