import type { Instruction } from './instruction';

/** The name is a C identifier, so linkers define `__start_` and `__stop_` symbols for it. */
export const STUB_SECTION = 'jump_table_stubs';
/** The size and the alignment of every stub. */
export const STUB_SIZE = 16;

export interface StubShape {
  readonly bytes: Uint8Array;
  /** The relocation that makes it jump to its function. */
  readonly site: number;
  readonly type: number;
  readonly addend: number;
}

export interface StubCoder {
  /** The jump lies in one aligned word, so that one store retargets it. */
  shape(withLandingPad: boolean): StubShape;
  /** The relocation for an address field that has none so far; 0 if there is none to have. */
  relocationOfField(instruction: Instruction): number;
}
