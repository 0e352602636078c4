import { ALL_REGISTERS } from '../arch/register-use';
import {
  frameWord,
  IN_MEMORY,
  Operation,
  Step,
  type ValueStep,
  type ValueTracker,
} from '../arch/values';
import { readI32 } from '../bytes/integers';
import { isImmediateSum, isLoadOrStore, isRegisterMove, isRegisterSum } from './idioms';
import { bit, ra } from './registers/fields';
import { endOfLoad, writesBack } from './sources';
import { isAdrp, matches, rd, rm, rn } from './words';

const FRAME = 29;
const LINK = 30;
const ZERO_OR_STACK = 31;
const LOOK_AHEAD = 4;

/** `madd`, `msub` and their widening forms. */
const isMultiplyAdd = (word: number) => matches(word, 0x1f000000, 0x1b000000);
const isConditionalSelect = (word: number) => matches(word, 0x7fe00c00, 0x1a800000);
const isBranchToRegister = (word: number) => matches(word, 0xfe000000, 0xd6000000);
/** `orr` and `eor` of registers, and `bfi`. */
const isMix = (word: number) =>
  matches(word, 0xff200000, 0xaa000000) ||
  matches(word, 0xff200000, 0xca000000) ||
  matches(word, 0xffc00000, 0xb3400000);
const isConditionalCompare = (word: number) => matches(word, 0x3fe00410, 0x3a400000);

function start(code: Uint8Array, at: number, _site: number, isGotLoad: boolean, result: ValueStep) {
  const word = readI32(code, at);
  const reads = !isGotLoad && matches(word, 0x0a000000, 0x08000000);
  // `adrp` holds half an address, and the instruction that completes it is asked too.
  result.set(isAdrp(word) ? Step.None : reads ? Step.Access : Step.Move, rd(word));
}

/** The constant that a load or a store of one register adds to its base. */
function offsetOf(word: number): number {
  if (matches(word, 0x3b200000, 0x38000000)) return (word << 11) >> 23;
  if (!matches(word, 0x3b000000, 0x39000000)) return 0;
  const isQuad = bit(word, 26) && bit(word, 23);
  return ((word >> 10) & 0xfff) << (isQuad ? 4 : word >>> 30);
}

/** Whether the first instruction behind `start` that has a condition asks for more than equality. */
function asksForOrder(code: Uint8Array, start: number): boolean {
  for (let at = start + 4; at <= start + LOOK_AHEAD * 4 && at + 4 <= code.length; at += 4) {
    const word = readI32(code, at);
    if (matches(word, 0xff000000, 0x54000000)) return (word & 0xe) !== 0;
    if (matches(word, 0x1fe00000, 0x1a800000) || isConditionalCompare(word))
      return (word & 0xe000) !== 0;
  }
  return false;
}

/** What a `movz` right before `at` has put into `register`; else 0. */
function constantBefore(code: Uint8Array, at: number, register: number): number {
  const word = at < 4 ? 0 : readI32(code, at - 4);
  return matches(word, 0x7fe0001f, 0x52800000 | register) ? (word >> 5) & 0xffff : 0;
}

function step(code: Uint8Array, at: number, held: number, result: ValueStep): void {
  const word = readI32(code, at);
  const destination = rd(word);
  if (isBranchToRegister(word)) return result.set(rn(word) === held ? Step.Transfer : Step.None);
  if (isLoadOrStore(word)) {
    const isIndex = matches(word, 0x3b200c00, 0x38200800) && rm(word) === held;
    if (rn(word) === held || isIndex) return result.set(Step.Access, IN_MEMORY, offsetOf(word));
    return result.set(destination === held || ra(word) === held ? Step.Move : Step.None);
  }
  const compares =
    isConditionalCompare(word) || (isRegisterSum(word) && destination === ZERO_OR_STACK);
  if (compares) return result.set(asksForOrder(code, at) ? Step.Order : Step.None);
  if (destination === ZERO_OR_STACK) return result.set(Step.None);
  const subtracts = bit(word, 30);
  if (isImmediateSum(word)) {
    const amount = ((word >> 10) & 0xfff) << (bit(word, 22) ? 12 : 0);
    return result.set(Step.Move, destination, subtracts ? -amount : amount);
  }
  if (isRegisterSum(word)) {
    const difference = rn(word) === held ? Step.Subtract : Step.Measure;
    if (subtracts) {
      result.set(difference, destination);
      // Unoptimised code compares with `subs`.
      result.alsoOrders = bit(word, 29) && asksForOrder(code, at);
      return;
    }
    const isShifted = (word & 0xe0fc00) !== 0;
    return result.set(Step.Add, destination, isShifted ? 0 : constantBefore(code, at, rm(word)));
  }
  if (isMultiplyAdd(word) && ra(word) === held) return result.set(Step.Add, destination);
  const isCopy = isRegisterMove(word) || isConditionalSelect(word);
  result.set(isCopy ? Step.Move : isMix(word) ? Step.Mix : Step.None, destination);
}

