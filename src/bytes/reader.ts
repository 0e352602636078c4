import { hex, malformed } from '../errors';
import { readU16, readU32, readU64 } from './integers';

/** A cursor over untrusted bytes. Every read is checked, and an overrun names the place. */
export class ByteReader {
  constructor(
    readonly bytes: Uint8Array,
    /** What the bytes are, for errors. */
    readonly what: string,
    public offset = 0,
    public end = bytes.length,
  ) {}

  get atEnd(): boolean {
    return this.offset >= this.end;
  }

  /** Steps over `size` bytes and returns where they start. */
  skip(size: number): number {
    const start = this.offset;
    if (!(size >= 0 && start >= 0 && start + size <= this.end)) {
      throw malformed(`${this.what} ends in the middle of a field at ${hex(start)}`);
    }
    this.offset = start + size;
    return start;
  }

  u8(): number {
    return this.bytes[this.skip(1)]!;
  }

  u16(): number {
    return readU16(this.bytes, this.skip(2));
  }

  u32(): number {
    return readU32(this.bytes, this.skip(4));
  }

  u64(): number {
    return readU64(this.bytes, this.skip(8));
  }

  /** An unsigned field of 1, 2, 4 or 8 bytes. */
  unsigned(size: number): number {
    if (size === 4) return this.u32();
    if (size === 8) return this.u64();
    return size === 2 ? this.u16() : this.u8();
  }

  uleb(): number {
    // Most LEB128 numbers are one byte or two. Until V8 has optimised this, a call for each would show.
    const first = this.bytes[this.offset]!;
    if (first < 0x80 && this.offset < this.end) {
      this.offset++;
      return first;
    }
    const second = this.bytes[this.offset + 1]!;
    if (second < 0x80 && this.offset >= 0 && this.offset + 1 < this.end) {
      this.offset += 2;
      return (first & 0x7f) | (second << 7);
    }
    let byte = this.u8();
    let value = byte & 0x7f;
    for (let scale = 128; byte >= 0x80; scale *= 128) {
      byte = this.u8();
      if ((byte & 0x7f) !== 0) value += (byte & 0x7f) * scale;
    }
    return value;
  }

  sleb(): number {
    const start = this.offset;
    const value = this.uleb();
    const negative = (this.bytes[this.offset - 1]! & 0x40) !== 0;
    if (!negative) return value;
    const size = this.offset - start;
    // V8 would keep the result of `**` as a boxed number, also in every field that takes it.
    return size <= 4 ? value - (1 << (7 * size)) : value - 128 ** size;
  }

  /** A NUL-terminated string, one character for each byte. */
  string(): string {
    let text = '';
    for (let byte = this.u8(); byte !== 0; byte = this.u8()) text += String.fromCharCode(byte);
    return text;
  }
}
