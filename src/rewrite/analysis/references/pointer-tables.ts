/**
 * Splits the pointers into code that data holds into tables, and tells switch cases from function
 * pointers. An entry that equals a function's first or last address is a case if its neighbours are.
 */
import { Side } from '../../../elf/address-map';
import { addTo } from '../../../lists';
import { holdEntry } from '../accounting/hold';
import { jumpsIndirectly } from '../code/unreached-bytes';
import type { Analysis } from '../model/analysis';
import { type Reference, type Region, Use } from '../model/code';
import { pinBody } from '../model/pin-code';
import { type Base, findBases } from './data-bases';
import type { PointerTable } from './from-data';
import { belongsTo, endedBy, resolveRelativeEntries, type TableStart } from './relative-entries';

/** Neighbouring entries of one kind, with no base between them. */
interface Group {
  start: TableStart;
  indices: number[];
  /** Whether only a base separates it from the group before. */
  isAdjacent: boolean;
}

interface Table {
  start: TableStart;
  references: Reference[];
}

export function resolvePointerTables(analysis: Analysis, holders: PointerTable[]): void {
  if (holders.length === 0) return;
  const unsettled = holders.filter(({ entries }) =>
    entries.some((entry) => !entry || !isKnownEntry(entry)),
  );
  if (unsettled.length === 0) return;
  const bases = findBases(
    analysis,
    unsettled.map(({ section }) => section.id),
  );
  for (const holder of unsettled) {
    const starts = tableStarts(bases.get(holder.section.id)!);
    const tables = tablesOf(analysis, holder, starts);
    markListedLabels(tables, starts);
    const others = tables.filter((table) => !markCases(table, holder.isCustom));
    if (holder.isCustom) markInstructionPointers(others.flatMap(({ references }) => references));
    else for (const references of byStart(others)) holdListedCode(references);
  }
  separateTwins(analysis);
}

/** Of any entry but a case, it matters where it stands. */
function separateTwins({ twins: { originals, relocations }, references }: Analysis): void {
  let kept = 0;
  for (let at = 0; at < originals.length; at++) {
    const original = originals[at]!;
    if (original.use !== Use.Case) references.push(original.copyFor(relocations[at]!));
    else {
      originals[kept] = original;
      relocations[kept++] = relocations[at]!;
    }
  }
  if (kept < originals.length) originals.length = relocations.length = kept;
}

/** Code with no symbol may be a function too, whose name was stripped. */
function isFunctionStart({ to, target }: Reference): boolean {
  return target === to.start && !to.isPart;
}

function isKnownEntry(reference: Reference): boolean {
  return isFunctionStart(reference) && (reference.to.symbol !== undefined || reference.to.hasFrame);
}

/** Numbers may lie between the pointers of one variable, as in an rseq descriptor. */
function byStart(tables: Table[]): Iterable<Reference[]> {
  const joined = new Map<TableStart, Reference[]>();
  for (const { start, references } of tables)
    for (const reference of references) addTo(joined, start, reference);
  return joined.values();
}

/** One for each offset; the first is at 0. */
function tableStarts(bases: Base[]): TableStart[] {
  const starts: TableStart[] = [
    { offset: 0, isNamed: false, isExported: false, users: [], dispatchers: [], takers: [] },
  ];
  for (const base of bases) {
    const { offset, isNamed, user } = base;
    if (offset < 0) continue;
    if (offset > starts.at(-1)!.offset)
      starts.push({ offset, isNamed, isExported: false, users: [], dispatchers: [], takers: [] });
    const start = starts.at(-1)!;
    start.isNamed ||= isNamed;
    start.isExported ||= base.isExported;
    if (user) start.users.push(user);
    if (!user || !jumpsIndirectly(user)) continue;
    start.takers.push(base);
    if (user !== start.dispatchers.at(-1)) start.dispatchers.push(user);
  }
  return starts;
}

function groupsOf({ arch }: Analysis, { section, entries }: PointerTable, starts: TableStart[]) {
  const table = section.relocations!;
  const groups: Group[] = [];
  let current = 0;
  let group: Group | undefined;
  let relative: Group | undefined;
  let previousType = -1;
  let previousEnd = -1;
  const order = table.inOffsetOrder();
  for (let i = 0; i < order.length; i++) {
    const index = order[i]!;
    if (entries[index] === undefined) continue;
    const offset = table.offset(index);
    while (current + 1 < starts.length && starts[current + 1]!.offset <= offset) current++;
    const start = starts[current]!;
    const isAdjacent = table.type(index) === previousType && offset === previousEnd;
    // Other fields may lie between the relative entries of one table, which share one reading.
    if (entries[index] === null && relative?.start === start) relative.indices.push(index);
    else if (isAdjacent && start === group!.start) group!.indices.push(index);
    else {
      groups.push((group = { start, indices: [index], isAdjacent }));
      if (entries[index] === null) relative = group;
    }
    previousType = table.type(index);
    previousEnd = offset + arch.relocationType(previousType).size;
  }
  return groups;
}

