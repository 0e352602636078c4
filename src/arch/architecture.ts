import type { Machine } from '../settings';
import type { Convention } from './convention';
import type { GotCoder } from './got';
import type { HookCoder } from './hooks';
import type { HotpatchCoder } from './hotpatch';
import type { Instruction, PlainRun } from './instruction';
import type { KernelCoder } from './kernel';
import type { LandingPadCoder } from './landing-pads';
import type { RelocationType } from './relocations';
import type { ReturnSigner } from './return-signing';
import type { Shapes } from './shapes';
import type { SledCoder } from './sleds';
import type { InstructionStarts, SourceReader } from './sources';
import type { StackTracker } from './stack';
import type { StubCoder } from './stubs';
import type { SumReader } from './sums';
import type { SwitchCoder } from './switches';
import type { Step, ValueTracker } from './values';

/** What code does next with an address that it has put in a register. */
export const enum AddressUse {
  Unknown,
  Dereferenced,
  Arithmetic,
}

/** Decoded code that can be walked backwards. */
export interface DecodedCode {
  readonly bytes: Uint8Array;
  /** The start of the instruction that ends at `offset`, or -1. */
  previous(offset: number): number;
}

/** A longer replacement for a branch. The instruction at `branchAt` in it takes the target. */
export interface WideBranch {
  readonly bytes: Uint8Array;
  readonly branchAt: number;
}

/** All that analysis, padding and layout know about a machine. Offsets index the given bytes. */
export interface Architecture {
  readonly machine: Machine;
  /** Bytes in one NOP as `--pad` counts them, and the alignment of instructions. */
  readonly unit: number;
  /** The smallest pad that holds a call. */
  readonly defaultPad: number;

  /** INVALID if the bytes are no instruction or it would pass `end`. */
  decode(code: Uint8Array, at: number, end: number): Instruction;
  /**
   * Spares a call of `decode` for most instructions. It takes `run` past plain ones that end before
   * `end` and have no length in the low four bits of `marks`, and puts it there. It may stop early.
   * Returns the instruction that it stopped at, or INVALID if it does not know that.
   */
  passPlain?(code: Uint8Array, marks: Uint8Array, run: PlainRun, end: number): Instruction;
  /** Where the PC-relative field points; NaN if that depends on the final address. */
  targetOf(code: Uint8Array, at: number, instruction: Instruction): number;
  /** Whether the field can hold a target `distance` bytes from the instruction's start. */
  reaches(instruction: Instruction, distance: number): boolean;
  setTarget(code: Uint8Array, at: number, instruction: Instruction, target: number): void;
  widen(code: Uint8Array, at: number, instruction: Instruction): WideBranch | undefined;

  relocationType(type: number): RelocationType;
  /** Whether the instruction has an operand of that type, `offset` bytes from its start. */
  relocationFits(type: RelocationType, instruction: Instruction, offset: number): boolean;
  /** What to add to symbol plus addend to get the target of a relocated PC-relative field. */
  fieldBias(instruction: Instruction): number;
  /** The relocation of an 8-byte pointer. */
  readonly pointerRelocation: number;

  /** `count` NOPs as GCC writes them or, if `long`, as clang does. */
  nops(count: number, long: boolean): Uint8Array;
  /** Fills with the fewest NOPs. */
  writeFill(code: Uint8Array, at: number, size: number): void;
  /** Writes the shortest jump, which takes `jumpLength(target - at)` bytes. */
  writeJump(code: Uint8Array, at: number, target: number): void;
  jumpLength(distance: number): number;

  /** The length of the `endbr64` or `bti` at `at`, or 0. */
  landingPadLength(code: Uint8Array, at: number): number;
  /**
   * On AArch64, `paciasp` also serves as a landing pad, but not once NOPs stand before it. If the
   * instruction at `at` is such a one, this returns the `bti` that must go before the pad.
   */
  explicitLandingPad(code: Uint8Array, at: number): Uint8Array | undefined;
  /** Whether hooking libraries expect this very instruction at the symbol. */
  isHookPrologue(code: Uint8Array, at: number): boolean;
  isSignalTrampoline(code: Uint8Array, at: number): boolean;

  /** For the instruction at `at`, which holds an address as a field or as a relocated operand. */
  addressUse(code: Uint8Array, at: number, end: number, isGotLoad?: boolean): AddressUse;
  /** What the instruction at `at`, the first of a callee, does with the return address. */
  useOfReturnAddress(code: Uint8Array, at: number): Step;
  /** The number of the register that a function of this name jumps through, as a retpoline does; else -1. */
  registerOfThunk(name: string): number;
  /** Whether a relocation is that of a `call f`, as most in code are. That spares a closer look. */
  isPlainCall?(code: InstructionStarts, type: number, site: number, addend: number): boolean;
  readonly valueTracker: ValueTracker;
  readonly sourceReader: SourceReader;
  /** The byte with which every direct call starts, behind any prefixes. */
  readonly callOpcode?: number;
  readonly readSum: SumReader;
  /** Whether the indirect jump at `at` goes to a sum that no relocated switch table explains. */
  isComputedJump(code: DecodedCode, at: number): boolean;
  /** For a jump that adds a table's entry to its address: what loads that address, or -1. */
  findTableLoad?(code: DecodedCode, jump: number): number;
  /** Whether the indirect jump at `at` goes to any sum. A pointer to a function is never one. */
  jumpsToSum(code: DecodedCode, at: number): boolean;
  /** How many values the comparison before the indirect jump at `at` lets through; 0 if none. */
  casesOf?(code: DecodedCode, at: number): number;
  /**
   * For bytes that may be code or data: reports each place that they would refer to if they were
   * decoded from any offset.
   */
  scanForTargets(
    code: Uint8Array,
    start: number,
    end: number,
    includeShort: boolean,
    visit: (site: number, target: number, isBranch: boolean) => void,
  ): void;
  /** Reports where an unknown instruction would point, for each way to encode a distance. */
  scanUnknown(code: Uint8Array, at: number, visit: (target: number) => void): void;

  // What single features need. One that is missing has no meaning on the machine.
  readonly convention: Convention;
  readonly sledCoder: SledCoder;
  readonly hookCoder: HookCoder;
  readonly gotCoder: GotCoder;
  readonly kernelCoder: KernelCoder;
  readonly landingPadCoder: LandingPadCoder;
  readonly stubCoder: StubCoder;
  readonly hotpatchCoder?: HotpatchCoder;
  readonly stackTracker: StackTracker;
  readonly shapes: Shapes;
  readonly returnSigner?: ReturnSigner;
  readonly switchCoder?: SwitchCoder;
}
