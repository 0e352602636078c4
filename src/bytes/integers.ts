/** Little-endian fields at offsets that the caller has already checked. */

export const TWO_TO_32 = 0x1_0000_0000;

export function readU16(bytes: Uint8Array, at: number): number {
  return bytes[at]! | (bytes[at + 1]! << 8);
}

export function readI32(bytes: Uint8Array, at: number): number {
  return bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
}

export function readU32(bytes: Uint8Array, at: number): number {
  return readI32(bytes, at) >>> 0;
}

/** Exact below 2^53, which covers every size and offset that passes a bounds check. */
export function readU64(bytes: Uint8Array, at: number): number {
  const high = readU32(bytes, at + 4);
  return high === 0 ? readU32(bytes, at) : readU32(bytes, at) + high * TWO_TO_32;
}

/** As `readU64`, from two 32-bit words. */
export function readWords64(words: Int32Array, at: number): number {
  const high = words[at + 1]!;
  return high === 0 ? words[at]! >>> 0 : (words[at]! >>> 0) + (high >>> 0) * TWO_TO_32;
}

export function writeWords64(words: Int32Array, at: number, value: number): void {
  words[at] = value;
  words[at + 1] = highWord(value);
}

export function writeU16(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value;
  bytes[at + 1] = value >> 8;
}

export function write32(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value;
  bytes[at + 1] = value >> 8;
  bytes[at + 2] = value >> 16;
  bytes[at + 3] = value >> 24;
}

export function write64(bytes: Uint8Array, at: number, value: number): void {
  write32(bytes, at, value);
  write32(bytes, at + 4, highWord(value));
}

function highWord(value: number): number {
  return (value | 0) === value ? value >> 31 : Math.floor(value / TWO_TO_32);
}

export function alignUp(value: number, alignment: number): number {
  const excess = value % alignment;
  return excess === 0 ? value : value + alignment - excess;
}

export function matchesAt(bytes: Uint8Array, at: number, expected: ArrayLike<number>): boolean {
  for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false;
  return true;
}
