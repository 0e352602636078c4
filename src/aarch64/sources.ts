import { RegisterUse } from '../arch/register-use';
import {
  indexedOffset,
  type InstructionStarts,
  LENT_BYTES,
  Made,
  NO_PLACE,
  Place,
  type SourceReader,
  type Sources,
  wordAt,
} from '../arch/sources';
import { readI32 } from '../bytes/integers';
import { isImmediateSum, isIntegerOperation, isLoadOrStore, isRegisterSum } from './idioms';
import { bit, ra } from './registers/fields';
import { registerUse } from './registers/use';
import { matches, rd, rm, rn } from './words';

const FRAME = 29;
const LINK = 30;
const ZERO_OR_STACK = 31;
const DEEPEST_FRAME = 0x10000;

const use = new RegisterUse();

const isPair = (word: number) => matches(word, 0x3a000000, 0x28000000);
const isLiteralLoad = (word: number) => matches(word, 0x3b000000, 0x18000000);
const isAtomic = (word: number) => matches(word, 0x3f200c00, 0x38200000);

/** The bytes that a load or a store moves for one register. */
function sizeOf(word: number): number {
  if (isPair(word)) return 4 << (bit(word, 26) ? word >>> 30 : word >>> 31);
  const isStructure = matches(word, 0xbe000000, 0x0c000000);
  return isStructure || (bit(word, 26) && bit(word, 23)) ? 16 : 1 << (word >>> 30);
}

/** The constant of a load or a store, whether it is added before or after the access. */
function constantOf(word: number): number {
  if (isPair(word)) return ((word << 10) >> 25) * sizeOf(word);
  if (matches(word, 0x3b200000, 0x38000000)) return (word << 11) >> 23;
  return matches(word, 0x3b000000, 0x39000000) ? ((word >> 10) & 0xfff) * sizeOf(word) : 0;
}

export function writesBack(word: number): boolean {
  return isPair(word) ? bit(word, 23) : matches(word, 0x3b200400, 0x38000400);
}

/** From the value that the base register has before the instruction. */
function offsetOf(word: number): number {
  if (matches(word, 0x3b200c00, 0x38200800)) return indexedOffset(rm(word), 0);
  return writesBack(word) && !bit(word, isPair(word) ? 24 : 11) ? 0 : constantOf(word);
}

/** How far from its base a load of one or two registers reads. */
export function endOfLoad(word: number): number {
  return offsetOf(word) + sizeOf(word) * (isPair(word) ? 2 : 1);
}

function trace(code: Uint8Array, at: number, place: number, sources: Sources): Made {
  const word = readI32(code, at);
  const register = place & Place.Base;
  // Hardly any instruction writes a general register that it does not name in one of these fields.
  const isNamed = rd(word) === register || rn(word) === register || ra(word) === register;
  if (!isNamed && rm(word) !== register && place >> 5 !== 1) return Made.Kept;
  registerUse(word, use);
  sources.clear();
  if (place & Place.Word) return traceWord(word, place, sources);
  const { writes } = place & Place.FirstVector ? use.vector : use.general;
  if (!(writes & (1 << register))) return Made.Kept;
  // A literal is a word with no base. The relocation or the field of the load names it.
  if (isLiteralLoad(word)) sources.add(wordAt(LINK, 0));
  else if (isLoadOrStore(word)) return traceLoad(word, place, sources);
  else return traceOperation(word, place, sources);
  return Made.Copied;
}

function traceLoad(word: number, place: number, sources: Sources): Made {
  if (writesBack(word) && place === rn(word)) {
    sources.add(place);
    sources.hasConstant = true;
    return Made.Summed;
  }
  const size = sizeOf(word);
  const offset = offsetOf(word) + (isPair(word) && ra(word) === (place & Place.Base) ? size : 0);
  const isSigned = !bit(word, 26) && (isPair(word) ? bit(word, 30) : size === 4 && bit(word, 23));
  sources.add(wordAt(rn(word), offset), size < 4 || isSigned);
  if (size === 16) sources.add(wordAt(rn(word), offset + 8));
  return Made.Copied;
}

