/** Short looks at the code around an instruction, to tell labels from data and sums from loads. */
import { AddressUse, type DecodedCode } from '../arch/architecture';
import { endsFlow, INVALID, isCall, kindOf } from '../arch/instruction';
import { readI32 } from '../bytes/integers';
import { decode } from './decode';
import { isAdrp, matches, rd, rm, rn } from './words';

const LOOK_AHEAD = 24;
const LOOK_BEHIND = 16;

export function isLoadOrStore(word: number): boolean {
  return matches(word, 0x0a000000, 0x08000000) && !matches(word, 0x3b000000, 0x18000000);
}

/** `add` or `sub` of two registers, shifted or extended. */
export function isRegisterSum(word: number): boolean {
  return matches(word, 0x1f000000, 0x0b000000);
}

export function isImmediateSum(word: number): boolean {
  return matches(word, 0x1f800000, 0x11000000);
}

export function isRegisterMove(word: number): boolean {
  return matches(word, 0xffe0ffe0, 0xaa0003e0);
}

export function isIntegerOperation(word: number): boolean {
  return matches(word, 0x1c000000, 0x10000000) || matches(word, 0x0e000000, 0x0a000000);
}

/** Whether the low five bits name a general register that the instruction writes. */
function writesRd(word: number): boolean {
  return (
    isIntegerOperation(word) ||
    (isLoadOrStore(word) && !(word & (1 << 26)) && (word & (3 << 22)) !== 0)
  );
}

export function addressUse(code: Uint8Array, start: number, end: number): AddressUse {
  const first = readI32(code, start);
  // `adrp` holds half an address, and the instruction that completes it is asked too.
  if (isAdrp(first)) return AddressUse.Unknown;
  const holder = rd(first);
  for (let at = start + 4; at < Math.min(end, start + LOOK_AHEAD * 4); at += 4) {
    const instruction = decode(code, at, end);
    const kind = kindOf(instruction);
    if (instruction === INVALID || endsFlow(kind) || isCall(kind)) break;
    const word = readI32(code, at);
    if (isLoadOrStore(word) && rn(word) === holder) return AddressUse.Dereferenced;
    const isSum = isRegisterSum(word) || isImmediateSum(word);
    const isTerm = rn(word) === holder || (isRegisterSum(word) && rm(word) === holder);
    // A destination of 31 makes it a comparison.
    if (isSum && isTerm && rd(word) !== 31) return AddressUse.Arithmetic;
    if (writesRd(word) && rd(word) === holder) break;
  }
  return AddressUse.Unknown;
}

/** Switch tables have no relocations here, so every sum counts. */
export function isComputedJump({ bytes }: DecodedCode, start: number): boolean {
  let register = rn(readI32(bytes, start));
  for (let at = start - 4; at >= Math.max(0, start - LOOK_BEHIND * 4); at -= 4) {
    const kind = kindOf(decode(bytes, at, start));
    if (endsFlow(kind) || isCall(kind)) break;
    const word = readI32(bytes, at);
    if (!writesRd(word) || rd(word) !== register) continue;
    if (!isRegisterMove(word)) return isRegisterSum(word);
    register = rm(word);
  }
  return false;
}
