/** The AAPCS64 calling convention. */
import type { Convention, StackPosition } from '../arch/convention';
import { readI32 } from '../bytes/integers';
import { bit, SP } from './register-fields';
import { mayWrite, registerUse } from './registers';
import { matches, rd, rn } from './words';

const FRAME_POINTER = 29;
const STACK_POINTER = 31;
const X0_TO_X15 = 0xffff;

/** How far a load or store with write-back moves its base; NaN for any other instruction. */
function writeBackOf(word: number): number {
  if (matches(word, 0x3b200400, 0x38000400)) return (word << 11) >> 23;
  if (!matches(word, 0x3a800000, 0x28800000)) return NaN;
  const sizeBits = bit(word, 26) ? 2 + (word >>> 30) : 2 + (word >>> 31);
  return ((word << 10) >> 25) << sizeBits;
}

function moveStack(code: Uint8Array, at: number, position: StackPosition): void {
  const word = readI32(code, at);
  const base = rn(word);
  const source =
    base === STACK_POINTER ? position.depth : base === FRAME_POINTER ? position.frameDepth : NaN;
  if (matches(word, 0xbf800000, 0x91000000)) {
    const amount = ((word >> 10) & 0xfff) << (bit(word, 22) ? 12 : 0);
    const result = bit(word, 30) ? source + amount : source - amount;
    position[rd(word) === STACK_POINTER ? 'depth' : 'frameDepth'] = result;
    return;
  }
  const written = mayWrite(word);
  if (written & SP) position.depth = source - writeBackOf(word);
  if (written & (1 << FRAME_POINTER)) position.frameDepth = NaN;
}

export const convention: Convention = {
  registerUse: (code, at, use) => registerUse(readI32(code, at), use),
  general: {
    scratch: 0x7ffff,
    argumentOrder: [1, 2, 4, 8, 16, 32, 64, 128],
    // An argument of 128 bits starts at an even register.
    skippable: 2 | 8 | 32,
    resultOrder: [1, 2],
    hiddenArguments: 1 << 8,
  },
  vector: {
    scratch: ~0xff00,
    argumentOrder: [1, 2, 4, 8, 16, 32, 64, 128],
    skippable: 0,
    resultOrder: [1, 2, 4, 8],
    hiddenArguments: 0,
  },
  stackPointer: SP,
  framePointer: 1 << FRAME_POINTER,
  staticChain: 1 << 18,
  calleeSaved: 0x3ff << 19,
  integerScratch: X0_TO_X15,
  upperHalves: 0,
  moveStack,
  alignedSkew: undefined,
  dwarf: { stackPointer: STACK_POINTER, framePointer: FRAME_POINTER, entryOffset: 0 },
};
