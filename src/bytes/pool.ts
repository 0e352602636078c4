/**
 * An object can have tens of thousands of tiny sections, and a fresh ArrayBuffer for each costs
 * more than the work done on it. Small arrays are therefore carved from shared slabs.
 */
const SLAB_BYTES = 128 * 1024;
const LARGEST_SHARED = SLAB_BYTES / 4;
/** Further slabs are left to the collector, which can free them while the work goes on. */
const MOST_LENT_SLABS = 16;

export const NO_WORDS = new Int32Array(0);

let slab = new ArrayBuffer(0);
let slabBytes = new Uint8Array(slab);
let slabUsed = 0;

/** Inside `withScratchSlabs`, the slabs that have been taken. */
let lent: Uint8Array<ArrayBuffer>[] | undefined;
/** Zeroed. */
const spare: Uint8Array<ArrayBuffer>[] = [];

/**
 * Takes back the slabs that `work` has used, so it must let no array from here outlive it. Fresh
 * pages for each member would add 3 % to the time for an archive.
 */
export function withScratchSlabs<T>(work: () => T): T {
  const outer = { slabBytes, slabUsed, lent };
  const taken: typeof spare = (lent = []);
  // So that even an empty array starts a slab of its own.
  slabUsed = SLAB_BYTES + 1;
  try {
    return work();
  } finally {
    for (const each of taken)
      spare.push(each.fill(0, 0, each === slabBytes ? slabUsed : undefined));
    ({ slabBytes, slabUsed, lent } = outer);
    slab = slabBytes.buffer;
  }
}

function startSlab(): void {
  const isLent = lent !== undefined && lent.length < MOST_LENT_SLABS;
  slabBytes = (isLent && spare.pop()) || new Uint8Array(SLAB_BYTES);
  if (isLent) lent!.push(slabBytes);
  slab = slabBytes.buffer;
  slabUsed = 0;
}

function reserve(size: number): number {
  if (slabUsed + size > slabBytes.length) startSlab();
  const start = slabUsed;
  slabUsed += (size + 7) & ~7;
  return start;
}

/** Zeroed and 8-aligned. The buffer behind it may be shared, so it cannot be transferred. */
export function allocateBytes(size: number): Uint8Array {
  if (size > LARGEST_SHARED) return new Uint8Array(size);
  const start = reserve(size);
  return new Uint8Array(slab, start, size);
}

export function allocateWords(count: number): Int32Array {
  if (count > LARGEST_SHARED / 4) return new Int32Array(count);
  const start = reserve(count * 4);
  return new Int32Array(slab, start, count);
}

export function copyBytes(source: Uint8Array): Uint8Array {
  const copy = allocateBytes(source.length);
  copy.set(source);
  return copy;
}

export function copyWords(source: Int32Array): Int32Array {
  const copy = allocateWords(source.length);
  copy.set(source);
  return copy;
}

/** An aligned copy of `source` as 32-bit words. */
export function copyAsWords(source: Uint8Array): Int32Array {
  const { length } = source;
  if (length > LARGEST_SHARED) return new Int32Array(copyBytes(source).buffer, 0, length >>> 2);
  const start = reserve(length);
  slabBytes.set(source, start);
  return new Int32Array(slab, start, length >>> 2);
}

/** `words` if it holds `count` words, otherwise a copy with room to spare. */
export function withCapacity(words: Int32Array, count: number): Int32Array {
  if (count <= words.length) return words;
  const larger = allocateWords(Math.max(count, words.length + (words.length >>> 1)));
  larger.set(words);
  return larger;
}
