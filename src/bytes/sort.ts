/**
 * Sorts `count` pairs of words by their second word and then their first, both unsigned. Each pair
 * reads as one 64-bit number, so no comparison calls back into JavaScript. `words` must be 8-aligned.
 */
export function sortPairs(words: Int32Array, count: number): void {
  new BigUint64Array(words.buffer, words.byteOffset, count).sort();
}
