import { formOf, type Instruction, Kind, kindOf } from '../arch/instruction';
import type { SledCoder, SledPatch } from '../arch/sleds';
import { readI32 } from '../bytes/integers';
import { invertedBranch } from './branches';
import { R } from './relocations';
import { encodeWords, Word } from './words';

const SLED = [Word.B | 8, ...new Array<number>(7).fill(Word.Nop)];
const ENTRY = encodeWords(...SLED);
const KEPT = { general: 0x1ff, vector: 0xff };
const X9_TO_X18 = 0x3ff << 9;

/** `ret`, `retaa` and `retab`. */
const RETURNS = [0xd65f03c0 | 0, 0xd65f0bff | 0, 0xd65f0fff | 0];
/** `str xN, [sp, #-16]!` and `ldr xN, [sp], #16`. */
const PUSH = 0xf81f0fe0;
const POP = 0xf84107e0;

function atReturn(code: Uint8Array, at: number): SledPatch | undefined {
  return RETURNS.includes(readI32(code, at)) ? { bytes: ENTRY, sledAt: 0, removed: 0 } : undefined;
}

/** Every register that survives a sled may hold an argument, so others wait on the stack. */
function atTailCall(
  code: Uint8Array,
  at: number,
  instruction: Instruction,
  _isRelocated: boolean,
  inputs: number,
): SledPatch {
  const words = [...SLED];
  let sledAt = 0;
  for (let rest = inputs & X9_TO_X18; rest !== 0; rest &= rest - 1, sledAt += 4) {
    const register = 31 - Math.clz32(rest & -rest);
    words.unshift(PUSH | register);
    words.push(POP | register);
  }
  if (kindOf(instruction) !== Kind.Branch)
    return { bytes: encodeWords(...words), sledAt, removed: 0 };
  const skip = invertedBranch(readI32(code, at), formOf(instruction), (words.length + 2) * 4);
  return {
    bytes: encodeWords(skip, ...words),
    sledAt: 4 + sledAt,
    removed: 0,
    jump: { bytes: encodeWords(Word.B), removed: 4, relocationType: R.JUMP26 },
  };
}

export const sledCoder: SledCoder = {
  entry: ENTRY,
  alignment: 4,
  keptOnEntry: KEPT,
  keptOnExit: KEPT,
  distanceRelocation: R.PREL64,
  atReturn,
  atTailCall,
  registerOfThunk: () => 0,
};
