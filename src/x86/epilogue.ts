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
const POP = 0x58;
const REX_B = 0x41;
const REX_W = 0x48;
const ADD_TO_RSP = 0xc4;
const SIB_OF_RSP = 0x24;

export function skipEpilogue(code: InstructionStarts, end: number, sources: Sources): number {
  const { bytes } = code;
  let released = sources.inputs[0]! >> Place.OffsetShift;
  let at = end;
  while (!code.isTarget(at)) {
    const start = code.instructionAt(at - 1);
    if (start < 0 || kindOf(decode(bytes, start, bytes.length)) >= Kind.Call) break;
    const length = at - start;
    const first = bytes[start]!;
    const last = bytes[at - 1]!;
    const isPop = length === 1 || (length === 2 && first === REX_B);
    const isAdd = first === REX_W && bytes[start + 1] === Op.Group1Byte && last < 0x80;
    if (isPop && last >> 3 === POP >> 3) released += 8;
    else if (isAdd && bytes[start + 2] === ADD_TO_RSP) released += last;
    else if (mayUse(bytes, start) & Reg.Rsp) break;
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