function traceOperation(word: number, place: number, sources: Sources): Made {
  const { general, vector } = use;
  sources.isShort = word >= 0 && place < Place.FirstVector;
  if (isRegisterSum(word)) {
    const isScaled = bit(word, 21) ? (word & 0x7c00) !== 0x6000 : (word & 0xfc00) !== 0;
    if (general.reads & (1 << rn(word))) sources.add(rn(word));
    if (rm(word) !== ZERO_OR_STACK) sources.add(rm(word), isScaled);
    return Made.Summed;
  }
  if (matches(word, 0x1f000000, 0x1b000000)) {
    // A product, and what it is added to.
    sources.addAll((1 << rn(word)) | (1 << rm(word)), 0, true);
    if (ra(word) === ZERO_OR_STACK) return Made.Copied;
    sources.add(ra(word));
    return Made.Summed;
  }
  if (matches(word, 0x1f800000, 0x13000000)) {
    // Shifts, extensions and insertions.
    sources.add(rn(word), true);
    if (!bit(word, 29)) return Made.Copied;
    sources.add(place);
    return Made.Summed;
  }
  sources.addAll(general.reads, 0);
  sources.addAll(vector.reads, Place.FirstVector);
  if (sources.count === 0 || isCopy(word)) return Made.Copied;
  sources.hasConstant = sources.count === 1;
  return matches(word, 0x7f000000, 0x4a000000) ? Made.Keyed : Made.Summed;
}

function isCopy(word: number): boolean {
  // With a relocation, an `add` of 0 completes an address.
  if (isImmediateSum(word)) return (word & 0x3ffc00) === 0;
  return (
    matches(word, 0x7f2003e0, 0x2a0003e0) || // mov
    matches(word, 0x7f000000, 0x0a000000) || // and, which only takes bits away
    matches(word, 0x7f000000, 0x6a000000) ||
    matches(word, 0x7f800000, 0x12000000) ||
    matches(word, 0x7f800000, 0x72000000) ||
    matches(word, 0x7f800000, 0x72800000) || // movk
    matches(word, 0x7f800000, 0x13800000) || // ror
    matches(word, 0x7fe00c00, 0x1a800000) || // csel
    matches(word, 0xffff0000, 0xdac10000) || // pacia, autia, xpaci
    matches(word, 0xfffff01f, 0xd503201f) ||
    matches(word, 0x7f36fc00, 0x1e260000) || // fmov
    matches(word, 0xff3ffc00, 0x1e204000) ||
    matches(word, 0x8fe08400, 0x0e000400) || // dup, ins, umov
    (matches(word, 0xbfe0fc00, 0x0ea01c00) && rn(word) === rm(word))
  );
}

function traceWord(word: number, place: number, sources: Sources): Made {
  const base = place & Place.Base;
  const accesses = isLoadOrStore(word) && rn(word) === base;
  let offset = place >> Place.OffsetShift;
  if (use.general.writes & (1 << base)) {
    if (accesses && writesBack(word)) offset += constantOf(word);
    else if ((base | 2) === ZERO_OR_STACK && isImmediateSum(word) && rn(word) === ZERO_OR_STACK)
      offset += (((word >> 10) & 0xfff) << (bit(word, 22) ? 12 : 0)) * (bit(word, 30) ? -1 : 1);
    else return Made.Lost;
    if (Math.abs(offset) > DEEPEST_FRAME) return Made.Lost;
    if (base === FRAME && !accesses) {
      sources.add(wordAt(ZERO_OR_STACK, offset));
      return Made.Copied;
    }
  }
  const lent = offset - ((word >> 10) & 0xfff) * (bit(word, 30) ? -1 : 1);
  if (
    isImmediateSum(word) &&
    rn(word) === base &&
    rd(word) < FRAME &&
    lent >= 0 &&
    lent < LENT_BYTES
  )
    return Made.Lent;
  const before = wordAt(base, offset);
  const made = accesses ? traceStore(word, before, sources) : Made.Kept;
  if (made !== Made.Kept || before === place) return made;
  // A pointer that steps through an array would give a new word in each turn of its loop.
  if (base !== ZERO_OR_STACK) return Made.Lost;
  sources.add(before);
  return Made.Copied;
}

