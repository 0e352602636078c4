import type { Instruction } from './instruction';

export const XRAY_INDEX_SECTION = 'xray_fn_idx';

/** As `xray_instr_map` numbers them. */
export const enum SledKind {
  Entry,
  Exit,
  TailCall,
}

/** Masks with the bits of RegisterUse. */
export interface Registers {
  readonly general: number;
  readonly vector: number;
}

/** What puts a sled at one instruction. */
export interface SledPatch {
  /** New code that holds the sled, `sledAt` bytes in. */
  readonly bytes: Uint8Array;
  readonly sledAt: number;
  /** How many old bytes it replaces; if none, it goes before the instruction. */
  readonly removed: number;
  /** For a conditional branch, the plain jump that replaces its first bytes. */
  readonly jump?: { bytes: Uint8Array; removed: number; relocationType?: number };
}

/** XRay's sleds, and what LLVM's trampolines do to registers once a sled is patched. */
export interface SledCoder {
  readonly entry: Uint8Array;
  readonly alignment: number;
  /** What survives an entry or tail-call sled, and what survives an exit sled. */
  readonly keptOnEntry: Registers;
  readonly keptOnExit: Registers;
  /** The relocation of an 8-byte distance from its own place. */
  readonly distanceRelocation: number;
  /** Undefined for a return that cannot have a sled. */
  atReturn(code: Uint8Array, at: number, instruction: Instruction): SledPatch | undefined;
  /**
   * `inputs` are the general registers, beside the arguments, that the jump or its target needs.
   * Undefined if they cannot all be kept, or the jump cannot be rewritten.
   */
  atTailCall(
    code: Uint8Array,
    at: number,
    instruction: Instruction,
    isRelocated: boolean,
    inputs: number,
  ): SledPatch | undefined;
  /** The register that a retpoline of this name jumps through; 0 for any other name. */
  registerOfThunk(name: string): number;
}
