/** What single instructions do with an address in a register, so that it can be followed. */

export const enum Step {
  /** Nothing that is followed: it may still compare the value, store it or overwrite it. */
  None,
  /** `destination` gets the value plus `amount`. */
  Move,
  /** As Move, plus a number that is only known at run time. */
  Add,
  /** As Add, with a number or another address taken away. */
  Subtract,
  /** `destination` gets something else minus the value: a distance, and no longer an address. */
  Measure,
  /** Memory is read or written at the value plus `amount`, perhaps with an index. */
  Access,
  /** A call or a jump goes to the value. */
  Transfer,
  /** `destination` gets the value with some bits changed, by a tag, a key or an index. */
  Mix,
  /** It is compared for order, as the bound of a range is. */
  Order,
}

/** What else matters about an instruction for which there is no Step. */
export const enum Operation {
  Other,
  /** It uses the low byte of a register for a flag or a local variable, and the rest is dead. */
  Reuse,
  /** It adds or subtracts vectors of integers. */
  VectorSum,
  /** It compares vectors of integers, and leaves a mask. */
  VectorComparison,
  /** It reads a string of bytes, or one piece of a string and steps to the next. */
  Scan,
}

/** The destination of a result that goes to memory. */
export const IN_MEMORY = -1;

/** Filled in anew for each instruction, so that a walk allocates nothing. */
export class ValueStep {
  step = Step.None;
  /** The number of a general register, or IN_MEMORY. */
  destination = IN_MEMORY;
  amount = 0;
  /** Whether a subtraction also serves as a comparison for order. */
  alsoOrders = false;

  set(step: Step, destination = IN_MEMORY, amount = 0): void {
    this.step = step;
    this.destination = destination;
    // A -0 would make V8 hold every offset that is computed from it as a float.
    this.amount = amount | 0;
    this.alsoOrders = false;
  }
}

/** The `amount` of a `frameAccess`. It stays a small integer, which is enough for a frame of 256 MB. */
export function frameWord(offset: number, isFromFramePointer: boolean): number {
  return ((offset & 0xfffffff) << 1) | Number(isFromFramePointer);
}

/**
 * In a result of `mayUse` other than ALL_REGISTERS: the instruction reads just those integer
 * registers, to make an address, and writes none.
 */
export const ONLY_AS_ADDRESS = 1 << 30;

export interface ValueTracker {
  /** At least the general registers that the instruction reads or writes. */
  mayUse(code: Uint8Array, at: number): number;
  /** For the instruction at `at`, whose operand at `site` is an address or its GOT slot. */
  start(code: Uint8Array, at: number, site: number, isGotLoad: boolean, result: ValueStep): void;
  /** For the instruction at `at`, which reads `register`. */
  step(code: Uint8Array, at: number, register: number, result: ValueStep): void;
  /**
   * Access if the instruction reads a word of the stack frame, Move if it replaces one, else None.
   * `amount` tells the words apart, and is not negative.
   */
  frameAccess(code: Uint8Array, at: number, result: ValueStep): void;
  operationOf(code: Uint8Array, at: number): Operation;
  /** For an Access that only loads: how far it reads beyond the `amount` of its step. Else 0. */
  reachOf(code: Uint8Array, at: number): number;
  /** The constant that the instruction moves into a register or compares with; else NaN. */
  constantOf(code: Uint8Array, at: number): number;
}
