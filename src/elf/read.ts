/**
 * Reads untrusted bytes into an ElfObject. Afterwards every section lies inside the file, and in
 * a relocatable object every section id, symbol id and relocation offset is in range, so later
 * passes need not check them.
 */
import { matchesAt, readU16, readU32, readU64, readWords64 } from '../bytes/integers';
import { copyAsWords } from '../bytes/pool';
import { hex, InputError, malformed } from '../errors';
import { LIMITS } from '../limits';
import type { Machine } from '../settings';
import { EM, ET, SHF, SHN, SHT, Size, STT } from './constants';
import { ElfObject } from './object';
import { RelocationTable } from './relocations';
import { Section } from './section';
import { StringTable } from './strings';
import { SymbolTable } from './symbols';

const ELF64_LITTLE_ENDIAN = [0x7f, 0x45, 0x4c, 0x46, 2, 1];
const NOTHING = new Uint8Array(0);

/** Relocations and groups are attached to their sections only in relocatable objects. */
export function readObject(input: Uint8Array): ElfObject {
  // A plain view, since Buffer's own subarray() is slower and mixed kinds slow every access.
  const bytes = new Uint8Array(input.buffer, input.byteOffset, input.length);
  const machine = readMachine(bytes);
  const { sections, names, namesId } = readSections(bytes);
  const symbolsId = findSymbolTable(sections);
  const symbols = readSymbols(sections, symbolsId, namesId, names);
  const fileType = readU16(bytes, 16);
  if (fileType === ET.REL) {
    if (sections.length > 0 && sections[namesId]!.type !== SHT.STRTAB) {
      throw malformed('the table of section names is missing');
    }
    for (const section of sections) attach(section, sections, symbols);
  }
  return new ElfObject(bytes, fileType, machine, sections, names, namesId, symbols, symbolsId);
}

function readMachine(bytes: Uint8Array): Machine {
  if (bytes.length < Size.Header) throw malformed('the ELF header is cut short');
  checkLimit(bytes.length, LIMITS.objectBytes, 'bytes');
  const machine = matchesAt(bytes, 0, ELF64_LITTLE_ENDIAN) ? readU16(bytes, 18) : 0;
  if (machine === EM.X86_64) return 'x86-64';
  if (machine === EM.AARCH64) return 'aarch64';
  throw new InputError('not a 64-bit little-endian ELF file; build it for x86-64 or AArch64');
}

function checkLimit(count: number, limit: number, what: string): void {
  if (count > limit) {
    throw new InputError(`it has ${count} ${what} and the limit is ${limit}; split the object`);
  }
}

function stringTable(bytes: Uint8Array): StringTable {
  checkLimit(bytes.length, LIMITS.nameBytes, 'bytes of names');
  return new StringTable(bytes);
}

function readSections(bytes: Uint8Array) {
  const table = readU64(bytes, 40);
  if (table === 0) return { sections: [], names: new StringTable(NOTHING), namesId: 0 };
  if (readU16(bytes, 58) !== Size.SectionHeader) throw malformed('bad section header size');
  const room = Math.floor((bytes.length - table) / Size.SectionHeader);
  // Counts that do not fit the header's 16 bits are kept in section 0.
  const count = room < 1 ? 1 : readU16(bytes, 60) || readU64(bytes, table + 32);
  if (count > room) throw malformed('the section headers reach past the end of the file');
  checkLimit(count, LIMITS.sections, 'sections');
  const namesId =
    readU16(bytes, 62) === SHN.XINDEX ? readU32(bytes, table + 40) : readU16(bytes, 62);
  if (namesId >= count) throw malformed('the table of section names is missing');

  const namesHeader = table + namesId * Size.SectionHeader;
  const namesStart = readU64(bytes, namesHeader + 24);
  const namesEnd = namesId === 0 ? 0 : namesStart + readU64(bytes, namesHeader + 32);
  const names = stringTable(bytes.subarray(namesStart, namesEnd));

  const sections = [new Section(0, 0, names, bytes)];
  const headers = copyAsWords(bytes.subarray(table, table + count * Size.SectionHeader));
  let contentSize = 0;
  for (let id = 1; id < count; id++) {
    const section = readSection(bytes, headers, id, names);
    if (section.link >= count) throw malformed(`section ${section.name} links to no section`);
    if (section.type !== SHT.NOBITS) contentSize += section.size;
    sections.push(section);
  }
  // Otherwise a small file could ask for any amount of work.
  if (contentSize > 2 * bytes.length) throw malformed('its sections overlap');
  return { sections, names, namesId };
}

