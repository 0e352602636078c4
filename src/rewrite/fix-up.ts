import { updateUnwindInfo } from '../dwarf/eh-frame';
import { type AddressMap, Side } from '../elf/address-map';
import { Moves } from '../elf/moves';
import { InputError } from '../errors';
import { type Analysis, NO_RELOCATION } from './analysis/model';
import { mappingOf } from './analysis/regions';
import type { Layout } from './layout';
import type { Plan } from './plan';

/** Moves the code, and makes everything that points into it follow. */
export function moveCode(analysis: Analysis, plan: Plan, layouts: Layout[]): Moves {
  const { object } = analysis;
  const maps = new Array<AddressMap | undefined>(object.sections.length).fill(undefined);
  for (const layout of layouts) {
    layout.emit();
    maps[layout.code.section.id] = layout.map;
  }
  refuseUnknownTables(analysis, maps);
  // `$x` goes before the prefix, so that disassemblers show that as code too.
  const moves = new Moves(object, maps, (id) =>
    mappingOf(object, id) === '$x' ? Side.End : Side.Entry,
  );
  followReferences(analysis, plan, moves);
  updateUnwindInfo(object, analysis.unwind, moves);
  return moves;
}

function refuseUnknownTables({ unknownTables }: Analysis, maps: (AddressMap | undefined)[]): void {
  const stale = unknownTables.find(({ code }) => maps[code.section.id]);
  if (!stale) return;
  const { name } = stale.table;
  throw new InputError(
    `section ${name} points into ${stale.code.section.name} in a format that cannot be updated; ` +
      `build without it, or remove it with objcopy --remove-section=${name}`,
  );
}

function followReferences({ object, references }: Analysis, plan: Plan, moves: Moves): void {
  for (const reference of references) {
    const { holder, relocation, to } = reference;
    if (relocation === NO_RELOCATION) continue;
    const isRedirected = plan.redirected.has(reference);
    const goal = isRedirected ? plan.redirected.get(reference) : reference;
    const map = moves.mapOfSection(to.code.section.id);
    if (!goal || !(map || isRedirected)) continue;
    const table = holder.relocations!;
    const bias = moves.oldTarget(table, relocation) - reference.target;
    // An offset from a global symbol would be an offset from its PLT entry or its override.
    if (isRedirected) table.setSymbol(relocation, object.symbolOf(to.code.section));
    moves.retarget(table, relocation, (map?.map(goal.target, goal.side) ?? goal.target) + bias);
  }
}
