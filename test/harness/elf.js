/** Just enough ELF64 and `ar` to judge objects, sharing no code with the product. */
const fs = require('node:fs');
const path = require('node:path');

const SHT = { SYMTAB: 2, STRTAB: 3, RELA: 4, NOBITS: 8, GROUP: 17, SYMTAB_SHNDX: 18 };
const SHF = { WRITE: 1, ALLOC: 2, EXECINSTR: 4, LINK_ORDER: 0x80, GROUP: 0x200 };
const STT = { NOTYPE: 0, OBJECT: 1, FUNC: 2, SECTION: 3, FILE: 4, IFUNC: 10 };
const MACHINES = { 62: 'x86_64', 183: 'aarch64' };
const FIRST_RESERVED_INDEX = 0xff00;
const EXTENDED_INDEX = 0xffff;

const int64 = (bytes, at) => bytes.readInt32LE(at + 4) * 2 ** 32 + bytes.readUInt32LE(at);
const stringAt = (table, at) => table.latin1Slice(at, table.indexOf(0, at));
const isElf = (bytes) => bytes.length > 64 && bytes.latin1Slice(0, 6) === '\x7fELF\x02\x01';
const isFunction = (symbol) => symbol.type === STT.FUNC || symbol.type === STT.IFUNC;
const isMappingSymbol = (symbol) => /^\$[xd](\.|$)/.test(symbol.name);
const isColdPart = (symbol) => /\.(cold(\.\d+)?|__part\.\d+|eh)$/.test(symbol.name);

function readSections(bytes) {
  const table = int64(bytes, 40);
  const count = bytes.readUInt16LE(60) || int64(bytes, table + 32);
  const sections = Array.from({ length: count }, (_, index) => {
    const at = table + index * 64;
    const type = bytes.readUInt32LE(at + 4);
    const flags = bytes.readUInt32LE(at + 8);
    const fileOffset = int64(bytes, at + 24);
    const size = int64(bytes, at + 32);
    const isCode = Boolean(flags & SHF.EXECINSTR) && type !== SHT.NOBITS;
    return {
      index,
      name: '',
      type,
      flags,
      fileOffset,
      size,
      isCode,
      link: bytes.readUInt32LE(at + 40),
      info: bytes.readUInt32LE(at + 44),
      align: int64(bytes, at + 48) || 1,
      data: bytes.subarray(fileOffset, type === SHT.NOBITS ? fileOffset : fileOffset + size),
      relocations: [],
      symbols: [],
      group: null,
    };
  });
  const namesIndex = bytes.readUInt16LE(62);
  const names = sections[namesIndex === EXTENDED_INDEX ? sections[0].link : namesIndex].data;
  for (const section of sections) {
    section.name = stringAt(names, bytes.readUInt32LE(table + section.index * 64));
  }
  return sections;
}

function readSymbols(sections) {
  const table = sections.find(({ type }) => type === SHT.SYMTAB);
  if (!table) return [];
  const extended = sections.find(({ type }) => type === SHT.SYMTAB_SHNDX);
  return Array.from({ length: table.size / 24 }, (_, index) => {
    const at = index * 24;
    const shndx = table.data.readUInt16LE(at + 6);
    let section = shndx > 0 && shndx < FIRST_RESERVED_INDEX ? sections[shndx] : null;
    if (shndx === EXTENDED_INDEX) section = sections[extended.data.readUInt32LE(index * 4)];
    const symbol = {
      name: stringAt(sections[table.link].data, table.data.readUInt32LE(at)),
      type: table.data[at + 4] & 15,
      binding: table.data[at + 4] >> 4,
      other: table.data[at + 5],
      section,
      value: int64(table.data, at + 8),
      size: int64(table.data, at + 16),
      fileOffset: table.fileOffset + at,
    };
    section?.symbols.push(symbol);
    return symbol;
  });
}

/** `{ name, bytes, arch, sections, symbols }`. Each section lists its relocations and symbols. */
function readObject(bytes, name) {
  const sections = readSections(bytes);
  const symbols = readSymbols(sections);
  const object = { name, bytes, arch: MACHINES[bytes.readUInt16LE(18)], sections, symbols };
  for (const section of sections) {
    const { type, data, info, fileOffset } = section;
    section.object = object;
    for (let at = 4; type === SHT.GROUP && at < data.length; at += 4) {
      sections[data.readUInt32LE(at)].group = symbols[info];
    }
    if (type !== SHT.RELA) continue;
    for (let at = 0; at < data.length; at += 24) {
      sections[info].relocations.push({
        offset: int64(data, at),
        type: data.readUInt32LE(at + 8),
        symbol: symbols[data.readUInt32LE(at + 12)],
        addend: int64(data, at + 16),
        fileOffset: fileOffset + at,
      });
    }
    sections[info].relocations.sort((a, b) => a.offset - b.offset);
  }
  return object;
}

/** `{ name, bytes }` of each member of an archive, or of the file itself if it is no archive. */
function readMembers(file) {
  const bytes = fs.readFileSync(file);
  if (bytes.toString('latin1', 0, 8) !== '!<arch>\n') return [{ name: path.basename(file), bytes }];
  const members = [];
  let longNames = '';
  for (let at = 8; at + 60 <= bytes.length;) {
    const field = bytes.latin1Slice(at, at + 16).trimEnd();
    const size = Number(bytes.latin1Slice(at + 48, at + 58));
    const content = bytes.subarray(at + 60, at + 60 + size);
    at += 60 + size + (size & 1);
    if (field === '//') longNames = content.latin1Slice();
    if (['/', '//', '/SYM64/'].includes(field)) continue;
    const start = Number(/^\/(\d+)$/.exec(field)?.[1]);
    const name = start >= 0 ? longNames.slice(start, longNames.indexOf('\n', start)) : field;
    members.push({ name: name.replace(/\/$/, ''), bytes: content });
  }
  return members;
}

/** The ELF objects in a list of objects and archives. */
function readObjects(files) {
  const members = files.flatMap(readMembers).filter(({ bytes }) => isElf(bytes));
  return members.map(({ bytes, name }) => readObject(bytes, name));
}

function isMarkedBti({ sections }) {
  const note = sections.find(({ name }) => name === '.note.gnu.property')?.data;
  const property = note?.indexOf('000000c004000000', 0, 'hex') ?? -1;
  return property >= 0 && (note[property + 8] & 1) === 1;
}

module.exports = {
  isMarkedBti,
  SHF,
  SHT,
  STT,
  isColdPart,
  isElf,
  isFunction,
  isMappingSymbol,
  readMembers,
  readObject,
  readObjects,
};