function readSection(bytes: Uint8Array, headers: Int32Array, id: number, names: StringTable) {
  const at = id * (Size.SectionHeader / 4);
  const section = new Section(id, headers[at]! >>> 0, names, bytes);
  section.type = headers[at + 1]! >>> 0;
  section.flags = readWords64(headers, at + 2);
  section.address = readWords64(headers, at + 4);
  section.fileOffset = readWords64(headers, at + 6);
  section.size = section.type === SHT.NULL ? 0 : readWords64(headers, at + 8);
  section.link = headers[at + 10]! >>> 0;
  section.info = headers[at + 11]! >>> 0;
  section.alignment = readWords64(headers, at + 12);
  section.entrySize = readWords64(headers, at + 14);
  const inFile = section.type !== SHT.NOBITS && section.size > 0;
  if (inFile && section.fileOffset + section.size > bytes.length) {
    throw malformed(`section ${section.name} reaches past the end of the file`);
  }
  return section;
}

function findSymbolTable(sections: Section[]): number {
  let found = 0;
  for (const { id, type } of sections) {
    if (type !== SHT.SYMTAB) continue;
    if (found !== 0) throw malformed('it has more than one symbol table');
    found = id;
  }
  return found;
}

/**
 * Reads the SHT_SYMTAB or SHT_DYNSYM section `id`; id 0 gives an empty table. LLVM keeps symbol
 * and section names in one string table, which the two must then share.
 */
export function readSymbols(
  sections: Section[],
  id: number,
  sectionNamesId = 0,
  sectionNames?: StringTable,
): SymbolTable {
  if (id === 0) return new SymbolTable(NOTHING, new StringTable(NOTHING));
  const table = sections[id]!;
  const names = sections[table.link]!;
  if (table.size % Size.Symbol !== 0) throw malformed('the symbol table ends inside a symbol');
  if (names.type !== SHT.STRTAB) throw malformed('the table of symbol names is missing');
  checkLimit(table.size / Size.Symbol, LIMITS.symbols, 'symbols');
  const extended = sections.find((other) => other.type === SHT.SYMTAB_SHNDX && other.link === id);
  const shared = names.id === sectionNamesId ? sectionNames : undefined;
  const symbols = new SymbolTable(table.data, shared ?? stringTable(names.data), extended?.data);
  const namesSize = symbols.names.size;
  for (let symbol = 1, { count } = symbols; symbol < count; symbol++) {
    const home = symbols.section(symbol);
    if (home >= sections.length || symbols.nameOffset(symbol) > namesSize) {
      throw malformed(`symbol ${symbol} has no valid section or name`);
    }
    if (home > 0 && symbols.type(symbol) === STT.SECTION && symbols.value(symbol) === 0) {
      sections[home]!.symbol ||= symbol;
    }
  }
  return symbols;
}

function attach(section: Section, sections: Section[], symbols: SymbolTable): void {
  if (section.holdsRelocations) {
    attachRelocations(section, sections[section.info], symbols);
  } else if (section.type === SHT.GROUP) {
    attachGroup(section, sections, symbols);
  } else if ((section.flags & SHF.INFO_LINK) !== 0 && section.info >= sections.length) {
    throw malformed(`section ${section.name} refers to no section`);
  }
}

function attachRelocations(section: Section, target: Section | undefined, symbols: SymbolTable) {
  const table = new RelocationTable(section);
  const isWhole = section.type === SHT.CREL || section.size % table.entrySize === 0;
  if (!target || !takesRelocations(target) || !isWhole) {
    throw malformed(`relocation section ${section.name} has a bad size or target`);
  }
  // A compressed section's relocations apply to its decompressed bytes.
  const compressed = (target.flags & SHF.COMPRESSED) !== 0 || !target.isLoaded;
  const limit = compressed && !target.isCode ? LIMITS.decompressedBytes : target.size;
  const bad = table.firstOutOfRange(symbols.count, limit);
  if (bad >= 0) {
    throw malformed(`${section.name} has a bad symbol or offset (${hex(table.offset(bad))})`);
  }
  target.relocations = table;
}

function takesRelocations({ type, relocations, holdsRelocations }: Section): boolean {
  const isStructure = type === SHT.NULL || type === SHT.SYMTAB || type === SHT.GROUP;
  return !isStructure && !holdsRelocations && relocations === undefined;
}

function attachGroup(group: Section, sections: Section[], symbols: SymbolTable): void {
  const { size } = group;
  if (size < 4 || size % 4 !== 0 || group.info >= symbols.count) {
    throw malformed(`group section ${group.id} has a bad size or signature`);
  }
  for (let at = 4; at < size; at += 4) {
    const member = sections[group.wordAt(at)];
    if (!member || member.id === 0 || member.type === SHT.GROUP || member.group) {
      throw malformed(`group section ${group.id} has a bad member`);
    }
    member.group = group;
  }
}
