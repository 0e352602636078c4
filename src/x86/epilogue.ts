/**
 * Quick answers about the return address. Every function has one, and nearly all leave it alone, so
 * these spare them the search for the registers of each instruction.
 *
 * Invariant: they pass only instructions of which `trace` in `sources.ts` would say the same.
 */
import { type InstructionStarts, Place, type Sources, wordAt } from '../arch/sources';
import { readI32 } from '../bytes/integers';
import { ONE_BYTE, Shape, TWO_BYTE } from './decoder/opcodes';
import { Op } from './idioms';

const RSP = 4;
const POP = 0x58;
const REX_B = 0x41;
const REX_W = 0x48;
const ADD_TO_RSP = 0xc4;
const SIB_OF_RSP = 0x24;
const LONGEST_INSTRUCTION = 15;

const enum Names {
  /** It may use the stack without naming it, or is no plain instruction. */
  Anything,
  /** Its registers are fixed, and none is %rsp. */
  Others,
  /** It uses %rsp only if ModRM or SIB says so. */
  ByModRM,
}

/** By opcode, plus 256 behind 0f. */
const NAMES = new Uint8Array(512);
for (let opcode = 0; opcode < 256; opcode++) {
  const shape = ONE_BYTE[opcode];
  if (shape === Shape.ModRM || shape === Shape.ModRMImm8 || shape === Shape.ModRMImmZ)
    NAMES[opcode] = Names.ByModRM;
  else if (opcode < 0x40 && (shape === Shape.Imm8 || shape === Shape.ImmZ))
    NAMES[opcode] = Names.Others;
  // System instructions come first, and some of them switch stacks.
  if (opcode >= 0x10 && TWO_BYTE[opcode] === Shape.ModRM) NAMES[256 + opcode] = Names.ByModRM;
}
NAMES[Op.Lea] = NAMES[0xf6] = NAMES[0xf7] = NAMES[Op.MovImmediate] = NAMES[0x11f] = Names.ByModRM;
NAMES.fill(Names.Others, 0xb8, 0xc0).fill(Names.Others, 0x98, 0x9a);
NAMES[0xb8 + RSP] = Names.Anything;
const XBEGIN = 0xf8;

/** True only if the instruction is no call or jump, and names neither %rsp nor memory through it. */
export function leavesStackAlone(bytes: Uint8Array, start: number): boolean {
  let at = start;
  let opcode = bytes[at++]!;
  while (ONE_BYTE[opcode] === Shape.Prefix || ONE_BYTE[opcode] === Shape.Rex) opcode = bytes[at++]!;
  if (opcode === 0x0f) opcode = 256 + bytes[at++]!;
  if (NAMES[opcode] !== Names.ByModRM) return NAMES[opcode] === Names.Others;
  const modrm = bytes[at]!;
  // REX is not asked, so %r12 is taken for %rsp.
  if ((modrm & 0x38) === RSP << 3 || (modrm === XBEGIN && opcode === Op.MovImmediate)) return false;
  return (modrm & 7) !== RSP || (modrm < 0xc0 && (bytes[at + 1]! & 7) !== RSP);
}

export function skipEpilogue(code: InstructionStarts, end: number, sources: Sources): number {
  const { bytes } = code;
  let released = sources.inputs[0]! >> Place.OffsetShift;
  let at = end;
  while (!code.isTarget(at)) {
    let length = 1;
    while (length < LONGEST_INSTRUCTION && length < at && code.lengthAt(at - length) === 0)
      length++;
    const start = at - length;
    if (start < 0 || code.lengthAt(start) !== length) break;
    const first = bytes[start]!;
    const last = bytes[at - 1]!;
    const isPop = length === 1 || (length === 2 && first === REX_B);
    const isAdd = first === REX_W && bytes[start + 1] === Op.Group1Byte && last < 0x80;
    if (isPop && last >> 3 === POP >> 3) released += 8;
    else if (isAdd && bytes[start + 2] === ADD_TO_RSP) released += last;
    else if (!leavesStackAlone(bytes, start)) break;
    at = start;
  }
  sources.inputs[0] = wordAt(RSP, released);
  return at;
}

const PUSHES = new Uint8Array(256).fill(1, 0x50, POP);
for (const opcode of [0x68, 0x6a, 0xff]) PUSHES[opcode] = 1;

export function mayReplaceReturnAddress(
  code: InstructionStarts,
  start: number,
  end: number,
  place: number,
): boolean {
  const { bytes } = code;
  const offset = place >> Place.OffsetShift;
  if (offset === 0) return mayWriteTop(code, start, end);
  for (let at = start + 1, low = offset & 0xff; at < end - 1; at++) {
    if (bytes[at] !== SIB_OF_RSP || bytes[at + 1] !== low) continue;
    if (bytes[at - 2] === Op.MovFrom || bytes[at - 2] === Op.Lea) continue;
    const isByte = bytes[at - 1]! >> 6 === 1;
    if ((isByte ? (low << 24) >> 24 : readI32(bytes, at + 1)) === offset) return true;
  }
  return false;
}

function mayWriteTop(code: InstructionStarts, start: number, end: number): boolean {
  const { bytes } = code;
  for (let at = start; at < end; at++) {
    const byte = bytes[at]!;
    if (byte === SIB_OF_RSP && (bytes[at - 1]! & 0xc7) === RSP) return true;
    if (!PUSHES[byte]) continue;
    if (code.lengthAt(at) > 0 || (bytes[at - 1] === REX_B && code.lengthAt(at - 1) > 0))
      return true;
  }
  return false;
}
