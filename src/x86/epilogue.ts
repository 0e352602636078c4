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
  return code[at - 1] === Op.Leave || code[at - 1] === POP + RBP;
}

/** The bytes that may be part of an instruction that lowers the stack pointer, or names a word there. */
const SIGNS = new Uint8Array(256).fill(1, PUSH, POP);
for (const byte of [0x68, 0x6a, Op.Pushf, GROUP_5, ADD_TO_RSP, SUB_FROM_RSP, SIB_OF_RSP])
  SIGNS[byte] = 1;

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
  let grown = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (SIGNS[byte] === 0) continue;
    if (byte === SIB_OF_RSP && mayWriteStack(bytes, at, offset)) return true;
    if (byte === SIB_OF_RSP || byte === ADD_TO_RSP || byte === SUB_FROM_RSP)
      grown += Math.max(loweredBy(bytes, at), 0);
    else if (byte === GROUP_5 && (bytes[at + 1]! & 0x38) !== 0x30) continue;
    else if (code.lengthAt(at) > 0 || (bytes[at - 1]! >> 4 === 4 && code.lengthAt(at - 1) > 0))
      grown += 8;
  }
  return grown > offset;
}

/** For the SIB byte at `at`. */
function mayWriteStack(bytes: Uint8Array, at: number, offset: number): boolean {
  const modrm = bytes[at - 1]!;
  if (offset === 0) return (modrm & 0xc7) === RSP;
  if (bytes[at - 2] === Op.MovFrom || bytes[at - 2] === Op.Lea) return false;
  return numberAt(bytes, at + 1, modrm >> 6 === 1) === offset;
}

/** If `at` is the last byte before the constant of a `sub`, an `add` or a `lea` on %rsp; else 0. */
function loweredBy(bytes: Uint8Array, at: number): number {
  const before = bytes[at - 1]!;
  if (bytes[at] === SIB_OF_RSP) {
    const isLea = bytes[at - 2] === Op.Lea && (before & 0x3f) === SIB_OF_RSP && before >= 0x40;
    return isLea && bytes[at - 3] === REX_W ? -numberAt(bytes, at + 1, before < 0x80) : 0;
  }
  if (bytes[at - 2] !== REX_W || (before | 2) !== Op.Group1Byte) return 0;
  const value = numberAt(bytes, at + 1, before === Op.Group1Byte);
  return bytes[at] === SUB_FROM_RSP ? value : -value;
}

function numberAt(bytes: Uint8Array, at: number, isByte: boolean): number {
  return isByte ? (bytes[at]! << 24) >> 24 : readI32(bytes, at);
}

export function mayStoreAboveFrame(bytes: Uint8Array, start: number, end: number): boolean {
  let at = start;
  while (at < end && !setsFramePointer(bytes, at)) at++;
  for (; at < end; at++) {
    if (bytes[at] === 8 && (bytes[at - 1]! & 0xc7) === (0x40 | RBP) && bytes[at - 2] !== Op.MovFrom)
      return true;
  }
  return false;
}

/** Whether `mov %rsp, %rbp` ends at `at`, in either encoding. */
function setsFramePointer(bytes: Uint8Array, at: number): boolean {
  const byte = bytes[at];
  return byte === 0xe5 ? bytes[at - 1] === Op.MovTo : byte === 0xec && bytes[at - 1] === Op.MovFrom;
}