function frameAccess(code: Uint8Array, at: number, result: ValueStep): void {
  const word = readI32(code, at);
  const isPlain = matches(word, 0xff800000, 0xf9000000) || matches(word, 0xffa00c00, 0xf8000000);
  if (!isPlain || (rn(word) !== FRAME && rn(word) !== ZERO_OR_STACK)) return result.set(Step.None);
  const slot = frameWord(offsetOf(word), rn(word) === FRAME);
  result.set(bit(word, 22) ? Step.Access : Step.Move, IN_MEMORY, slot);
}

/** A load that moves its base on, or one of whole vectors such as `ld1`. */
function loadsStretch(word: number): boolean {
  return bit(word, 22) && (writesBack(word) || matches(word, 0xbf000000, 0x0c000000));
}

function operationOf(code: Uint8Array, at: number): Operation {
  const word = readI32(code, at);
  if (isLoadOrStore(word)) return loadsStretch(word) ? Operation.Scan : Operation.Other;
  const isSum =
    matches(word, 0x8f20fc00, 0x0e208400) || // add, sub
    matches(word, 0x9f20dc00, 0x0e201000) || // their widening forms
    matches(word, 0xff20f800, 0x04200000) || // SVE: add, sub
    matches(word, 0xff3cc000, 0x2520c000) || // the same with a constant
    matches(word, 0xff20f000, 0x0420a000) || // adr
    matches(word, 0xff20f000, 0x04204000); // index
  const isComparison =
    matches(word, 0x8f20fc00, 0x0e208c00) || // cmtst, cmeq
    matches(word, 0x8f20f400, 0x0e203400) || // cmgt, cmge, cmhi, cmhs
    matches(word, 0x8f3fec00, 0x0e208800); // cmgt, cmge, cmeq and cmle with zero
  if (isComparison) return Operation.VectorComparison;
  return isSum ? Operation.VectorSum : Operation.Other;
}

function reachOf(code: Uint8Array, at: number): number {
  const word = readI32(code, at);
  return isLoadOrStore(word) && bit(word, 22) ? endOfLoad(word) - offsetOf(word) : 0;
}

function constantOf(code: Uint8Array, at: number): number {
  const word = readI32(code, at);
  if (matches(word, 0x7fe00000, 0x52800000)) return (word >> 5) & 0xffff;
  return matches(word, 0x7fc00000, 0x71000000) ? (word >> 10) & 0xfff : NaN;
}

export const valueTracker: ValueTracker = {
  mayUse: () => ALL_REGISTERS,
  start,
  step,
  frameAccess,
  operationOf,
  reachOf,
  constantOf,
};

/** Saving the link register on the stack, signing it and returning to it are no use of it. */
export function useOfReturnAddress(code: Uint8Array, at: number): Step {
  const word = readI32(code, at);
  if (isRegisterMove(word)) return rm(word) === LINK ? Step.Move : Step.None;
  if (isLoadOrStore(word)) return rn(word) === LINK ? Step.Access : Step.None;
  const isSum = (isImmediateSum(word) || isRegisterSum(word)) && rn(word) === LINK;
  return isSum || (isRegisterSum(word) && rm(word) === LINK) ? Step.Add : Step.None;
}
