import type { DwoFiles } from '../../dwo-files';
import { type AddressMap, Side } from '../../elf/address-map';
import { Moves } from '../../elf/moves';
import type { ElfObject } from '../../elf/object';
import { InputError } from '../../errors';
import type { Warning } from '../../report';
import { updateUnwindInfo } from '../../unwind/eh-frame';
import { isSFrame, updateSFrame } from '../../unwind/sframe';
import { mappingOf } from '../analysis/code/regions';
import type { Analysis } from '../analysis/model/analysis';
import { type Code, NO_RELOCATION, type Reference } from '../analysis/model/code';
import type { Goal, Plan } from '../planning/plan';
import { updateBlockMaps } from '../tables/block-maps';
import { updateOrDropDebug } from '../tables/debug';
import { updateOffsetTables } from '../tables/offsets';
import { updateSwitchTables } from '../tables/switches';
import { refuseStaleTables } from '../tables/unsupported';
import type { Layout } from './layout';

/** Moves the code, and makes the pointers to it in code and data follow. */
export function moveCode(analysis: Analysis, plan: Plan, layouts: Layout[]): Moves {
  const { object } = analysis;
  const maps = new Array<AddressMap | undefined>(object.sections.length).fill(undefined);
  for (const layout of layouts) {
    layout.emit();
    maps[layout.code.section.id] = layout.map;
  }
  // AArch64's `$x` symbol says where code starts. It goes before the prefix, so that disassemblers
  // show the prefix as code too.
  const sideOf = (id: number) => (mappingOf(object, id) === '$x' ? Side.End : Side.Entry);
  const moves = new Moves(object, maps, object.machine === 'aarch64' ? sideOf : undefined);
  for (const [{ section }, places] of plan.signatureChanges) {
    const offsets = places.map((place) => place(maps[section.id]!));
    moves.signatureChanges.set(
      section.id,
      offsets.sort((a, b) => a - b),
    );
  }
  followReferences(analysis, plan, moves);
  return moves;
}

/** Updates each table with a format of its own, or refuses the object. */
export function updateTables(
  analysis: Analysis,
  moves: Moves,
  mayDropDebug: boolean,
  warnings: Warning[],
  dwoFiles: DwoFiles | undefined,
): void {
  const { object } = analysis;
  refuseStaleTables(object, moves, false);
  updateOffsetTables(analysis, moves);
  updateSwitchTables(analysis, moves);
  updateUnwindInfo(object, analysis.unwind, moves);
  for (const section of object.specialSections) if (isSFrame(section)) updateSFrame(section, moves);
  updateBlockMaps(object, moves);
  updateOrDropDebug(object, moves, mayDropDebug, warnings, dwoFiles);
  refuseUnknownTables(analysis, moves);
}

function refuseUnknownTables({ unknownTables }: Analysis, moves: Moves): void {
  const stale = unknownTables.find(
    ({ table, code }) => !table.removed && moves.mapOfSection(code.section.id),
  );
  if (!stale) return;
  const { name } = stale.table;
  throw new InputError(
    `section ${name} points into ${stale.code.section.name} in a format that cannot be updated; ` +
      `build without it, or remove it with objcopy --remove-section=${name}`,
  );
}

function followReferences(analysis: Analysis, plan: Plan, moves: Moves): void {
  const { object, references, twins } = analysis;
  for (const reference of references) {
    const { relocation } = reference;
    if (relocation !== NO_RELOCATION) follow(object, plan, moves, reference, relocation);
  }
  const { originals, relocations } = twins;
  for (let at = 0; at < originals.length;) {
    const original = originals[at]!;
    const table = original.holder.relocations!;
    const first = relocations[at]!;
    const addend = table.addend(first);
    follow(object, plan, moves, original, first);
    // The twins of one entry share its symbol, so all their addends change alike.
    const change = table.addend(first) - addend;
    const isRedirected = plan.redirected.size > 0 && plan.redirected.has(original);
    while (++at < originals.length && originals[at] === original && !isRedirected)
      table.setAddend(relocations[at]!, table.addend(relocations[at]!) + change);
  }
}

function follow(object: ElfObject, plan: Plan, moves: Moves, reference: Reference, index: number) {
  const { holder, to } = reference;
  const isRedirected = plan.redirected.size > 0 && plan.redirected.has(reference);
  const goal = isRedirected ? plan.redirected.get(reference) : undefined;
  const map = moves.mapOfSection(to.code.section.id);
  if (isRedirected ? !goal : !map) return;
  const table = holder.relocations!;
  const bias = moves.oldTarget(table, index) - reference.target;
  // A redirected reference aims past a function's entry, so it must name the section. `f + 5`
  // could mean five bytes into the PLT entry of `f`, or into another `f` that overrides it.
  if (isRedirected) table.setSymbol(index, object.symbolOf(to.code.section));
  const target = goal
    ? placeOfGoal(plan, to.code, goal, map)
    : map!.map(reference.target, reference.side);
  moves.retarget(table, index, target + bias);
}

function placeOfGoal(plan: Plan, code: Code, goal: Goal, map: AddressMap | undefined): number {
  if ('edit' in goal) return plan.sectionOf(code).edits.positionOf(goal.edit);
  return (map?.map(goal.target, goal.side) ?? goal.target) + goal.distance;
}
