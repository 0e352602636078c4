import { write32, write64, writeU16 } from './integers';
import { allocateBytes } from './pool';

export function ulebSize(value: number): number {
  let size = 1;
  for (let rest = value; rest >= 128; rest = Math.floor(rest / 128)) size++;
  return size;
}

/** A growing little-endian buffer. */
export class ByteWriter {
  /** Replaced when the buffer grows, so do not hold on to it across writes. */
  buffer: Uint8Array;
  length = 0;

  constructor(capacity = 64) {
    this.buffer = allocateBytes(capacity);
  }

  /** Appends `size` zero bytes and returns where they start. */
  reserve(size: number): number {
    const start = this.length;
    this.length += size;
    if (this.length > this.buffer.length) {
      const larger = allocateBytes(Math.max(this.length, this.buffer.length * 2));
      larger.set(this.buffer);
      this.buffer = larger;
    }
    return start;
  }

  u8(value: number): void {
    const at = this.reserve(1);
    this.buffer[at] = value;
  }

  u16(value: number): void {
    const at = this.reserve(2);
    writeU16(this.buffer, at, value);
  }

  u32(value: number): void {
    const at = this.reserve(4);
    write32(this.buffer, at, value);
  }

  u64(value: number): void {
    const at = this.reserve(8);
    write64(this.buffer, at, value);
  }

  /** An unsigned field of 1, 2, 4 or 8 bytes. */
  unsigned(value: number, size: number): void {
    if (size === 4) this.u32(value);
    else if (size === 8) this.u64(value);
    else if (size === 2) this.u16(value);
    else this.u8(value);
  }

  /** Uses at least `minimumSize` bytes, so that a field can keep its width. */
  uleb(value: number, minimumSize = 1): void {
    let rest = value;
    for (let left = Math.max(minimumSize, ulebSize(value)); left > 0; left--) {
      this.u8((rest & 0x7f) | (left > 1 ? 0x80 : 0));
      rest = Math.floor(rest / 128);
    }
  }

  copy(source: Uint8Array, start = 0, end = source.length): void {
    const at = this.reserve(end - start);
    copyRange(source, start, end, this.buffer, at);
  }

  finish(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }
}

export function copyRange(
  source: Uint8Array,
  start: number,
  end: number,
  target: Uint8Array,
  at: number,
): void {
  // For a few bytes a loop is cheaper than making a view.
  if (end - start > 32) target.set(source.subarray(start, end), at);
  else for (let from = start, to = at; from < end; from++, to++) target[to] = source[from]!;
}
