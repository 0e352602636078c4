/**
 * The symbol index of an archive, in its four layouts. Names are held as Latin-1 text, one
 * character for each byte, so that any bytes survive.
 */
import { readU16, readU32, readU64 } from '../../bytes/integers';
import { latin1Of } from '../../bytes/text';
import { InputError } from '../../errors';
import type { Archive, ArchiveMember } from './read';
import { SHT, Size, STB } from '../constants';

/** The symbols that one member defines. */
export interface MemberSymbols {
  count: number;
  /** Each name followed by a NUL. */
  names: string;
}

export interface IndexFormat {
  readonly isBsd: boolean;
  readonly wordSize: 4 | 8;
}

export function indexFormat({ name }: ArchiveMember): IndexFormat {
  return { isBsd: name.startsWith('__'), wordSize: name.includes('64') ? 8 : 4 };
}

/** GNU's words are big-endian and BSD's little-endian. */
function readWord(data: DataView, at: number, { isBsd, wordSize }: IndexFormat): number {
  if (at + wordSize > data.byteLength) throw staleIndex();
  return wordSize === 4 ? data.getUint32(at, isBsd) : Number(data.getBigUint64(at, isBsd));
}

function staleIndex(): InputError {
  return new InputError(
    'the symbol index does not fit the members; if the archive is whole, run ranlib on it',
  );
}

/** What the index says about each member. It also covers members that are not ELF. */
export function readIndex({ index, members }: Archive): MemberSymbols[] {
  const symbols = members.map(() => ({ count: 0, names: '' }));
  if (!index || index.bytes.length === 0) return symbols;
  const byOffset = new Map(members.map(({ offset }, position) => [offset, symbols[position]!]));
  const { bytes } = index;
  const data = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const format = indexFormat(index);
  const { isBsd, wordSize } = format;
  const entrySize = isBsd ? 2 * wordSize : wordSize;
  const tableEnd = wordSize + readWord(data, 0, format) * (isBsd ? 1 : entrySize);
  if (tableEnd > bytes.length) throw staleIndex();
  const names = latin1Of(bytes, isBsd ? tableEnd + wordSize : tableEnd);

  let total = 0;
  for (let entry = wordSize, start = 0; entry < tableEnd; entry += entrySize) {
    if (isBsd) start = readWord(data, entry, format);
    const end = names.indexOf('\0', start) + 1;
    const owner = byOffset.get(readWord(data, entry + entrySize - wordSize, format));
    total += end - start;
    // BSD entries can share a name, so a small table could stand for any amount of text.
    if (end === 0 || !owner || total > 64 * bytes.length) throw staleIndex();
    owner.count++;
    owner.names += names.slice(start, end);
    start = end;
  }
  return symbols;
}

/** The symbols that `ranlib` would list. `object` has passed the reader, or is the writer's. */
export function definedSymbols(object: Uint8Array): MemberSymbols {
  const headers = readU64(object, 40);
  const header = (id: number) => headers + id * Size.SectionHeader;
  const sectionCount = headers === 0 ? 0 : readU16(object, 60) || readU64(object, headers + 32);
  let id = sectionCount - 1;
  while (id > 0 && readU32(object, header(id) + 4) !== SHT.SYMTAB) id--;
  if (id <= 0) return { count: 0, names: '' };

  const start = readU64(object, header(id) + 24);
  const end = start + readU64(object, header(id) + 32);
  const namesHeader = header(readU32(object, header(id) + 40));
  const namesStart = readU64(object, namesHeader + 24);
  const namesEnd = namesStart + readU64(object, namesHeader + 32);
  const names = `${latin1Of(object, namesStart, namesEnd)}\0`;
  const defined: string[] = [];
  for (let at = start; at < end; at += Size.Symbol) {
    if (object[at + 4]! >> 4 === STB.LOCAL || readU16(object, at + 6) === 0) continue;
    const name = readU32(object, at);
    defined.push(names.slice(name, names.indexOf('\0', name) + 1));
  }
  // Joined now, so that the pieces and the table that they are cut from can be freed.
  return { count: defined.length, names: defined.join('') };
}

function measure(symbols: readonly MemberSymbols[], { isBsd, wordSize }: IndexFormat) {
  let count = 0;
  let nameBytes = 0;
  for (const member of symbols) {
    count += member.count;
    nameBytes += member.names.length;
  }
  const namesStart = (isBsd ? 2 : 1) * (count + 1) * wordSize;
  const alignment = isBsd || wordSize === 8 ? 8 : 2;
  return { count, namesStart, size: Math.ceil((namesStart + nameBytes) / alignment) * alignment };
}

export function indexSize(symbols: readonly MemberSymbols[], format: IndexFormat): number {
  return measure(symbols, format).size;
}

/** `offsets` says where each member's header will be. */
export function writeIndex(
  symbols: readonly MemberSymbols[],
  offsets: readonly number[],
  format: IndexFormat,
): Uint8Array {
  const { isBsd, wordSize } = format;
  const { count, namesStart, size } = measure(symbols, format);
  const data = Buffer.alloc(size);
  const view = new DataView(data.buffer, data.byteOffset, size);
  let at = 0;
  function word(value: number): void {
    if (wordSize === 4) view.setUint32(at, value, isBsd);
    else view.setBigUint64(at, BigInt(value), isBsd);
    at += wordSize;
  }

  word(isBsd ? count * 2 * wordSize : count);
  let nameOffset = 0;
  symbols.forEach(({ count, names }, member) => {
    for (let i = 0, start = 0; i < count; i++) {
      if (isBsd) {
        word(nameOffset + start);
        start = names.indexOf('\0', start) + 1;
      }
      word(offsets[member]!);
    }
    nameOffset += count === 0 ? 0 : data.write(names, namesStart + nameOffset, 'latin1');
  });
  if (isBsd) word(size - namesStart);
  return data;
}
