/** ELF does not say whether an undefined symbol is a function, but debug information can. */
import { Moves } from '../elf/moves';
import type { ElfObject } from '../elf/object';
import { InputError } from '../errors';
import { AT, FORM, TAG } from './format/constants';
import { DebugTables } from './format/debug-table';
import { DieReader, readUnits, type Unit } from './format/dies';
import { readString, stringOffsetsOf } from './format/strings';

const WANTED = [AT.Name, AT.LinkageName, AT.MipsLinkageName, AT.External];

/** The symbol names of the external functions that DWARF mentions; none if it is unreadable. */
export function declaredFunctionNames(object: ElfObject): Set<string> {
  const names = new Set<string>();
  try {
    const tables = new DebugTables(object, new Moves(object, []));
    for (const unit of tables.ofKind('info').flatMap(readUnits)) collectNames(unit, names);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    names.clear();
  }
  return names;
}

function collectNames(unit: Unit, names: Set<string>): void {
  const dies = new DieReader(unit, (name, _form, _version, tag) =>
    tag === TAG.Subprogram ? WANTED.includes(name) : name === AT.StrOffsetsBase,
  );
  dies.next();
  const stringOffsets = stringOffsetsOf(unit, dies);
  while (dies.next()) {
    const external = dies.count > 0 ? dies.find(AT.External) : undefined;
    if (!external || (external.form !== FORM.FlagPresent && external.value === 0)) continue;
    // In a class or a namespace, the plain name is not the symbol's.
    const attribute =
      dies.find(AT.LinkageName) ??
      dies.find(AT.MipsLinkageName) ??
      (dies.depth === 1 ? dies.find(AT.Name) : undefined);
    const name = attribute && readString(unit, attribute, stringOffsets);
    if (name !== undefined) names.add(name);
  }
}
