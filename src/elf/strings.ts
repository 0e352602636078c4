import { ByteWriter } from '../bytes/writer';

const AT_SIGN = 0x40;
const FULL_STOP = 0x2e;

/** A string table that only grows, so existing offsets stay valid. Text is decoded on demand. */
export class StringTable {
  private readonly original: Buffer;
  private added: ByteWriter | undefined;
  private offsetsOfAdded: Map<string, number> | undefined;

  constructor(bytes: Uint8Array) {
    this.original = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get(offset: number): string {
    const { original, added } = this;
    if (offset < original.length) return decode(original, offset);
    return added ? decode(Buffer.from(added.finish()), offset - original.length) : '';
  }

  /** The first byte of a string of the input: a cheap test before decoding it. */
  firstByte(offset: number): number {
    return this.original[offset] ?? 0;
  }

  /** Compares with an ASCII `prefix` without decoding the string. */
  startsWith(offset: number, prefix: string): boolean {
    const { original } = this;
    if (offset >= original.length) return this.get(offset).startsWith(prefix);
    for (let i = 0; i < prefix.length; i++) {
      if (original[offset + i] !== prefix.charCodeAt(i)) return false;
    }
    return true;
  }

  /** Whether any string of the input holds `text`. */
  mentions(text: string): boolean {
    return this.original.includes(text);
  }

  add(text: string): number {
    this.offsetsOfAdded ??= new Map();
    let offset = this.offsetsOfAdded.get(text);
    if (offset === undefined) {
      offset = this.addBytes(Buffer.from(text));
      this.offsetsOfAdded.set(text, offset);
    }
    return offset;
  }

  /** Extends a string of the input byte for byte, since names need not be valid UTF-8. */
  addWithSuffix(offset: number, suffix: string): number {
    const stem = this.original.subarray(offset, endOfString(this.original, offset));
    // Linkers would read what follows an `@` as a version.
    const plain = stem.map((byte) => (byte === AT_SIGN ? FULL_STOP : byte));
    return this.addBytes(Buffer.concat([plain, Buffer.from(suffix)]));
  }

  encode(): Uint8Array {
    return this.added ? Buffer.concat([this.original, this.added.finish()]) : this.original;
  }

  private addBytes(bytes: Uint8Array): number {
    this.added ??= new ByteWriter();
    const offset = this.original.length + this.added.length;
    this.added.copy(bytes);
    this.added.u8(0);
    return offset;
  }
}

function endOfString(bytes: Uint8Array, offset: number): number {
  let end = offset;
  while (end < bytes.length && bytes[end] !== 0) end++;
  return end;
}

function decode(bytes: Buffer, offset: number): string {
  return bytes.toString('utf8', offset, endOfString(bytes, offset));
}
