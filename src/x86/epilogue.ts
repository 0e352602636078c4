/**
 * Quick answers about the return address. Every function has one, and nearly all leave it alone, so
 * these spare them the search for the registers of each instruction.
 *
 * Invariant: they pass only instructions of which `trace` in `sources.ts` would say the same.
 */
import { Kind, kindOf } from '../arch/instruction';
import { type InstructionStarts, Place, type Sources, wordAt } from '../arch/sources';
import { readI32 } from '../bytes/integers';
import { decode } from './decoder/decode';
import { Op } from './idioms';
import { Reg } from './registers/fields';
import { mayUse } from './registers/may-use';

const RSP = 4;
const RBP = 5;
const PUSH = 0x50;
const POP = 0x58;
const REX_B = 0x41;
const REX_W = 0x48;
const ADD_TO_RSP = 0xc4;
const SUB_FROM_RSP = 0xec;
const GROUP_5 = 0xff;
const SIB_OF_RSP = 0x24;
/** The bytes from the end of a frame to the return, where scratch registers may be cleared. */
const LONGEST_TAIL = 32;
/** `push %rbp; mov %rsp, %rbp` as one word. */
const MAKE_FRAME = 0xe5894855 | 0;

export function skipEpilogue(code: InstructionStarts, end: number, sources: Sources): number {
  const { bytes } = code;
  let released = sources.inputs[0]! >> Place.OffsetShift;
  let at = end;
  while (!code.isTarget(at)) {
    const start = code.instructionAt(at - 1);
    if (start < 0) break;
    const length = at - start;
    const first = bytes[start]!;
    const last = bytes[at - 1]!;
    const isPop = length === 1 || (length === 2 && first === REX_B);
    const isAdd = first === REX_W && bytes[start + 1] === Op.Group1Byte && last < 0x80;
    if (isPop && last >> 3 === POP >> 3) released += 8;
    else if (isAdd && bytes[start + 2] === ADD_TO_RSP) released += last;
    else if (mayUse(bytes, start) & Reg.Rsp) break;
    else if (kindOf(decode(bytes, start, bytes.length)) >= Kind.Call) break;
    at = start;
  }
  sources.inputs[0] = wordAt(RSP, released);
  return at;
}

export const ABOVE_FRAME = wordAt(RBP, 8);

export function endsFrame(code: Uint8Array, at: number): boolean {
  for (let before = Math.max(at - LONGEST_TAIL, 0); before < at; before++)
    if (code[before] === Op.Leave || code[before] === POP + RBP) return true;
  return false;
}

export function mayReplaceReturnAddress(
  code: InstructionStarts,
  start: number,
  end: number,
  place: number,
): boolean {
  const { bytes } = code;
  const offset = place >> Place.OffsetShift;
  // Only what was pushed before the frame was made lies above it. Stores are looked for apart.
  if ((place & Place.Base) === RBP)
    return place !== ABOVE_FRAME || readI32(bytes, start) !== MAKE_FRAME;
  // A push can fill the place only if the function lowers the stack by more than lies below it.
  return growsBeyond(code, start, end, offset) || mayWriteStack(bytes, start, end, offset);
}

/** Where the second of two bytes is that equal `wanted` in the bits of `mask`; else `end`. */
function findPair(bytes: Uint8Array, from: number, end: number, mask: number, wanted: number) {
  let pair = bytes[from]!;
  for (let at = from + 1; at < end; at++) {
    pair = ((pair << 8) | bytes[at]!) & 0xffff;
    if ((pair & mask) === wanted) return at;
  }
  return end;
}

/** Whether some operand may be `offset(%rsp)`. */
function mayWriteStack(bytes: Uint8Array, start: number, end: number, offset: number): boolean {
  // The last two bytes: ModRM and SIB, or SIB and the start of the displacement.
  if (offset === 0) return findPair(bytes, start, end, 0xc7ff, (RSP << 8) | SIB_OF_RSP) < end;
  const wanted = (SIB_OF_RSP << 8) | (offset & 0xff);
  for (let at = start; (at = findPair(bytes, at, end, 0xffff, wanted)) < end;) {
    const reads = bytes[at - 3] === Op.MovFrom || bytes[at - 3] === Op.Lea;
    if (!reads && numberAt(bytes, at, bytes[at - 2]! >> 6 === 1) === offset) return true;
  }
  return false;
}

