import { readI32, readWords64, writeWords64 } from '../bytes/integers';
import { allocateWords, copyAsWords, NO_WORDS, withCapacity } from '../bytes/pool';
import { SHN, Size, STB, STT } from './constants';
import type { StringTable } from './strings';

const UNDERSCORE = 0x5f;
const STRIDE = Size.Symbol / 4;
const REMOVED = -0x10000;

export interface NewSymbol {
  nameOffset: number;
  type: number;
  binding: number;
  visibility: number;
  section: number;
  value: number;
  size: number;
}

/**
 * A symbol's id is its index in the input, and new symbols take the next ids. The writer alone
 * turns ids into indices, so adding a local symbol renumbers nothing here.
 */
export class SymbolTable {
  // Set twice, so that V8 does not take them for constants and drop its code at the first `add`.
  count = 0;
  private words: Int32Array = NO_WORDS;
  /** Section ids; a reserved index such as SHN_ABS is held negated. */
  private sections: Int32Array = NO_WORDS;

  constructor(
    data: Uint8Array,
    readonly names: StringTable,
    extendedIndices?: Uint8Array,
  ) {
    this.count = Math.floor(data.length / Size.Symbol);
    this.words = copyAsWords(data);
    this.sections = allocateWords(this.count);
    for (let id = 0; id < this.count; id++) {
      const index = this.words[id * STRIDE + 1]! >>> 16;
      if (index < SHN.LORESERVE) this.sections[id] = index;
      else if (index !== SHN.XINDEX) this.sections[id] = -index;
      else {
        // A missing or absurd extended index becomes one that the reader rejects.
        const present = extendedIndices !== undefined && id * 4 + 4 <= extendedIndices.length;
        const extended = present ? readI32(extendedIndices, id * 4) : -1;
        this.sections[id] = extended < 0 ? 0x7fffffff : extended;
      }
    }
  }

  nameOffset(id: number): number {
    return this.words[id * STRIDE]! >>> 0;
  }

  name(id: number): string {
    return this.names.get(this.nameOffset(id));
  }

  /** The first symbol from `start` on whose name begins with the ASCII `prefix`; else `count`. */
  nextWithPrefix(prefix: string, start = 1): number {
    const { names, count } = this;
    const first = prefix.charCodeAt(0);
    const third = prefix.charCodeAt(2);
    let id = start;
    for (; id < count; id++) {
      const offset = this.nameOffset(id);
      const mayMatch = names.firstByte(offset) === first && names.firstByte(offset + 2) === third;
      if (mayMatch && names.startsWith(offset, prefix)) break;
    }
    return id;
  }

  /** The same for two underscores, with which compilers start the names of their own helpers. */
  nextReserved(start: number): number {
    const { names, count } = this;
    let id = start;
    for (; id < count; id++) {
      const offset = this.nameOffset(id);
      if (names.firstByte(offset + 1) === UNDERSCORE && names.firstByte(offset) === UNDERSCORE)
        break;
    }
    return id;
  }

  /** For an ASCII `prefix` of three or more characters, among the names of the input. */
  hasPrefix(prefix: string): boolean {
    return this.nextWithPrefix(prefix) < this.count;
  }

  type(id: number): number {
    return this.words[id * STRIDE + 1]! & 0xf;
  }

  binding(id: number): number {
    return (this.words[id * STRIDE + 1]! >> 4) & 0xf;
  }

  /** The whole `st_other` byte; its low two bits are the visibility. */
  other(id: number): number {
    return (this.words[id * STRIDE + 1]! >> 8) & 0xff;
  }

  visibility(id: number): number {
    return this.other(id) & 3;
  }

  /** The id of its section; 0 if undefined; negative if absolute or common. */
  section(id: number): number {
    return this.sections[id]!;
  }

  value(id: number): number {
    return readWords64(this.words, id * STRIDE + 2);
  }

  size(id: number): number {
    return readWords64(this.words, id * STRIDE + 4);
  }

  isFunction(id: number): boolean {
    const type = this.type(id);
    return type === STT.FUNC || type === STT.GNU_IFUNC;
  }

  isLocal(id: number): boolean {
    return this.binding(id) === STB.LOCAL;
  }

  setValue(id: number, value: number): void {
    writeWords64(this.words, id * STRIDE + 2, value);
  }

  setSize(id: number, size: number): void {
    writeWords64(this.words, id * STRIDE + 4, size);
  }

  /** For a symbol that no relocation or group names. */
  remove(id: number): void {
    this.sections[id] = REMOVED;
  }

  isRemoved(id: number): boolean {
    return this.sections[id] === REMOVED;
  }

  add(symbol: NewSymbol): number {
    const id = this.count++;
    this.words = withCapacity(this.words, this.count * STRIDE);
    this.sections = withCapacity(this.sections, this.count);
    this.words[id * STRIDE] = symbol.nameOffset;
    this.words[id * STRIDE + 1] = symbol.type | (symbol.binding << 4) | (symbol.visibility << 8);
    this.sections[id] = symbol.section;
    this.setValue(id, symbol.value);
    this.setSize(id, symbol.size);
    return id;
  }

  /** Writes one entry at word `at` of the file, with `shndx` as its `st_shndx`. */
  encode(id: number, shndx: number, file: Int32Array, at: number): void {
    const from = id * STRIDE;
    const { words } = this;
    file[at] = words[from]!;
    file[at + 1] = (words[from + 1]! & 0xffff) | (shndx << 16);
    for (let i = 2; i < STRIDE; i++) file[at + i] = words[from + i]!;
  }
}
