import { readWords64, TWO_TO_32, writeWords64 } from '../bytes/integers';
import { allocateWords, copyAsWords, NO_WORDS, withCapacity } from '../bytes/pool';
import { sortPairs } from '../bytes/sort';
import { type AddressMap, Side } from './address-map';
import { SHT, Size } from './constants';
import { crelHasAddends, decodeCrel, encodeCrel } from './crel';

/** Words in one SHT_RELA entry. SHT_REL and CREL entries are held in the same shape. */
const STRIDE = Size.Rela / 4;

/** The SHT_RELA, SHT_REL or CREL section that holds a table. */
interface TableSection {
  readonly type: number;
  readonly name: string;
  data: Uint8Array;
  size: number;
  removed: boolean;
  join(group: TableSection): void;
}

/** The entries of one relocation section, in a private copy that keeps the file's layout. */
export class RelocationTable {
  count: number;
  private words: Int32Array;
  private sortedIndices: Int32Array | undefined = undefined;
  /** Whether the entries are known to be in offset order. */
  isSorted = false;

  constructor(readonly section: TableSection) {
    const { data } = section;
    if (section.type === SHT.CREL) {
      this.words = decodeCrel(data, section.name);
      this.count = this.words.length / STRIDE;
      return;
    }
    this.words = data.length > 0 ? copyAsWords(data) : NO_WORDS;
    this.count = Math.floor(data.length / this.entrySize);
    if (section.type === SHT.REL) this.words = withZeroAddends(this.words, this.count);
  }

  get entrySize(): number {
    return this.section.type === SHT.REL ? Size.Rel : Size.Rela;
  }

  /** If not, each addend is in the relocated bytes, and `addend` gives 0. */
  get hasAddends(): boolean {
    const { type, data } = this.section;
    return type === SHT.CREL ? crelHasAddends(data) : type === SHT.RELA;
  }

  offset(index: number): number {
    return readWords64(this.words, index * STRIDE);
  }

  type(index: number): number {
    return this.words[index * STRIDE + 2]!;
  }

  /** A symbol's id. */
  symbol(index: number): number {
    return this.words[index * STRIDE + 3]!;
  }

  addend(index: number): number {
    const low = this.words[index * STRIDE + 4]!;
    const high = this.words[index * STRIDE + 5]!;
    return high === low >> 31 ? low : high * TWO_TO_32 + (low >>> 0);
  }

  /** The first entry whose symbol or offset passes its limit, or -1. It also notes their order. */
  firstOutOfRange(symbolCount: number, largestOffset: number): number {
    const { words, count } = this;
    let isSorted = true;
    for (let index = 0, at = 0, last = 0; index < count; index++, at += STRIDE) {
      const offset = words[at]! >>> 0;
      if (words[at + 1] !== 0 || offset > largestOffset) return index;
      if (words[at + 3]! >>> 0 >= symbolCount) return index;
      if (offset < last) isSorted = false;
      last = offset;
    }
    this.isSorted = isSorted;
    return -1;
  }

  /**
   * The first entry from `start` on whose symbol is not 0 in `wanted`; else `count`. Most passes want
   * few entries, and V8 optimises one small loop that they share long before it gets to theirs.
   */
  nextNaming(wanted: Uint8Array, start: number): number {
    const { words, count } = this;
    let index = start;
    while (index < count && wanted[words[index * STRIDE + 3]!] === 0) index++;
    return index;
  }

  /** Makes each entry follow the bytes that it applies to. The entries keep their order. */
  moveSites(map: AddressMap): void {
    const { words } = this;
    // All between two changes moves by one distance.
    let from = 0;
    let until = 0;
    let shift = 0;
    for (let at = 0, end = this.count * STRIDE; at < end; at += STRIDE) {
      const offset = words[at]!;
      if (offset >= from && offset < until) {
        words[at] = offset + shift;
        continue;
      }
      words[at] = map.map(offset, Side.Instruction);
      from = offset + 1;
      until = map.nextChange(offset);
      shift = map.map(from, Side.Instruction) - from;
    }
  }

  /** Moves an entry. `indexAt` keeps working as long as the entries keep their order. */
  setOffset(index: number, offset: number): void {
    this.words[index * STRIDE] = offset;
    this.isSorted = false;
  }

  setType(index: number, type: number): void {
    this.words[index * STRIDE + 2] = type;
  }

  setSymbol(index: number, symbol: number): void {
    this.words[index * STRIDE + 3] = symbol;
  }

  setAddend(index: number, addend: number): void {
    writeWords64(this.words, index * STRIDE + 4, addend);
  }

  /** Makes room for `count` more entries at once. */
  reserve(count: number): void {
    this.words = withCapacity(this.words, (this.count + count) * STRIDE);
  }

