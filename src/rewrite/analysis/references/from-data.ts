/** Finds the references that data sections hold. */
import { Kind, kindOf } from '../../../arch/instruction';
import { pointsAtSymbol, RelocationKind } from '../../../arch/relocations';
import { isDebugSection } from '../../../dwarf/format/debug-sections';
import { Side } from '../../../elf/address-map';
import type { Section } from '../../../elf/section';
import { append } from '../../../lists';
import { canNameSymbol } from '../accounting/relocations';
import { type Analysis, codeOfSymbol } from '../model/analysis';
import { type Code, type Reference, Use } from '../model/code';
import { addRelocatedReference, addSymbolReference } from './from-code';
import { hasRecordFlags, roleOfTable, TableRole } from './table-roles';

const XRAY_ENTRY_SIZE = 32;

/** A section of the program's data whose pointers into code need the decoded code to be read. */
export interface PointerTable {
  section: Section;
  isCustom: boolean;
  /** By relocation index; null for a relative entry, whose target is not known yet. */
  entries: (Reference | null | undefined)[];
}

export interface Tables {
  pointers: PointerTable[];
  patchRecords: Reference[];
}

/** This run writes patch records under `recordSections`. `known` sections have their own reader. */
export function readTables(
  analysis: Analysis,
  recordSections: ReadonlySet<string>,
  known?: ReadonlySet<Section>,
): Tables {
  const tables: Tables = { pointers: [], patchRecords: [] };
  for (const section of analysis.object.sections) {
    if (!section.relocations || analysis.codeOf[section.id] || known?.has(section)) continue;
    // Their relocations can outnumber all others, and they have fix-ups of their own.
    if (isDebugSection(section)) continue;
    const first = section.relocations.nextNaming(analysis.isInCode, 0);
    if (first === section.relocations.count) continue;
    let role = roleOfTable(section, analysis.kernel !== undefined);
    if (hasRecordFlags(section)) {
      const isRecords = recordSections.has(section.name) || pointsAtNop(analysis, section, first);
      if (isRecords && role <= TableRole.Custom) role = TableRole.PatchRecords;
    }
    if (role === TableRole.Custom) analysis.customTables.add(section);
    if (role !== TableRole.Separate) readTable(analysis, section, role, first, tables);
  }
  return tables;
}

function pointsAtNop(analysis: Analysis, { relocations: table, size }: Section, index: number) {
  const { arch, object } = analysis;
  if (table!.type(index) !== arch.pointerRelocation || size !== table!.count * 8) return false;
  const { bytes } = codeOfSymbol(analysis, table!.symbol(index))!;
  const target = object.symbols.value(table!.symbol(index)) + table!.addend(index);
  if (target < 0 || target >= bytes.length) return false;
  return kindOf(arch.decode(bytes, target, bytes.length)) === Kind.Nop;
}

function readTable(
  analysis: Analysis,
  section: Section,
  role: TableRole,
  first: number,
  tables: Tables,
): void {
  const table = section.relocations!;
  let pointers: PointerTable | undefined;
  let unknownTarget: Code | undefined;
  for (let index = first; index < table.count; index++) {
    const code = codeOfSymbol(analysis, table.symbol(index));
    if (!code) continue;
    const kind = analysis.arch.relocationType(table.type(index)).kind;
    if (!pointsAtSymbol(kind)) {
      canNameSymbol(analysis, section, index);
      continue;
    }
    if (role === TableRole.Unknown) {
      if (code !== unknownTarget) analysis.unknownTables.push({ table: section, code });
      unknownTarget = code;
    } else if (role > TableRole.Custom) {
      const record = addRelocatedReference(analysis, section, index, undefined, 0, Use.Record);
      const isSled = role === TableRole.XRayMap && table.offset(index) % XRAY_ENTRY_SIZE === 0;
      if (isSled) code.sleds = append(code.sleds, record.target);
      if (role === TableRole.PatchRecords) tables.patchRecords.push(record);
      const isInstruction = role === TableRole.Instructions || role === TableRole.PatchRecords;
      if (isSled || isInstruction) record.side = Side.Instruction;
    } else {
      const isSymbolItself = kind === RelocationKind.Plt || kind === RelocationKind.Got;
      const reference =
        kind === RelocationKind.Relative
          ? null
          : isSymbolItself
            ? addSymbolReference(analysis, section, index, undefined)
            : addRelocatedReference(analysis, section, index, undefined, 0, Use.Address);
      if (reference?.isNamed && reference.target === reference.to.start) continue;
      if (!pointers) {
        pointers = {
          section,
          isCustom: role === TableRole.Custom,
          entries: new Array(table.count),
        };
        tables.pointers.push(pointers);
      }
      pointers.entries[index] = reference;
    }
  }
}
