import { asBuffer, latin1Of, utf8Bytes, utf8Of } from '../bytes/text';

const DOT = 0x2e;
/** So much is decoded in the time that a question to the bytes takes. */
const BYTES_PER_QUESTION = 2048;

/**
 * A string table that only grows, so existing offsets stay valid. It is held as Latin-1 text, one
 * character for each byte: any bytes survive, and searches run in the engine's own code.
 */
export class StringTable {
  private decoded: string | undefined = undefined;
  private questions = 0;
  private added = '';
  private offsetsOfAdded: Map<string, number> | undefined = undefined;

  constructor(private readonly original: Uint8Array) {}

  private get text(): string {
    return (this.decoded ??= latin1Of(this.original));
  }

  /** Most runs ask a C++ object for a few of its long names, which do not repay decoding all. */
  private staysBytes(): boolean {
    return (
      this.decoded === undefined && ++this.questions * BYTES_PER_QUESTION < this.original.length
    );
  }

  get(offset: number): string {
    return utf8Of(this.raw(offset));
  }

  private raw(offset: number): string {
    const { original } = this;
    const isAdded = offset >= original.length;
    if (!isAdded && this.staysBytes()) {
      const end = original.indexOf(0, offset);
      return latin1Of(original, offset, end < 0 ? original.length : end);
    }
    const text = isAdded ? this.added : this.text;
    const start = isAdded ? offset - this.original.length : offset;
    const end = text.indexOf('\0', start);
    return text.slice(start, end < 0 ? text.length : end);
  }

  /** The first byte of a string of the input: a cheap test before decoding it. */
  firstByte(offset: number): number {
    return this.original[offset] ?? 0;
  }

  /** Compares with an ASCII `prefix` without decoding the string. */
  startsWith(offset: number, prefix: string): boolean {
    const { original } = this;
    if (offset >= original.length) return this.added.startsWith(prefix, offset - original.length);
    if (offset + prefix.length > original.length) return false;
    for (let i = 0; i < prefix.length; i++) {
      if (original[offset + i] !== prefix.charCodeAt(i)) return false;
    }
    return true;
  }

  /** For a string of the input. Compilers put a dot before the suffix of a name that they made. */
  includesDot(offset: number): boolean {
    const { original } = this;
    for (let at = offset; at < original.length && original[at] !== 0; at++)
      if (original[at] === DOT) return true;
    return false;
  }

  /** Whether any string of the input holds the ASCII `text`. */
  mentions(text: string): boolean {
    if (this.staysBytes()) return asBuffer(this.original).includes(text, 0, 'latin1');
    return this.text.includes(text);
  }

  add(text: string): number {
    this.offsetsOfAdded ??= new Map();
    let offset = this.offsetsOfAdded.get(text);
    if (offset === undefined) {
      offset = this.append(utf8Bytes(text));
      this.offsetsOfAdded.set(text, offset);
    }
    return offset;
  }

  /** Extends a string of the input byte for byte, since names need not be valid UTF-8. */
  addWithSuffix(offset: number, suffix: string): number {
    // Linkers would read what follows an `@` as a version.
    return this.append(this.raw(offset).replaceAll('@', '.') + suffix);
  }

  private append(latin1: string): number {
    const offset = this.size;
    this.added += `${latin1}\0`;
    return offset;
  }

  get size(): number {
    return this.original.length + this.added.length;
  }

  encode(file: Uint8Array, at: number): void {
    file.set(this.original, at);
    const { added } = this;
    const start = at + this.original.length;
    for (let i = 0; i < added.length; i++) file[start + i] = added.charCodeAt(i);
  }
}
