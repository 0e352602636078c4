/** For machines on which an instruction can be too short to hold a jump. */
export interface HotpatchCoder {
  readonly jumpLength: number;
  /** One NOP of that length. */
  readonly nop: Uint8Array;
  /** The short instruction at `at` in an encoding of that length, if it has one. */
  lengthen(code: Uint8Array, at: number): Uint8Array | undefined;
}