  add(offset: number, type: number, symbol: number, addend: number): void {
    const at = this.count++ * STRIDE;
    const words = (this.words = withCapacity(this.words, at + STRIDE));
    words[at] = offset;
    words[at + 2] = type;
    words[at + 3] = symbol;
    writeWords64(words, at + 4, addend);
    this.isSorted = false;
    this.sortedIndices = undefined;
  }

  /** Drops the entries of type R_NONE. The others keep their order, but not their indices. */
  dropEmptyEntries(): void {
    let kept = 0;
    for (let index = 0; index < this.count; index++) {
      if (this.type(index) === 0) continue;
      this.words.copyWithin(kept++ * STRIDE, index * STRIDE, (index + 1) * STRIDE);
    }
    this.count = kept;
    this.sortedIndices = undefined;
  }

  /** Entry indices by rising offset; the file's order need not be that. Do not write to them. */
  inOffsetOrder(): Int32Array {
    if (this.sortedIndices) return this.sortedIndices;
    if (this.isSorted) return (this.sortedIndices = countingUpTo(this.count));
    const indices = allocateWords(this.count);
    this.sortByOffset(indices);
    return (this.sortedIndices = indices);
  }

  private sortByOffset(indices: Int32Array): void {
    const { count, words } = this;
    const keys = allocateWords(count * 2);
    for (let i = 0; i < count; i++) {
      keys[2 * i] = i;
      keys[2 * i + 1] = words[i * STRIDE]!;
    }
    sortPairs(keys, count);
    for (let i = 0; i < count; i++) indices[i] = keys[2 * i]!;
  }

  /** The first entry that applies at `offset`, or -1. */
  indexAt(offset: number): number {
    const position = this.positionFrom(offset);
    const index = position < this.count ? this.indexInOrder(position) : -1;
    return index >= 0 && this.offset(index) === offset ? index : -1;
  }

  /** As `inOffsetOrder()[position]`, which most tables need not make. */
  indexInOrder(position: number): number {
    return this.isSorted ? position : this.inOffsetOrder()[position]!;
  }

  /** Where in `inOffsetOrder` the entries from `offset` on start. */
  positionFrom(offset: number): number {
    const { words } = this;
    const indices = this.isSorted ? undefined : this.inOffsetOrder();
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >>> 1;
      if (words[(indices ? indices[middle]! : middle) * STRIDE]! >>> 0 < offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Puts the entries themselves in offset order, which linkers expect in some sections. */
  sort(): void {
    const { words } = this;
    const order = this.inOffsetOrder();
    const sorted = allocateWords(order.length * STRIDE);
    for (let to = 0; to < order.length; to++) {
      const from = order[to]! * STRIDE;
      for (let i = 0; i < STRIDE; i++) sorted[to * STRIDE + i] = words[from + i]!;
    }
    this.words = sorted;
    this.sortedIndices = undefined;
  }

  /** Writes the entries at word `at` of the file, with symbol ids turned into indices. */
  encode(file: Int32Array, at: number, symbolIndices: Int32Array): void {
    const { words } = this;
    const end = this.count * STRIDE;
    const stride = this.entrySize / 4;
    if (stride === STRIDE) file.set(end === words.length ? words : words.subarray(0, end), at);
    else
      for (let i = 0; i < this.count * stride; i++)
        file[at + i] = words[(i >> 2) * STRIDE + (i & 3)]!;
    renumber(file, at + 3, this.count, stride, symbolIndices);
  }

  /** The contents of a CREL section, whose size is known only once it is encoded. */
  encodeCompact(symbolIndices: Int32Array): Uint8Array {
    const entries = this.words.slice(0, this.count * STRIDE);
    renumber(entries, 3, this.count, STRIDE, symbolIndices);
    return encodeCrel(entries, this.hasAddends);
  }
}

let counted: Int32Array = NO_WORDS;

/** 0, 1, 2 and so on, in memory that all tables share. */
function countingUpTo(count: number): Int32Array {
  if (count > counted.length) {
    const longer = new Int32Array(count + (count >>> 1));
    longer.set(counted);
    for (let at = counted.length; at < longer.length; at++) longer[at] = at;
    counted = longer;
  }
  return counted.subarray(0, count);
}

function renumber(
  words: Int32Array,
  first: number,
  count: number,
  stride: number,
  indices: Int32Array,
) {
  for (let at = first, end = first + count * stride; at < end; at += stride)
    words[at] = indices[words[at]!]!;
}

function withZeroAddends(words: Int32Array, count: number): Int32Array {
  const wide = allocateWords(count * STRIDE);
  for (let i = 0; i < count * 4; i++) wide[(i >> 2) * STRIDE + (i & 3)] = words[i]!;
  return wide;
}