function tablesOf(analysis: Analysis, holder: PointerTable, starts: TableStart[]) {
  const { section, entries } = holder;
  const tables: Table[] = [];
  for (const { start, indices, isAdjacent } of groupsOf(analysis, holder, starts)) {
    if (entries[indices[0]!]) {
      tables.push({ start, references: indices.map((index) => entries[index]!) });
      continue;
    }
    const last = isAdjacent && !start.isNamed ? tables.at(-1) : undefined;
    const earlier = last && last.start.dispatchers.length > 0 ? last.start : undefined;
    const resolved = resolveRelativeEntries(analysis, section, indices, start, earlier, starts);
    if (resolved.continues) last!.references = last!.references.concat(resolved.references);
    else tables.push({ start, references: resolved.references });
  }
  return tables;
}

/** The function whose labels the table holds, if any. */
function ownerOfLabels({ start, references }: Table): Region | undefined {
  const isLabel = (entry: Reference) => {
    const { symbol, hasFrame, end } = entry.to;
    return !isFunctionStart(entry) && entry.target < end && (symbol !== undefined || hasFrame);
  };
  const home = references.find(isLabel)?.to;
  return home?.isPart ? (start.dispatchers[0] ?? home).owner : home;
}

/**
 * A table of a function's labels that only others can find may list fault sites, and no targets. A
 * table that nothing names is found from another address in its section, as GCC's anchors are.
 */
function markListedLabels(tables: Table[], starts: TableStart[]): void {
  let readers: Set<Region> | undefined;
  for (const table of tables) {
    const { users, isExported } = table.start;
    const owner = ownerOfLabels(table)?.owner;
    if (!owner || users.some((user) => user.owner === owner)) continue;
    readers ??= new Set(starts.flatMap((start) => start.users.map((user) => user.owner)));
    if (isExported || users.length > 0 || !readers.has(owner))
      for (const reference of table.references) reference.markListed();
  }
}

/** Returns whether it is a table of jump targets. */
function markCases(table: Table, isCustom: boolean): boolean {
  const owner = ownerOfLabels(table);
  if (!owner || (isCustom && table.start.dispatchers.length === 0)) return false;
  // A jump through a retpoline looks direct.
  if (!jumpsIndirectly(owner) && !table.start.users.some((user) => user.owner === owner))
    return false;
  const isSwitch = !table.start.isNamed;
  const isOwnArray =
    !isSwitch &&
    table.start.dispatchers.some((user) => user.owner === owner) &&
    table.references.every(({ to, target }) => belongsTo(owner, to.code, target));
  for (const reference of table.references) {
    const { to, target } = reference;
    if (reference.isNamed || !belongsTo(owner, to.code, target)) continue;
    const ended = endedBy(owner, to.code, target);
    // Another array may hold labels and function pointers alike, and the entry serves both.
    const mayBePointer = !isSwitch && !isOwnArray && !to.symbol?.isGlobal;
    if (mayBePointer && isFunctionStart(reference)) continue;
    if (ended && (to.owner !== owner || target >= to.end)) {
      reference.to = ended;
      reference.side = Side.End;
    } else if (to === owner && target === to.start) reference.side = Side.Body;
    if (isSwitch || reference.side !== Side.Entry) reference.use = Use.Case;
  }
  return true;
}

/**
 * A table with a name of its own that points inside functions lists instructions, as fault and
 * restart tables do. It may hold lengths too, so those functions stay in one piece.
 */
function markInstructionPointers(references: Reference[]): void {
  const inCode = references.filter(({ to, target }) => to.code.isInstruction(target));
  const listed = new Set(inCode.filter((entry) => !isFunctionStart(entry)).map(({ to }) => to));
  if (listed.size === 0) return;
  for (const reference of inCode) {
    const { to, isNamed } = reference;
    if (isNamed && isFunctionStart(reference)) continue;
    if (!listed.has(to) && !to.symbol?.isGlobal) {
      // The entry may mean the function's first instruction, or the function as a handler. Those
      // part once a pad is added, so it gets none.
      holdEntry(to, `${reference.holder.name} lists it among instructions`);
      continue;
    }
    // They may also be labels, for a jump that finds the table through a pointer.
    to.ownFindings().hasHiddenLabels ||= to.findings.indirectJumps.length > 0;
    reference.side = Side.Instruction;
    reference.use = Use.Record;
    pinBody(reference.to);
  }
}

/**
 * The program's own data points inside a function that never jumps indirectly, so it is no table of
 * that function's labels. It may list fault sites or return addresses, with lengths beside them.
 */
function holdListedCode(references: Reference[]): void {
  const isLabel = (entry: Reference) =>
    !isKnownEntry(entry) &&
    entry.target < entry.to.end &&
    (entry.to.symbol !== undefined || entry.to.hasFrame);
  // Code with no symbol is a handler out of line, or a function whose name was stripped.
  const isHandler = ({ to }: Reference) => !to.symbol && !to.hasFrame;
  if (!references.some((entry) => isLabel(entry) || isHandler(entry))) return;
  for (const reference of references) {
    const { to, holder } = reference;
    if (reference.isNamed || isHandler(reference)) continue;
    pinBody(to);
    if (isFunctionStart(reference)) holdEntry(to, `${holder.name} lists it among instructions`);
  }
}
