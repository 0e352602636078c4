const NOT_ASCII = /[\x80-\uffff]/;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** What Buffer's `toString('latin1')` ends in. It takes any array of bytes, and so saves a view. */
const { latin1Slice } = Buffer.prototype as { latin1Slice(start: number, end: number): string };

/** One character for each byte. */
export function latin1Of(bytes: Uint8Array, start = 0, end = bytes.length): string {
  return latin1Slice.call(bytes, Math.min(start, bytes.length), Math.min(end, bytes.length));
}

/** Reads the bytes of Latin-1 text as UTF-8. */
export function utf8Of(latin1: string): string {
  return NOT_ASCII.test(latin1) ? Buffer.from(latin1, 'latin1').toString('utf8') : latin1;
}

/** The inverse of `utf8Of`. */
export function utf8Bytes(text: string): string {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}
