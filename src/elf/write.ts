/**
 * Writes a relocatable object. This is the only place where ids become indices, so every table
 * that holds a section or symbol index is encoded here.
 */
import { alignUp, write64, writeU16, writeWords64 } from '../bytes/integers';
import type { Allocate } from '../bytes/loans';
import { allocateBytes, allocateWords } from '../bytes/pool';
import { ByteReader } from '../bytes/reader';
import { ByteWriter, copyRange } from '../bytes/writer';
import { checkResultSize } from '../limits';
import { SHF, SHN, SHT, Size } from './constants';
import type { ElfObject } from './object';
import type { Section } from './section';

interface Numbering {
  /** The sections that are written, in order. */
  sections: Section[];
  /** By id; 0 for what is left out. */
  sectionIndices: Int32Array;
  symbolIndices: Int32Array;
  symbolCount: number;
  localSymbolCount: number;
  /** By group id, the size of its section; while writing, where its next member goes. */
  groupCursors: Int32Array;
}

/** Without `allocate`, the result has a buffer of its own. The object must not be used afterwards. */
export function writeObject(object: ElfObject, allocate?: Allocate): Uint8Array {
  const extendedIndices = extendedIndexSection(object);
  const numbering = assignIndices(object);
  encodeTables(object, numbering, extendedIndices);

  const { sections } = numbering;
  const offsets = allocateWords(sections.length);
  let size: number = Size.Header;
  for (let index = 1; index < sections.length; index++) {
    const section = sections[index]!;
    // Nothing maps an object file, so alignment in the file matters only for reading tables.
    size = alignUp(size, isWordTable(section) || section.alignment > 1 ? 8 : 1);
    offsets[index] = size;
    if (section.type !== SHT.NOBITS) size += section.size;
  }
  const headers = alignUp(size, 8);
  size = headers + sections.length * Size.SectionHeader;
  checkResultSize(size);

  const file = allocate?.(size) ?? new Uint8Array(size);
  const words = new Int32Array(file.buffer, file.byteOffset, size / 4);
  for (let index = 1; index < sections.length; index++) {
    const section = sections[index]!;
    writeContents(object, numbering, section, file, words, offsets[index]!);
    const header = (headers + index * Size.SectionHeader) / 4;
    writeSectionHeader(numbering, section, offsets[index]!, words, header);
  }
  for (let index = 1; index < sections.length; index++) {
    const { group } = sections[index]!;
    if (group) words[numbering.groupCursors[group.id]!++] = index;
  }
  if (extendedIndices) {
    const at = offsets[numbering.sectionIndices[extendedIndices.id]!]!;
    writeExtendedIndices(object, numbering, words, at / 4);
  }
  writeFileHeader(object, numbering, file, headers);
  return file;
}

function isWordTable({ type }: Section): boolean {
  const isRelocations = type === SHT.RELA || type === SHT.REL;
  return isRelocations || type === SHT.GROUP || type === SHT.SYMTAB || type === SHT.SYMTAB_SHNDX;
}

function extendedIndexSection(object: ElfObject): Section | undefined {
  const existing = object.specialSections.find((section) => section.type === SHT.SYMTAB_SHNDX);
  if (existing || object.sections.length < SHN.LORESERVE) return existing;
  const section = object.addSection({
    name: '.symtab_shndx',
    type: SHT.SYMTAB_SHNDX,
    flags: 0,
    alignment: 4,
    data: allocateBytes(0),
  });
  section.link = object.symbolsId;
  section.entrySize = 4;
  return section;
}

function assignIndices({ sections: all, symbols }: ElfObject): Numbering {
  const groupCursors = allocateWords(all.length);
  for (const { group, removed } of all) if (group && !removed) groupCursors[group.id]! += 4;
  const sections: Section[] = [];
  const sectionIndices = allocateWords(all.length);
  for (const section of all) {
    // A group whose members were all removed goes with them.
    if (section.type === SHT.GROUP && groupCursors[section.id] === 0) section.removed = true;
    if (section.removed || sectionIndices[section.id] !== 0) continue;
    // The gABI wants a group before its members, and a new group can have old ones.
    const { group } = section;
    if (group && sectionIndices[group.id] === 0)
      sectionIndices[group.id] = sections.push(group) - 1;
    sectionIndices[section.id] = sections.push(section) - 1;
  }

  const symbolIndices = allocateWords(symbols.count);
  let symbolCount = 1;
  const numberSymbols = (local: boolean) => {
    for (let id = 1; id < symbols.count; id++) {
      if (symbols.isLocal(id) !== local || symbols.isRemoved(id)) continue;
      const home = symbols.section(id);
      if (home <= 0 || sectionIndices[home] !== 0) symbolIndices[id] = symbolCount++;
    }
    return symbolCount;
  };
  const localSymbolCount = numberSymbols(true);
  numberSymbols(false);
  return { sections, sectionIndices, symbolIndices, symbolCount, localSymbolCount, groupCursors };
}