function traceStore(word: number, place: number, sources: Sources): Made {
  const isVector = bit(word, 26);
  const written = isVector ? use.vector.writes : use.general.writes & ~(1 << rn(word));
  const isLoad = bit(word, 22) || (written & (1 << rd(word))) !== 0;
  if (isLoad && !isAtomic(word)) return Made.Kept;
  const size = sizeOf(word);
  let distance = (place >> Place.OffsetShift) - offsetOf(word);
  const isSecond = isPair(word) && distance >= size;
  if (isSecond) distance -= size;
  if (distance <= -8 || distance >= size) return Made.Kept;
  const register = isAtomic(word) ? rm(word) : isSecond ? ra(word) : rd(word);
  const isPart = size < 4 || distance < 0;
  if (isVector) sources.add(Place.FirstVector + register, isPart);
  else if (register !== ZERO_OR_STACK) sources.add(register, isPart);
  if (!isPart && !(isAtomic(word) && !bit(word, 15))) return Made.Copied;
  sources.add(place);
  return Made.Summed;
}

function wordOf(code: Uint8Array, at: number): number {
  const word = readI32(code, at);
  return isLoadOrStore(word) ? wordAt(rn(word), offsetOf(word)) : NO_PLACE;
}

function targetOf(code: Uint8Array, at: number): number {
  const word = readI32(code, at);
  const namesRegister = matches(word, 0xfe000000, 0xd6000000) && rn(word) !== ZERO_OR_STACK;
  return namesRegister ? rn(word) : LINK;
}

function mayReplaceReturnAddress(
  { bytes }: InstructionStarts,
  start: number,
  end: number,
  place: number,
): boolean {
  const offset = place >> Place.OffsetShift;
  for (let at = start; at + 4 <= end; at += 4) {
    const word = readI32(bytes, at);
    if (place === LINK) {
      if (rd(word) === LINK || (ra(word) === LINK && isPair(word))) return true;
    } else if ((rn(word) | 2) === ZERO_OR_STACK && isLoadOrStore(word) && !bit(word, 22)) {
      // The stack or the frame pointer, which are equal in most frames.
      const first = writesBack(word) ? 0 : offsetOf(word);
      if (first === offset && rd(word) !== LINK) return true;
      if (first + 8 === offset && isPair(word) && ra(word) !== LINK) return true;
    } else if (rd(word) === LINK && isIntegerOperation(word)) return true;
  }
  return false;
}

function mayStoreAboveFrame(code: Uint8Array, start: number, end: number): boolean {
  let hasFrame = false;
  for (let at = start; at + 4 <= end; at += 4) {
    const word = readI32(code, at);
    hasFrame ||= rd(word) === FRAME && rn(word) === ZERO_OR_STACK && isImmediateSum(word);
    if (!hasFrame || rn(word) !== FRAME || !isLoadOrStore(word) || bit(word, 22)) continue;
    if (offsetOf(word) === 8 || (offsetOf(word) === 0 && isPair(word))) return true;
  }
  return false;
}

export const sourceReader: SourceReader = {
  trace,
  targetOf,
  wordOf,
  returnAddress: LINK,
  returnAddressInFrame: wordAt(FRAME, 8),
  endsFrame: () => true,
  mayStoreAboveFrame,
  mayReplaceReturnAddress,
};
