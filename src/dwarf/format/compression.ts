/**
 * Compressed debug sections: SHF_COMPRESSED with zlib or zstd, and GNU's older `.zdebug_*`.
 * A changed zstd section is written back with zlib, which every reader of zstd sections reads too.
 */
import { matchesAt, readU32, readU64, TWO_TO_32, write32, write64 } from '../../bytes/integers';
import { ByteReader } from '../../bytes/reader';
import { SHF } from '../../elf/constants';
import type { ElfObject } from '../../elf/object';
import type { Section } from '../../elf/section';
import { InputError, malformed } from '../../errors';
import { LIMITS } from '../../limits';

const enum Method {
  Zlib = 1,
  Zstd = 2,
}

const ELF_HEADER_SIZE = 24;
/** "ZLIB", then the size, big-endian. */
const GNU_HEADER_SIZE = 12;
const GNU_MAGIC = [0x5a, 0x4c, 0x49, 0x42];

const zlib = () => require('node:zlib') as typeof import('node:zlib');

function hasElfHeader(section: Section): boolean {
  return (section.flags & SHF.COMPRESSED) !== 0;
}

export function isCompressed(section: Section): boolean {
  if (hasElfHeader(section)) return true;
  return section.nameStartsWith('.zdebug_') && matchesAt(section.data, 0, GNU_MAGIC);
}

function headerSizeOf(section: Section): number {
  return hasElfHeader(section) ? ELF_HEADER_SIZE : GNU_HEADER_SIZE;
}

function statedSize(section: Section): number {
  const { data, name } = section;
  if (data.length < headerSizeOf(section))
    throw malformed(`compressed section ${name} has no header`);
  return hasElfHeader(section) ? readU64(data, 8) : readBigEndian(data, 4);
}

/** Decompresses the sections of one object, if all of them together are within the limit. */
export class Decompressor {
  constructor({ specialSections }: ElfObject) {
    const sizes = specialSections.filter(isCompressed).map(statedSize);
    if (sizes.reduce((sum, size) => sum + size, 0) <= LIMITS.decompressedBytes) return;
    throw new InputError(
      `its debug sections decompress to over ${LIMITS.decompressedBytes} bytes; split the object`,
    );
  }

  decompress(section: Section): Uint8Array {
    const { data, name } = section;
    const size = statedSize(section);
    const method = hasElfHeader(section) ? readU32(data, 0) : Method.Zlib;
    if (method !== Method.Zlib && method !== Method.Zstd) {
      throw new InputError(`${name} is compressed in an unknown way; build with -gz=zlib`);
    }
    const bytes = tryToExpand(method, data.subarray(headerSizeOf(section)), size);
    if (bytes?.length !== size) throw malformed(`${name} does not decompress to its stated size`);
    return new Uint8Array(bytes.buffer, bytes.byteOffset, size);
  }
}

function readBigEndian(bytes: Uint8Array, at: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset + at, 8);
  return view.getUint32(0) * TWO_TO_32 + view.getUint32(4);
}

/** Memory grows with what the stream really holds, up to `size`. */
function tryToExpand(method: Method, stream: Uint8Array, size: number): Uint8Array | undefined {
  const expand = method === Method.Zlib ? inflate : expandZstd;
  try {
    return expand(stream, size);
  } catch {
    return undefined;
  }
}

function inflate(stream: Uint8Array, size: number): Uint8Array {
  return zlib().inflateSync(stream, { maxOutputLength: Math.max(size, 1) });
}

/** The most that zstd's own decoder accepts unless it is told otherwise. */
const USUAL_WINDOW = 2 ** 27;
const ZSTD_MAGIC = 0xfd2fb528;
const RUN_LENGTH_BLOCK = 1;

/** The decoder sets aside the window that a frame asks for, however little it holds (RFC 8878). */
function largestWindow(stream: Uint8Array): number {
  let largest = 0;
  for (const reader = new ByteReader(stream, 'a zstd frame'); !reader.atEnd;) {
    if (reader.u32() !== ZSTD_MAGIC) {
      reader.skip(reader.u32()); // a frame that is to be skipped
      continue;
    }
    const flags = reader.u8();
    const isOneSegment = (flags & 0x20) !== 0;
    const window = isOneSegment ? 0 : reader.u8();
    reader.skip((1 << (flags & 3)) >> 1); // dictionary
    const size = isOneSegment || flags >= 0x40 ? reader.unsigned(1 << (flags >> 6)) : 0;
    largest = Math.max(largest, size, 2 ** (7 + (window >> 3)) * (8 + (window & 7)));
    for (let isLast = false; !isLast;) {
      const block = reader.u16() + reader.u8() * 0x10000;
      reader.skip(((block >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : block >> 3);
      isLast = (block & 1) !== 0;
    }
    reader.skip(flags & 4); // checksum
  }
  return largest;
}

function expandZstd(stream: Uint8Array, size: number): Uint8Array {
  if (largestWindow(stream) > Math.max(size, USUAL_WINDOW)) throw new RangeError('a huge window');
  const { Decompress } = require('fzstd') as typeof import('fzstd');
  const blocks: Uint8Array[] = [];
  let total = 0;
  const decoder = new Decompress((block) => {
    if ((total += block.length) > size) throw new RangeError('longer than stated');
    blocks.push(block);
  });
  decoder.push(stream, true);
  return Buffer.concat(blocks);
}

/** Compresses the section's new contents, under a header like the one in `original`. */
export function recompress(section: Section, original: Uint8Array): void {
  const { data } = section;
  const stream = zlib().deflateSync(data, { level: 3 });
  const headerSize = headerSizeOf(section);
  const result = new Uint8Array(headerSize + stream.length);
  result.set(original.subarray(0, headerSize));
  result.set(stream, headerSize);
  if (hasElfHeader(section)) {
    write32(result, 0, Method.Zlib);
    write64(result, 8, data.length);
  } else new DataView(result.buffer).setUint32(8, data.length);
  section.data = result;
}
