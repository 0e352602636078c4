/** ELF does not say whether an undefined symbol is a function, but debug information can. */
import { Moves } from '../elf/moves';
import type { ElfObject } from '../elf/object';
import { InputError } from '../errors';
import { AT, FORM, TAG } from './format/constants';
import { DebugTables } from './format/debug-table';
import { DieReader, readUnits, type Unit } from './format/dies';
import { readString, stringOffsetsOf } from './format/strings';

const WANTED = [AT.Name, AT.LinkageName, AT.MipsLinkageName, AT.External];

/** The external functions that DWARF mentions. Compilers declare them early, so it reads on demand. */
export class DeclaredFunctions {
  private readonly seen = new Set<string>();
  private readonly unread: Iterator<string>;

  constructor(object: ElfObject) {
    this.unread = declaredFunctionNames(object);
  }

  has(name: string): boolean {
    while (!this.seen.has(name)) {
      const next = this.unread.next();
      if (next.done) return false;
      this.seen.add(next.value);
    }
    return true;
  }
}

/** Their symbol names, as far as the DWARF can be read. */
export function* declaredFunctionNames(object: ElfObject): Generator<string> {
  try {
    const tables = new DebugTables(object, new Moves(object, []));
    for (const unit of tables.ofKind('info').flatMap(readUnits)) yield* namesIn(unit);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

function* namesIn(unit: Unit): Generator<string> {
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
    if (name !== undefined) yield name;
  }
}
