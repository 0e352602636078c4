/** Where single instructions get a value from, so that the target of a jump can be traced back. */

/**
 * A place that holds a value: a general register by its number, a vector register, or the word of
 * memory at a register plus an offset, and perhaps plus an index register.
 */
export const enum Place {
  FirstVector = 32,
  Word = 64,
  Base = 31,
  OffsetShift = 7,
  /** All places lie between minus this and this. */
  Limit = 1 << 24,
}

/** Larger offsets wrap around, and such words are taken for others. */
export function wordAt(base: number, offset: number): number {
  return ((offset << 14) >> (14 - Place.OffsetShift)) | Place.Word | base;
}

/** The offsets from here on stand for words with an index register. */
export const INDEXED = 0x12000;

export function indexedOffset(index: number, offset: number): number {
  return INDEXED + index * 0x400 + (offset & 0x3ff);
}

/** The index register of a word, or -1. */
export function indexOf(word: number): number {
  const offset = word >> Place.OffsetShift;
  return offset >= INDEXED ? (offset - INDEXED) >> 10 : -1;
}

export const enum Made {
  /** The instruction leaves the place alone. */
  Kept,
  /** The value is one of the inputs. With none it is a constant, which may be an address. */
  Copied,
  /** The inputs are added, or combined in a way that is not known. */
  Summed,
  /** As Summed, by an exclusive or. That is how pointers are hidden with a key. */
  Keyed,
  /** The place is a word, and its base register gets a new value. */
  Lost,
  /** The place is a word of the frame, and this takes the address of what it may be a part of. */
  Lent,
}

/** Filled in anew for each instruction, so that a walk allocates nothing. */
export class Sources {
  readonly inputs: number[] = [];
  count = 0;
  /** A bit for each input that is scaled or cut short, as no address would be. */
  indices = 0;
  /** Whether a sum has a constant part. */
  hasConstant = false;
  /** Whether a sum in a general register keeps only 32 bits. */
  isShort = false;

  clear(): void {
    this.count = this.indices = 0;
    this.hasConstant = this.isShort = false;
  }

  add(place: number, isIndex = false): void {
    if (isIndex) this.indices |= 1 << this.count;
    this.inputs[this.count++] = place;
  }

  /** `first` is the place of the register that bit 0 stands for. */
  addAll(registers: number, first: number, isIndex = false): void {
    for (let rest = registers; rest !== 0; rest &= rest - 1)
      this.add(first + 31 - Math.clz32(rest & -rest), isIndex);
  }
}

/** How far behind an address of the frame a word may lie to be Lent with it. */
export const LENT_BYTES = 32;

export const NO_PLACE = -128;

export interface InstructionStarts {
  readonly bytes: Uint8Array;
  /** The length of the instruction that starts here, or 0. */
  lengthAt(offset: number): number;
  /** The start of the instruction that covers `offset`, or -1. */
  instructionAt(offset: number): number;
  isTarget(offset: number): boolean;
}

export interface SourceReader {
  /** What the instruction at `at` makes of `place`. Unless that is Kept, it fills in `sources`. */
  trace(code: Uint8Array, at: number, place: number, sources: Sources): Made;
  /** What an indirect call, an indirect jump or a return takes its target from. */
  targetOf(code: Uint8Array, at: number): number;
  /** The word that the instruction reads or writes, or NO_PLACE. */
  wordOf(code: Uint8Array, at: number): number;
  /**
   * Goes back from `end` over what releases the stack or leaves it alone, and not beyond a join.
   * Returns where that starts. The first of `sources` is a word of the stack at `end`, and is changed
   * to where that word was there.
   */
  skipEpilogue?(code: InstructionStarts, end: number, sources: Sources): number;
  /** Where a call leaves the return address. */
  readonly returnAddress: number;
  /** Where it is while the function has a frame pointer. */
  readonly returnAddressInFrame: number;
  /** False if the function that returns at `at` has no frame pointer. */
  endsFrame(code: Uint8Array, at: number): boolean;
  /** A quick look at a function's bytes. False if nothing stores to `returnAddressInFrame`. */
  mayStoreAboveFrame(code: Uint8Array, start: number, end: number): boolean;
  /**
   * A quick look at a function's bytes. `place` is where a return finds its address, as seen from
   * the start of its epilogue. False if nothing names that place, and no push can fill it.
   */
  mayReplaceReturnAddress(
    code: InstructionStarts,
    start: number,
    end: number,
    place: number,
  ): boolean;
}
