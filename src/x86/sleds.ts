import {
  fieldOffsetOf,
  formOf,
  type Instruction,
  Kind,
  kindOf,
  lengthOf,
} from '../arch/instruction';
import type { SledCoder, SledPatch } from '../arch/sleds';
import { JMP_REL32 } from './branches';
import { Form } from './measure';
import { nops } from './nops';
import { Fields, Reg } from './registers-fields';
import { R } from './relocations';

const RET = 0xc3;
const JCC_REL8 = 0x70;
const RSP = 4;
const JUMP = Uint8Array.of(JMP_REL32, 0, 0, 0, 0);
const ENTRY = Uint8Array.of(0xeb, 9, ...nops(9, true));
const EXIT = Uint8Array.of(RET, ...nops(10, true));

// A patched sled puts the function's number in r10. Nothing is passed in r11, and it survives.
const MOV_R10_TO_R11 = [0x4d, 0x89, 0xd3];
const MOV_R11_TO_R10 = [0x4d, 0x89, 0xda];

const fields = new Fields();

function atReturn(code: Uint8Array, at: number, instruction: Instruction): SledPatch | undefined {
  // A `rep` or `bnd` prefix changes nothing, and goes.
  const hasPrefix = code[at] === 0xf3 || code[at] === 0xf2;
  if (code[hasPrefix ? at + 1 : at] !== RET) return undefined;
  return { bytes: EXIT, sledAt: 0, removed: lengthOf(instruction) };
}

function atTailCall(
  code: Uint8Array,
  at: number,
  instruction: Instruction,
  isRelocated: boolean,
  inputs: number,
): SledPatch | undefined {
  const keepsR10 = (inputs & Reg.R10) !== 0;
  if (keepsR10 && inputs & Reg.R11) return undefined;
  const kind = kindOf(instruction);
  if (kind === Kind.IndirectJump && !isNearJumpAboveStack(code, at)) return undefined;
  const body = keepsR10 ? [...MOV_R10_TO_R11, ...ENTRY, ...MOV_R11_TO_R10] : [...ENTRY];
  const sledAt = keepsR10 ? MOV_R10_TO_R11.length : 0;
  if (kind !== Kind.Branch) return { bytes: Uint8Array.from(body), sledAt, removed: 0 };

  const fieldOffset = fieldOffsetOf(instruction);
  const opcode = code[at + fieldOffset - 1]!;
  const form = formOf(instruction);
  const isConditional =
    form === Form.Rel32 ? opcode >> 4 === 8 : form === Form.Rel8 && !isRelocated;
  if (!isConditional) return undefined;
  const skip = [JCC_REL8 | ((opcode & 15) ^ 1), body.length + JUMP.length];
  return {
    bytes: Uint8Array.of(...skip, ...body),
    sledAt: skip.length + sledAt,
    removed: 0,
    // A relocated field stays, so that its relocation follows it.
    jump: isRelocated
      ? { bytes: JUMP.subarray(0, 1), removed: fieldOffset }
      : { bytes: JUMP, removed: lengthOf(instruction) },
  };
}

/** The sled's call would overwrite a target that waits below the stack pointer. */
function isNearJumpAboveStack(code: Uint8Array, at: number): boolean {
  if (!fields.read(code, at) || (fields.reg & 7) !== 4) return false;
  const { base, displacementAt, immediateAt } = fields;
  return base !== RSP || immediateAt === displacementAt || code[immediateAt - 1]! < 0x80;
}

function registerOfThunk(name: string): number {
  if (!/^__(x86_indirect_thunk|llvm_retpoline|llvm_lvi_thunk)/.test(name)) return 0;
  // Of the rest it matters only that they are not these two.
  return name.endsWith('r10') ? Reg.R10 : name.endsWith('r11') ? Reg.R11 : Reg.Rax;
}

export const sledCoder: SledCoder = {
  entry: ENTRY,
  alignment: 2,
  keptOnEntry: { general: 0xffff & ~Reg.R10, vector: 0xff },
  keptOnExit: { general: Reg.Rax | Reg.Rdx, vector: 0x3 },
  distanceRelocation: R.PC64,
  atReturn,
  atTailCall,
  registerOfThunk,
};
