/**
 * The writer builds a new file from the sections alone, and gives sections and symbols new indices.
 * That loses nothing only if every byte belongs to a header or a section, and if it is known which
 * fields hold indices. Whatever else a file has is refused here, before anything is changed.
 */
import { readU16, readU32, readU64 } from '../bytes/integers';
import { allocateWords } from '../bytes/pool';
import { sortPairs } from '../bytes/sort';
import { hex, InputError } from '../errors';
import type { Machine } from '../settings';
import { GRP, SHF, SHT, Size } from './constants';
import type { ElfObject } from './object';
import type { Section } from './section';

/** System V, NetBSD, GNU, FreeBSD, OpenBSD and standalone: all follow the same psABIs. */
const OS_ABIS = [0, 2, 3, 9, 12, 255];

const COMMON_FLAGS =
  SHF.WRITE |
  SHF.ALLOC |
  SHF.EXECINSTR |
  SHF.MERGE |
  SHF.STRINGS |
  SHF.INFO_LINK |
  SHF.LINK_ORDER |
  SHF.GROUP |
  SHF.TLS |
  SHF.COMPRESSED |
  SHF.GNU_RETAIN |
  SHF.EXCLUDE;

const FLAGS: Record<Machine, number> = {
  'x86-64': COMMON_FLAGS | SHF.X86_64_LARGE,
  aarch64: COMMON_FLAGS | SHF.AARCH64_PURECODE,
};

const NEWLINE = 0x0a;

export function refuseUnknownStructure(object: ElfObject): void {
  checkHeader(object.bytes);
  for (const section of object.sections) {
    const what = unknownTrait(object, section);
    if (!what) continue;
    throw new InputError(
      `section ${section.name} has ${what}, whose meaning is not known, so a rewrite could ` +
        'leave it wrong; build without that section, or leave this object out',
    );
  }
  checkEveryByteIsOwned(object);
}

function checkHeader(bytes: Uint8Array): void {
  const refuse = (what: string) => {
    throw new InputError(`its ELF header has ${what}; build it as a plain object for Linux`);
  };
  if (bytes[6] !== 1 || readU32(bytes, 20) !== 1) refuse('an unknown version');
  if (!OS_ABIS.includes(bytes[7]!)) refuse(`the unknown OS ABI ${bytes[7]}`);
  if (readU32(bytes, 48) !== 0) refuse(`the unknown flags ${hex(readU32(bytes, 48))}`);
  if (readU16(bytes, 56) !== 0) refuse('program headers, which a rewrite would lose');
}

function unknownTrait(object: ElfObject, section: Section): string | undefined {
  const { type, flags, link, info } = section;
  if (flags > 0xffffffff || (flags & ~FLAGS[object.machine]) !== 0)
    return `the flags ${hex(flags)}`;
  // Linkers treat such bytes as something other than instructions that stay together.
  if (section.isCode && (flags & (SHF.MERGE | SHF.TLS | SHF.COMPRESSED)) !== 0)
    return `the flags ${hex(flags)} on code`;
  if ((flags & SHF.COMPRESSED) !== 0 && (type !== SHT.PROGBITS || section.isLoaded))
    return 'compressed contents';

  switch (type) {
    case SHT.GROUP:
      if (section.wordAt(0) >>> 0 > GRP.COMDAT) return 'group flags';
      return link === object.symbolsId ? undefined : 'a symbol table of its own';
    case SHT.RELA:
    case SHT.REL:
    case SHT.CREL:
    case SHT.SYMTAB_SHNDX:
      return link === object.symbolsId ? undefined : 'a symbol table of its own';
    case SHT.SYMTAB:
    case SHT.LLVM_ADDRSIG:
    case SHT.LLVM_CALL_GRAPH_PROFILE:
      return undefined;
  }
  if (!holdsNoIndices(type, object.machine)) return `the type ${hex(type)}`;
  if (info !== 0 && (flags & SHF.INFO_LINK) === 0) return `the sh_info ${info}`;
  if (link === 0) return undefined;
  // String tables only grow, so offsets into them stay right.
  const linked = object.sections[link]!;
  const isOrdered = (flags & SHF.LINK_ORDER) !== 0 && linked.type !== SHT.SYMTAB;
  return isOrdered || linked.type === SHT.STRTAB ? undefined : `a link to ${linked.name}`;
}

/** The types whose contents name sections and symbols through relocations alone. */
function holdsNoIndices(type: number, machine: Machine): boolean {
  switch (type) {
    case SHT.PROGBITS:
    case SHT.NOBITS:
    case SHT.NULL:
    case SHT.STRTAB:
    case SHT.NOTE:
    case SHT.INIT_ARRAY:
    case SHT.FINI_ARRAY:
    case SHT.PREINIT_ARRAY:
    case SHT.GNU_SFRAME:
    case SHT.GNU_ATTRIBUTES:
    case SHT.LLVM_LINKER_OPTIONS:
    case SHT.LLVM_DEPENDENT_LIBRARIES:
    case SHT.LLVM_SYMPART:
    case SHT.LLVM_BB_ADDR_MAP:
    case SHT.LLVM_OFFLOADING:
    case SHT.LLVM_LTO:
    case SHT.LLVM_JT_SIZES:
    case SHT.LLVM_CALL_GRAPH:
      return true;
    case SHT.X86_64_UNWIND:
      return machine === 'x86-64';
    case SHT.AARCH64_ATTRIBUTES:
    case SHT.AARCH64_MEMTAG_GLOBALS_STATIC:
      return machine === 'aarch64';
    default:
      return false;
  }
}

/** Takes the header, the sections and their table by where they start. */
function checkEveryByteIsOwned({ bytes, sections }: ElfObject): void {
  // Each pair is an end and a start.
  const pairs = allocateWords(2 * sections.length + 2);
  pairs[0] = Size.Header;
  pairs[3] = readU64(bytes, 40);
  pairs[2] = pairs[3] + sections.length * Size.SectionHeader;
  let length = 4;
  for (const { type, fileOffset, size } of sections) {
    if (type === SHT.NOBITS || size === 0) continue;
    pairs[length++] = fileOffset + size;
    pairs[length++] = fileOffset;
  }
  sortPairs(pairs, length / 2);
  let owned = 0;
  for (let at = 0; at < length; at += 2) {
    if (owned < pairs[at + 1]!) checkFill(bytes, owned, pairs[at + 1]!);
    owned = Math.max(owned, pairs[at]!);
  }
  // Archives in Darwin's format round each member up to 8 bytes with newlines.
  const isRoundedUp = bytes.length - owned < 8 && bytes.subarray(owned).every((b) => b === NEWLINE);
  if (!isRoundedUp) checkFill(bytes, owned, bytes.length);
}

function checkFill(bytes: Uint8Array, start: number, end: number): void {
  let at = start;
  while (at < end && bytes[at] === 0) at++;
  if (at === end) return;
  throw new InputError(
    `the ${end - start} bytes ${end === bytes.length ? 'appended ' : ''}at ${hex(start)} belong ` +
      "to no section, and a rewrite would lose them; if they are not needed, 'objcopy' drops them",
  );
}
