/** A decoded instruction is one small integer, so that decoding allocates nothing. */
export type Instruction = number;

export const enum Kind {
  Invalid = 0,
  Other,
  Nop,
  /** Puts a PC-relative address in a register: `lea`, `adr`, `adrp`. */
  Address,
  Call,
  IndirectCall,
  /** A conditional direct jump. */
  Branch,
  // Execution never continues behind the kinds from here on.
  Jump,
  IndirectJump,
  Return,
  Trap,
}

/** Where the parts of an Instruction sit. The length is in the low four bits. */
export const enum Bits {
  Kind = 4,
  FieldOffset = 8,
  Form = 12,
  /** Valid, but next to unknown outside a kernel: a hint that the bytes are data. */
  Unusual = 1 << 16,
  /** Its field names one instruction, which it neither reads nor goes to. */
  NamesInstruction = 1 << 17,
}

export const INVALID: Instruction = 0;

export function lengthOf(instruction: Instruction): number {
  return instruction & 15;
}

export function kindOf(instruction: Instruction): Kind {
  return (instruction >> Bits.Kind) & 15;
}

/** The architecture's own number for how the PC-relative field is encoded; 0 if there is none. */
export function formOf(instruction: Instruction): number {
  return (instruction >> Bits.Form) & 15;
}

/** Where in the instruction a relocation of its PC-relative field applies. */
export function fieldOffsetOf(instruction: Instruction): number {
  return (instruction >> Bits.FieldOffset) & 15;
}

/** Whether it is no call or jump, and has no PC-relative field. Bits packs those above the rest. */
export function isPlain(instruction: Instruction): boolean {
  return instruction < Kind.Call << Bits.Kind;
}

/** How far straight-line code has been decoded, and how many instructions that took. */
export interface PlainRun {
  at: number;
  count: number;
}

export function endsFlow(kind: Kind): boolean {
  return kind >= Kind.Jump;
}

export function isCall(kind: Kind): boolean {
  return kind === Kind.Call || kind === Kind.IndirectCall;
}

export function isDirectTransfer(kind: Kind): boolean {
  return kind === Kind.Call || kind === Kind.Branch || kind === Kind.Jump;
}