/** By opcode: 8 for a push, and -8 for a pop. */
const PUSHED = new Int8Array(256).fill(8, PUSH, POP).fill(-8, POP, POP + 8);
for (const opcode of [0x68, 0x6a, Op.Pushf]) PUSHED[opcode] = 8;

/** The other instructions that may lower the stack pointer, which an opcode and its ModRM show together. */
const enum Sign {
  Sum = 1,
  Lea = 2,
  Push = 4,
}

const OPCODE_SIGNS = new Uint8Array(256);
OPCODE_SIGNS[Op.Group1] = OPCODE_SIGNS[Op.Group1Byte] = Sign.Sum;
OPCODE_SIGNS[Op.Lea] = Sign.Lea;
OPCODE_SIGNS[GROUP_5] = Sign.Push;
const MODRM_SIGNS = new Uint8Array(256);
for (let first = 0x30; first < 256; first += 0x40) MODRM_SIGNS.fill(Sign.Push, first, first + 8);
MODRM_SIGNS[ADD_TO_RSP] = MODRM_SIGNS[SUB_FROM_RSP] = Sign.Sum;
MODRM_SIGNS[0x64] = MODRM_SIGNS[0xa4] = Sign.Lea;

/**
 * Whether the instructions that lower the stack pointer by a constant add up to more than `limit`.
 * What is released again before the next branch or join does not count, such as the arguments of a
 * call. On the last stretch to a return it does, since `limit` has those releases already.
 */
function growsBeyond(code: InstructionStarts, start: number, end: number, limit: number): boolean {
  const { bytes } = code;
  let grown = 0;
  // Of the stretch since the last branch or join.
  let open = 0;
  let peak = 0;
  for (let at = start, length; at < end && grown <= limit; at += length || 1) {
    if ((length = code.lengthAt(at)) === 0) continue;
    // With no branch, since the processor cannot foresee a REX prefix.
    const opcodeAt = at - ((((bytes[at]! >> 4) ^ 4) - 1) >> 31);
    const opcode = bytes[opcodeAt]!;
    const modrm = bytes[opcodeAt + 1 < end ? opcodeAt + 1 : opcodeAt]!;
    const isSum = (MODRM_SIGNS[modrm]! & OPCODE_SIGNS[opcode]!) !== 0;
    const growth = isSum ? loweredBy(bytes, opcodeAt) : PUSHED[opcode]!;
    if (peak === 0 && growth <= 0) continue;
    open = Math.max(open + growth, 0);
    peak = Math.max(open, peak);
    const kind = kindOf(decode(bytes, at, bytes.length));
    if (kind < Kind.Branch && !code.isTarget(at + length)) continue;
    grown += kind === Kind.Return ? peak : open;
    open = peak = 0;
  }
  return grown + peak > limit;
}

/** For an opcode and a ModRM byte that share a Sign. */
function loweredBy(bytes: Uint8Array, at: number): number {
  const opcode = bytes[at]!;
  const modrm = bytes[at + 1]!;
  if (opcode === GROUP_5) return 8;
  if (bytes[at - 1] !== REX_W) return 0;
  if (opcode === Op.Lea)
    return bytes[at + 2] === SIB_OF_RSP ? -numberAt(bytes, at + 3, modrm < 0x80) : 0;
  const value = numberAt(bytes, at + 2, opcode === Op.Group1Byte);
  return modrm === SUB_FROM_RSP ? value : -value;
}

function numberAt(bytes: Uint8Array, at: number, isByte: boolean): number {
  return isByte ? (bytes[at]! << 24) >> 24 : readI32(bytes, at);
}

/** Whether `8(%rbp)` may be an operand behind `mov %rsp, %rbp`, in either of its encodings. */
export function mayStoreAboveFrame(bytes: Uint8Array, start: number, end: number): boolean {
  // The mask passes both encodings, and little else.
  const frame = findPair(bytes, start, end, 0xfdf6, 0x89e4);
  for (let at = frame; at < end && (at = findPair(bytes, at, end, 0xc7ff, 0x4508)) < end;)
    if (bytes[at - 2] !== Op.MovFrom) return true;
  return false;
}
