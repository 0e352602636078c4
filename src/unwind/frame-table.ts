/** Reads the records of `.eh_frame` and `.debug_frame`, which differ only in their headers. */
import { readU32, readU64 } from '../bytes/integers';
import { allocateBytes } from '../bytes/pool';
import { ByteReader } from '../bytes/reader';
import {
  encodedSize,
  Encoding,
  enterExtent,
  type Extent,
  readField,
  unsupported,
} from '../dwarf/format/fields';
import { RelocationFinder } from '../dwarf/format/relocation-finder';
import type { Moves } from '../elf/moves';
import type { ElfObject } from '../elf/object';
import type { Section } from '../elf/section';
import { hex, malformed } from '../errors';
import { LIMITS } from '../limits';
import type { Cie, FrameList, FrameTable } from './frame-list';
import { readsGccFormat } from './personality';

/** `.eh_frame` is read before the code moves; `.debug_frame` after, and so with the `moves`. */
export function readFrameTable(
  object: ElfObject,
  section: Section,
  frames: FrameList,
  moves?: Moves,
): FrameTable {
  const isEhFrame = section.nameStartsWith('.eh_frame');
  const relocations = new RelocationFinder(section);
  const bytes = section.data;
  const table: FrameTable = {
    section,
    bytes,
    isEhFrame,
    frames,
    firstFrame: frames.count,
    endFrame: frames.count,
    lsdaPointers: [],
    relocations,
    explained: allocateBytes(section.relocations?.count ?? 0),
    object,
    moves,
  };
  const reader = new ByteReader(bytes, section.name);
  frames.reserve(section.relocations?.count ?? 0);
  const cies = new Map<number, Cie>();
  let cie: Cie | undefined;
  while (reader.offset < bytes.length) {
    const record = enterExtent(reader);
    const cieOffset = reader.atEnd ? undefined : readCiePointer(table, reader, record);
    if (cieOffset !== undefined) {
      if (cie?.record.start !== cieOffset) cie = cies.get(cieOffset);
      if (!cie) cies.set(cieOffset, (cie = readCie(table, cieOffset)));
      readFrame(table, reader, record, cie);
    }
    reader.offset = record.end;
  }
  table.endFrame = frames.count;
  return table;
}

/** Where the record's CIE is; undefined if it is a CIE itself. */
function readCiePointer(table: FrameTable, reader: ByteReader, record: Extent): number | undefined {
  const at = reader.offset;
  if (table.isEhFrame) {
    const distance = reader.u32();
    return distance === 0 ? undefined : at - distance;
  }
  const value = reader.unsigned(record.offsetSize);
  if (value >= 0xffffffff) return undefined;
  const relocation = table.relocations.at(at);
  return relocation < 0 ? value : targetOf(table, relocation);
}

/** Symbol plus addend, as an offset in the symbol's section. */
export function targetOf({ object, relocations, moves }: FrameTable, relocation: number): number {
  const table = relocations.table!;
  if (moves) return moves.oldTarget(table, relocation);
  return object.symbols.value(table.symbol(relocation)) + table.addend(relocation);
}

function readCie(table: FrameTable, offset: number): Cie {
  const { name } = table.section;
  const reader = new ByteReader(table.bytes, name, offset);
  const record = enterExtent(reader);
  if (readCiePointer(table, reader, record) !== undefined) {
    throw malformed(`${name} has no CIE at ${hex(offset)}`);
  }
  const version = reader.u8();
  const augmentation = reader.string();
  const isKnownVersion = version === 1 || version === 3 || version === 4;
  if (!isKnownVersion || !/^(z[LPRSBG]*|S?)$/.test(augmentation)) {
    throw unsupported(name, offset, 'a CIE of an unknown version or augmentation');
  }
  let addressSize = version === 4 ? reader.u16() : 8;
  const codeAlignment = reader.uleb();
  const dataAlignment = reader.sleb();
  if (version === 1) reader.u8();
  else reader.uleb();

  const hasAugmentationData = augmentation.startsWith('z');
  const dataSize = hasAugmentationData ? reader.uleb() : 0;
  const instructions = reader.offset + dataSize;
  let lsdaEncoding: number = Encoding.Omitted;
  let isKnownRoutine = false;
  for (let i = 1; i < augmentation.length; i++) {
    const letter = augmentation[i];
    if (letter === 'R') {
      const encoding = reader.u8();
      addressSize = encoding < Encoding.Indirect ? encodedSize(encoding) : -1;
    } else if (letter === 'L') lsdaEncoding = reader.u8();
    else if (letter === 'P') isKnownRoutine = readPersonality(table, reader);
  }
  if (codeAlignment === 0 || (addressSize !== 4 && addressSize !== 8)) {
    throw unsupported(name, offset, 'a CIE with an unusual address encoding');
  }
  const isSignalFrame = augmentation.includes('S');
  return {
    table,
    record,
    codeAlignment,
    dataAlignment,
    addressSize,
    hasAugmentationData,
    hasLsda: lsdaEncoding !== Encoding.Omitted,
    hasKnownLsdas: isKnownRoutine && lsdaEncoding < Encoding.Indirect,
    isSignalFrame,
    usesBKey: augmentation.includes('B'),
    instructions,
  };
}

/** Returns whether the routine reads LSDAs in GCC's format. */
function readPersonality(table: FrameTable, reader: ByteReader): boolean {
  const encoding = reader.u8();
  const size = encodedSize(encoding);
  const at = reader.offset;
  if (size < 0) throw unsupported(reader.what, at, 'a personality routine in an unusual encoding');
  readField(reader, size);
  const { object, relocations } = table;
  const isIndirect = encoding >= Encoding.Indirect;
  return readsGccFormat(object, relocations.table!, pointerAt(table, at), isIndirect);
}

/**
 * The relocation of a field that is known to hold a pointer, or -1.
 * @inline
 */
export function pointerAt({ relocations, explained }: FrameTable, at: number): number {
  const relocation = relocations.at(at);
  if (relocation >= 0) explained[relocation] = 1;
  return relocation;
}

function readFrame(table: FrameTable, reader: ByteReader, record: Extent, cie: Cie): void {
  const { relocations, object } = table;
  const { addressSize } = cie;
  const lengthField = reader.skip(2 * addressSize) + addressSize;
  const startRelocation = pointerAt(table, lengthField - addressSize);
  const { bytes } = table;
  const length = addressSize === 4 ? readU32(bytes, lengthField) : readU64(bytes, lengthField);
  let lsdaRelocation = -1;
  if (cie.hasAugmentationData) {
    const data = reader.skip(reader.uleb());
    if (cie.hasLsda) lsdaRelocation = pointerAt(table, data);
  }
  const symbol = startRelocation < 0 ? 0 : relocations.table!.symbol(startRelocation);
  const section = symbol === 0 ? 0 : Math.max(object.symbols.section(symbol), 0);
  const start = section === 0 ? 0 : targetOf(table, startRelocation);
  const limit = section === 0 || table.moves ? LIMITS.objectBytes : object.sections[section]!.size;
  if (section !== 0 && (start < 0 || start + length > limit)) {
    throw malformed(`the FDE at ${hex(record.start)} of ${reader.what} reaches outside its code`);
  }
  const id = table.frames.add({
    section,
    start,
    length,
    cie,
    recordStart: record.start,
    lengthField,
    instructions: reader.offset,
    recordEnd: record.end,
  });
  if (section !== 0 && lsdaRelocation >= 0) {
    table.lsdaPointers.push({ id, relocation: lsdaRelocation });
  }
}
