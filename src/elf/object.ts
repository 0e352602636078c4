import type { Machine } from '../settings';
import { GRP, SHF, SHT, Size, STB, STT, STV } from './constants';
import { RelocationTable } from './relocations';
import { Section } from './section';
import type { StringTable } from './strings';
import type { SymbolTable } from './symbols';

export interface NewSection {
  name: string;
  type: number;
  flags: number;
  alignment: number;
  data: Uint8Array;
  /** Makes the section SHF_LINK_ORDER, so that it lives and dies with that one. */
  linkedTo?: Section;
  group?: Section | undefined;
}

/** An ELF64 little-endian file as a model that can be edited and written again. */
export class ElfObject {
  private special: Section[] | undefined = undefined;

  constructor(
    readonly bytes: Uint8Array,
    /** `e_type`. */
    readonly fileType: number,
    readonly machine: Machine,
    /** By id. */
    readonly sections: Section[],
    readonly sectionNames: StringTable,
    readonly sectionNamesId: number,
    /** Empty if the file has no SHT_SYMTAB. */
    readonly symbols: SymbolTable,
    readonly symbolsId: number,
  ) {}

  /**
   * The input's sections that a tool knows by name: neither code, the program's plain data, the
   * file's own structure, nor the note on its stack. They are few, where the others can be tens of
   * thousands.
   */
  get specialSections(): Section[] {
    return (this.special ??= this.sections.filter(isSpecial));
  }

  /** For an ASCII `name`. The other names are not decoded. */
  findSection(name: string): Section | undefined {
    return this.sections.find(
      (section) => section.nameStartsWith(name) && !section.removed && section.name === name,
    );
  }

  addSection(spec: NewSection): Section {
    const section = new Section(this.sections.length, 0, this.sectionNames, this.bytes);
    section.name = spec.name;
    section.type = spec.type;
    section.flags = (spec.flags | (spec.group ? SHF.GROUP : 0)) >>> 0;
    section.alignment = spec.alignment;
    section.data = spec.data;
    section.group = spec.group;
    if (spec.linkedTo) {
      section.flags |= SHF.LINK_ORDER;
      section.link = spec.linkedTo.id;
    }
    this.sections.push(section);
    return section;
  }

  /** The caller sets `info` to the id of the signature symbol. */
  addComdatGroup(): Section {
    const data = Uint8Array.of(GRP.COMDAT, 0, 0, 0);
    const group = this.addSection({
      name: '.group',
      type: SHT.GROUP,
      flags: 0,
      alignment: 4,
      data,
    });
    group.link = this.symbolsId;
    group.entrySize = 4;
    return group;
  }

  /** The section's relocations; the table is created if there is none. */
  relocationsOf(target: Section): RelocationTable {
    if (target.relocations) return target.relocations;
    const section = this.addSection({
      name: relocationNameOf(target.name),
      type: SHT.RELA,
      flags: SHF.INFO_LINK,
      alignment: 8,
      data: NO_ENTRIES,
      group: target.group,
    });
    section.link = this.symbolsId;
    section.info = target.id;
    section.entrySize = Size.Rela;
    return (target.relocations = new RelocationTable(section));
  }

  /** The id of the section's STT_SECTION symbol, which is created if there is none. */
  symbolOf(section: Section): number {
    return (section.symbol ||= this.symbols.add({
      nameOffset: 0,
      type: STT.SECTION,
      binding: STB.LOCAL,
      visibility: STV.DEFAULT,
      section: section.id,
      value: 0,
      size: 0,
    }));
  }

  /** Its relocations and symbols go with it; no section that stays may refer to them. */
  removeSection(section: Section): void {
    section.removed = true;
    if (section.relocations) section.relocations.section.removed = true;
    section.relocations = undefined;
  }
}

function isSpecial(section: Section): boolean {
  const { type } = section;
  if (type === SHT.SYMTAB_SHNDX) return true;
  if (type === SHT.RELA || type === SHT.GROUP || type === SHT.NOBITS || section.isCode)
    return false;
  if (type === SHT.NULL || type === SHT.STRTAB || type === SHT.SYMTAB) return false;
  if (!section.isLoaded) return section.size > 0 || !section.nameStartsWith('.note.GNU-stack');
  return !(section.nameStartsWith('.rodata') || section.nameStartsWith('.data'));
}

let lastNames = { target: '', relocations: '.rela' };

/** Thousands of new sections share one name, and a string that is made anew is hashed anew. */
function relocationNameOf(target: string): string {
  if (target !== lastNames.target) lastNames = { target, relocations: `.rela${target}` };
  return lastNames.relocations;
}

const NO_ENTRIES = new Uint8Array(0);
