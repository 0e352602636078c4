/** Tables that hold plain code offsets and are not updated. Each is refused by name. */
import { isDebugSection } from '../../dwarf/format/debug-sections';
import { SHT } from '../../elf/constants';
import type { Moves } from '../../elf/moves';
import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { InputError } from '../../errors';

interface StaleTable {
  prefix: string;
  what: string;
  wayOut: string;
  /** Whether `--drop-debug` may remove it. */
  isDebug?: boolean;
  /** It names code without relocations, so it is taken to be stale as soon as any code moves. */
  namesFunctions?: boolean;
}

const USE_THE_COMPILER = "use the compiler's own flag for this object";

const TABLES: readonly StaleTable[] = [
  { prefix: '.llvm_stackmaps', what: 'a stack map', wayOut: USE_THE_COMPILER },
  { prefix: '.llvm_faultmaps', what: 'a fault map', wayOut: USE_THE_COMPILER },
  {
    prefix: '.pseudo_probe',
    what: 'a table of pseudo-probes',
    wayOut: 'build without -fpseudo-probe-for-profiling',
    namesFunctions: true,
  },
  {
    prefix: 'sanmd_covered',
    what: "a sanitizer's table of function sizes",
    wayOut: 'build without -fexperimental-sanitize-metadata',
  },
  { prefix: '.stab', what: 'stabs debug information', wayOut: 'build with -gdwarf', isDebug: true },
  {
    prefix: '.BTF.ext',
    what: 'BTF line information',
    wayOut: 'build without -gbtf',
    isDebug: true,
    namesFunctions: true,
  },
  ...['.gnu_debuglink', '.gnu_debugdata'].map((prefix) => ({
    prefix,
    what: 'a stand-in for debug information that was split off',
    wayOut: 'rewrite the object before that step',
    isDebug: true,
    namesFunctions: true,
  })),
];

/** Only sections that are not loaded are read as DWARF. */
const LOADED_DWARF: StaleTable = {
  prefix: '.debug_',
  what: 'debug information that is loaded with the program',
  wayOut: 'build it without the flag "a"',
};

/** A section with an `sh_link` to code and no relocations can describe it only by plain offsets. */
const ATTACHED: StaleTable = {
  prefix: '',
  what: 'an unknown table that is linked to code',
  wayOut: 'build without it, or remove it with objcopy',
};

/** Only a quick way past most names: its dots match any character. */
const ANY_PREFIX = new RegExp(`^(${TABLES.map(({ prefix }) => prefix).join('|')})`);

function tableNamedBy({ name }: Section): StaleTable | undefined {
  return ANY_PREFIX.test(name) ? TABLES.find(({ prefix }) => name.startsWith(prefix)) : undefined;
}

function tableOf(section: Section): StaleTable | undefined {
  if (section.removed) return undefined;
  const named = tableNamedBy(section);
  if (named) return named;
  if (section.isLoaded)
    return section.nameStartsWith(LOADED_DWARF.prefix) ? LOADED_DWARF : undefined;
  return section.link !== 0 && !section.relocations && !isDebugSection(section)
    ? ATTACHED
    : undefined;
}

export function isRefusedByName(section: Section): boolean {
  return tableNamedBy(section) !== undefined;
}

/** Debug information in a format other than DWARF. */
export function isForeignDebugSection(section: Section): boolean {
  return tableOf(section)?.isDebug === true;
}

/** Code cannot even be analysed without its relocations. */
export function refuseUnreadableRelocations({ sections, specialSections }: ElfObject): void {
  for (const section of specialSections) {
    const target = section.holdsRelocations ? sections[section.info]! : undefined;
    // A call-graph profile uses its relocations only to name symbols.
    if (!target || target.type === SHT.LLVM_CALL_GRAPH_PROFILE) continue;
    if (target.relocations!.hasAddends) continue;
    throw new InputError(
      `${section.name} holds relocations without addends (SHT_REL, or CREL of that kind), which ` +
        "this machine's ABI does not use; assemble it with a tool that writes SHT_RELA",
    );
  }
}

/** With `debug`, looks only at the tables that `--drop-debug` may remove; otherwise at the rest. */
export function refuseStaleTables(object: ElfObject, moves: Moves, debug: boolean): void {
  for (const section of object.specialSections) {
    const table = tableOf(section);
    if (!table || (table.isDebug ?? false) !== debug || section.size === 0) continue;
    if (!describesMovedCode(object, section, table, moves)) continue;
    throw new InputError(
      `${section.name} is ${table.what}, whose code offsets cannot be updated; ${table.wayOut}`,
    );
  }
}

function describesMovedCode(object: ElfObject, section: Section, table: StaleTable, moves: Moves) {
  if (table.namesFunctions) return object.sections.some(({ id }) => moves.mapOfSection(id));
  if (moves.mapOfSection(section.link)) return true;
  const { relocations } = section;
  for (let i = 0; relocations && i < relocations.count; i++) {
    if (moves.mapOfTarget(relocations, i)) return true;
  }
  return false;
}