/** Settles the size of every section whose contents the writer produces. */
function encodeTables(object: ElfObject, numbering: Numbering, extended: Section | undefined) {
  const { sections, symbols } = object;
  for (const section of numbering.sections) {
    const { relocations } = section;
    if (relocations?.section.type === SHT.CREL) {
      relocations.section.data = relocations.encodeCompact(numbering.symbolIndices);
    } else if (relocations) relocations.section.size = relocations.count * relocations.entrySize;
    if (section.type === SHT.GROUP) section.size = 4 + numbering.groupCursors[section.id]!;
    // With no link, a tool has reordered the symbols, and linkers ignore the table.
    if (section.type === SHT.LLVM_ADDRSIG && section.link !== 0) {
      section.data = renumberSignificantSymbols(section, numbering.symbolIndices);
    }
  }
  const table = sections[object.symbolsId]!;
  table.size = numbering.symbolCount * Size.Symbol;
  table.info = numbering.localSymbolCount;
  if (extended) extended.size = numbering.symbolCount * 4;
  sections[table.link]!.size = symbols.names.size;
  sections[object.sectionNamesId]!.size = object.sectionNames.size;
}

function renumberSignificantSymbols(section: Section, symbolIndices: Int32Array): Uint8Array {
  const output = new ByteWriter(section.size + 8);
  for (const reader = new ByteReader(section.data, section.name); !reader.atEnd;) {
    const index = symbolIndices[reader.uleb()];
    if (index) output.uleb(index);
  }
  return output.finish();
}

function writeContents(
  object: ElfObject,
  numbering: Numbering,
  section: Section,
  file: Uint8Array,
  words: Int32Array,
  at: number,
): void {
  switch (section.type) {
    case SHT.RELA:
    case SHT.REL:
      object.sections[section.info]!.relocations!.encode(words, at / 4, numbering.symbolIndices);
      break;
    case SHT.SYMTAB:
      writeSymbols(object, numbering, words, at / 4);
      break;
    case SHT.GROUP:
      words[at / 4] = section.wordAt(0);
      numbering.groupCursors[section.id] = at / 4 + 1;
      break;
    case SHT.SYMTAB_SHNDX:
    case SHT.NOBITS:
      break;
    default:
      if (section.id === object.sectionNamesId) object.sectionNames.encode(file, at);
      else if (section.id === object.sections[object.symbolsId]!.link)
        object.symbols.names.encode(file, at);
      else section.copyTo(file, at);
  }
}

function writeSymbols({ symbols }: ElfObject, numbering: Numbering, words: Int32Array, at: number) {
  for (let id = 1; id < symbols.count; id++) {
    const index = numbering.symbolIndices[id]!;
    if (index === 0) continue;
    const home = symbols.section(id);
    const homeIndex = home < 0 ? 0 : numbering.sectionIndices[home]!;
    const shndx = home < 0 ? -home : homeIndex < SHN.LORESERVE ? homeIndex : SHN.XINDEX;
    symbols.encode(id, shndx, words, at + (index * Size.Symbol) / 4);
  }
}

function writeExtendedIndices(
  { symbols }: ElfObject,
  { sectionIndices, symbolIndices }: Numbering,
  words: Int32Array,
  at: number,
): void {
  for (let id = 1; id < symbols.count; id++) {
    const homeIndex = sectionIndices[Math.max(symbols.section(id), 0)]!;
    if (homeIndex >= SHN.LORESERVE) words[at + symbolIndices[id]!] = homeIndex;
  }
}

function writeSectionHeader(
  numbering: Numbering,
  section: Section,
  offset: number,
  words: Int32Array,
  at: number,
): void {
  words[at] = section.nameOffset;
  words[at + 1] = section.type;
  writeWords64(words, at + 2, section.flags);
  writeWords64(words, at + 4, section.address);
  words[at + 6] = offset;
  writeWords64(words, at + 8, section.size);
  words[at + 10] = numbering.sectionIndices[section.link]!;
  words[at + 11] = encodeInfo(numbering, section);
  writeWords64(words, at + 12, section.alignment);
  writeWords64(words, at + 14, section.entrySize);
}

function encodeInfo(numbering: Numbering, section: Section): number {
  const { type, flags, info } = section;
  if (type === SHT.GROUP) return numbering.symbolIndices[info]!;
  if (type === SHT.SYMTAB) return info;
  const namesSection = section.holdsRelocations || (flags & SHF.INFO_LINK) !== 0;
  return namesSection ? numbering.sectionIndices[info]! : info;
}

function writeFileHeader(object: ElfObject, numbering: Numbering, file: Uint8Array, table: number) {
  copyRange(object.bytes, 0, Size.Header, file, 0);
  write64(file, 32, 0);
  write64(file, 40, table);
  writeU16(file, 56, 0);
  // Counts that do not fit the header's 16 bits are kept in section 0.
  const count = numbering.sections.length;
  if (count < SHN.LORESERVE) writeU16(file, 60, count);
  else {
    writeU16(file, 60, 0);
    write64(file, table + 32, count);
  }
  const names = numbering.sectionIndices[object.sectionNamesId]!;
  writeU16(file, 62, names < SHN.LORESERVE ? names : SHN.XINDEX);
  if (names >= SHN.LORESERVE) write64(file, table + 40, names);
}
