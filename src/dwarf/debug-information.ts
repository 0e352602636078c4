/** Makes the DWARF sections of an object follow its code. */
import type { DwoFiles } from '../dwo-files';
import type { AddressMap } from '../elf/address-map';
import type { Moves } from '../elf/moves';
import type { ElfObject } from '../elf/object';
import { followSplices, type Splicer } from '../elf/splice';
import { OP } from './format/constants';
import { isDebugSection } from './format/debug-sections';
import { type DebugTable, DebugTables } from './format/debug-table';
import { readUnits } from './format/dies';
import type { Extent } from './format/fields';
import { readPrograms } from './format/line-program';
import { SplitUnits } from './split/split-units';
import type { AddressPools } from './update/address-pool';
import { updateAranges } from './update/aranges';
import { moveDies } from './update/die-references';
import { updateLines } from './update/lines';
import { holdsLists, updateListOffsets } from './update/lists';
import { updateNameIndexes } from './update/name-indexes';
import { findHiddenPrologues, findPrologueEnds } from './update/prologue-ends';
import { SharedState, updateUnit } from './update/units';

/**
 * Without `dwoFiles`, split DWARF is refused. After any refusal the debug sections are half
 * updated, and fit only to be removed.
 */
export function updateDebugInformation(
  object: ElfObject,
  moves: Moves,
  updateFrames: (table: DebugTable) => Splicer | undefined,
  dwoFiles: DwoFiles | undefined,
): void {
  if (!object.specialSections.some(isDebugSection) || moves.isEmpty) return;
  const tables = new DebugTables(object, moves);
  const all = [...tables.byId.values()];
  const describingCode = new Set(all.filter((table) => table.pointsIntoMovedCode));
  if (describingCode.size === 0) return;
  for (const table of all) refuseUnknownKind(table);

  const shared = new SharedState();
  const units = tables
    .ofKind('info')
    .flatMap(readUnits)
    .map((unit) => updateUnit(unit, shared));
  const skeletons = units.filter(({ isSkeleton }) => isSkeleton);
  const split = skeletons.length > 0 ? new SplitUnits(object, dwoFiles) : undefined;
  const splitUnits = split?.update(skeletons, shared) ?? [];
  // In this order: a new address can lengthen a DIE, and so can the new name of a .dwo file.
  shared.pools.settle();
  const movedSplitDies = split?.finish() ?? new Map();
  updateNameIndexes(tables, moveDies(units), movedSplitDies);

  const hiddenPrologues = findHiddenPrologues(object, units.concat(splitUnits));
  const splicers: Splicer[] = [];
  for (const table of describingCode) {
    if (table.kind === 'frame') {
      const splicer = updateFrames(table);
      if (splicer) splicers.push(splicer);
      continue;
    }
    if (table.kind === 'line') updateLines(table, findPrologueEnds(table, hiddenPrologues));
    else if (table.kind === 'aranges') updateAranges(table);
    table.retarget((offset) => isPlainAddress(table, offset));
  }

  const maps = new Map<DebugTable, AddressMap>();
  for (const table of all) {
    if (table.resizes.size === 0) continue;
    const splicer = table.splice(statedLengths(table, shared.pools));
    if (holdsLists(table)) updateListOffsets(table, splicer.map);
    splicers.push(splicer);
    maps.set(table, splicer.map);
  }
  followSplices(object, splicers);
  shared.pools.relocateAdded(maps);
  for (const table of all) table.finish();
}

/** The parts of a section that start with their length, which must follow a change of size. */
function statedLengths(table: DebugTable, pools: AddressPools): Extent[] {
  if (table.kind === 'addr') return pools.grownExtents(table);
  if (table.kind === 'line') return readPrograms(table).filter(({ isOpen }) => !isOpen);
  return table.extents();
}

const KNOWN_KINDS =
  /^(abbrev|addr|aranges|frame|info|types|line|(line_)?str|str_offsets|loc|ranges|(loc|rng)lists|macinfo|macro|names|(gnu_)?pub(names|types))$/;

/** An unknown section that points into a known one may rely on offsets there, or extend its entries. */
function refuseUnknownKind(table: DebugTable): void {
  const { relocations } = table.section;
  if (!relocations || KNOWN_KINDS.test(table.kind)) return;
  for (let i = 0; i < relocations.count; i++) {
    const at = relocations.offset(i);
    const kind = table.placeAt(at)?.table.kind;
    if (kind !== undefined && !kind.endsWith('str')) {
      throw table.unsupported(at, `an offset of unknown meaning into .debug_${kind}`);
    }
  }
}

/** Whether a relocation that no reader has met is known to have no length or offset tied to it. */
function isPlainAddress(table: DebugTable, offset: number): boolean {
  // Every DIE has been read. So what is left of the lists is an operand of DW_OP_addr, or belongs
  // to a list that nothing names; what is left of the pool serves DW_OP_addrx.
  if (holdsLists(table) || table.kind === 'addr') return true;
  return (table.kind === 'info' || table.kind === 'types') && table.bytes[offset - 1] === OP.Addr;
}
