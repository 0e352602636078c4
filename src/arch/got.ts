/** With -fno-plt, a call is a load from the GOT and then a branch through the register. */
export interface GotCoder {
  /** Whether the relocation asks for a GOT slot. */
  usesGot(type: number): boolean;
  /** The register that the instruction at `at` loads from memory, or -1. */
  loadedRegister(code: Uint8Array, at: number): number;
  /** The register that the indirect call or jump at `at` goes through, or -1. */
  branchRegister(code: Uint8Array, at: number): number;
}
