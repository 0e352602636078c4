import { RegisterUse } from '../arch/register-use';
import {
  indexedOffset,
  LENT_BYTES,
  Made,
  NO_PLACE,
  Place,
  type SourceReader,
  type Sources,
  wordAt,
} from '../arch/sources';
import { readI32 } from '../bytes/integers';
import { isAbsoluteMove } from './decoder/operands';
import {
  ABOVE_FRAME,
  endsFrame,
  mayReplaceReturnAddress,
  mayStoreAboveFrame,
  skipEpilogue,
} from './epilogue';
import { Op } from './idioms';
import { Fields, NO_REGISTER, Prefix, Reg } from './registers/fields';
import { mayUse } from './registers/may-use';
import { registerUse } from './registers/remembered-use';

const RSP = 4;
const RBP = 5;
/** Stands for the base of an operand that has none. */
const NO_BASE = 16;
const GENERAL = 0xffff;
const RED_ZONE = 128;
const DEEPEST_FRAME = 0x10000;
const GROUP_5 = 0xff;
const STORE_TO_ABSOLUTE = 0xa3;
const TOP = wordAt(RSP, 0);

/** What an opcode does with the value that it writes. What is not listed counts as a sum. */
const enum Does {
  Sum,
  Copy,
  Scale,
  Key,
  /** Arithmetic on floating-point numbers, which makes no address. */
  Float,
}

/** By map and opcode. */
const DOES = new Uint8Array(4 * 256);
function list(does: Does, ...ranges: [first: number, last: number][]): void {
  for (const [first, last] of ranges) DOES.fill(does, first, last + 1);
}
// `and`, which only takes bits away, moves, conditional moves, and whatever moves vectors about.
list(Does.Copy, [0x20, 0x25], [0x50, 0x5f], [0x68, 0x68], [0x6a, 0x6a], [0x86, 0x8f], [0x90, 0x97]);
list(Does.Copy, [0xa0, 0xaf], [0xb0, 0xbf], [0xc6, 0xc9], [0x110, 0x117], [0x128, 0x129]);
list(Does.Copy, [0x140, 0x14f], [0x160, 0x170], [0x17e, 0x17f], [0x1b0, 0x1b1], [0x1c6, 0x1c6]);
list(Does.Copy, [0x1d6, 0x1d6], [0x218, 0x21b], [0x258, 0x25b], [0x300, 0x33f]);
// Extensions, products, shifts, and `set`.
list(
  Does.Scale,
  [0x63, 0x63],
  [0x69, 0x69],
  [0x6b, 0x6b],
  [0x98, 0x99],
  [0xc0, 0xc1],
  [0xd0, 0xd3],
);
list(Does.Scale, [0x190, 0x19f], [0x1af, 0x1af], [0x1b6, 0x1b7], [0x1be, 0x1bf], [0x2f7, 0x2f7]);
list(Does.Key, [0x30, 0x35], [0x157, 0x157], [0x1ef, 0x1ef]);
list(Does.Float, [0x151, 0x153], [0x158, 0x15f], [0x296, 0x2bf]);

const fields = new Fields();
const use = new RegisterUse();

function signed(code: Uint8Array, at: number, isByte: boolean): number {
  return isByte ? (code[at]! << 24) >> 24 : readI32(code, at);
}

function displacement(code: Uint8Array): number {
  const size = fields.immediateAt - fields.displacementAt;
  return fields.rm !== NO_REGISTER || size === 0
    ? 0
    : signed(code, fields.displacementAt, size === 1);
}

function operandWord(code: Uint8Array): number {
  if (fields.map === 0 && isAbsoluteMove(fields.opcode)) return wordAt(NO_BASE, 0);
  if (fields.rm !== NO_REGISTER || fields.immediateAt === fields.modrmAt) return NO_PLACE;
  const { base, index } = fields;
  if (base === NO_REGISTER) return wordAt(NO_BASE, 0);
  const offset = displacement(code);
  return wordAt(base, index === NO_REGISTER ? offset : indexedOffset(index, offset));
}

function trace(code: Uint8Array, at: number, place: number, sources: Sources): Made {
  const mask = 1 << (place & Place.Base);
  const isGeneral = place & Place.Word ? mask !== 1 << NO_BASE : !(place & Place.FirstVector);
  if (isGeneral && !(mayUse(code, at) & mask)) return Made.Kept;
  registerUse(code, at, use);
  if (place & Place.Word) {
    const { reads, writes } = use.general;
    if (!((reads | writes) & mask) && mask !== 1 << NO_BASE) return Made.Kept;
    return fields.read(code, at) ? traceWord(code, place, sources) : Made.Lost;
  }
  const { writes } = place & Place.FirstVector ? use.vector : use.general;
  return writes & mask ? traceRegister(code, at, place, sources) : Made.Kept;
}

function traceRegister(code: Uint8Array, at: number, place: number, sources: Sources): Made {
  const { overwrites } = place & Place.FirstVector ? use.vector : use.general;
  const mask = 1 << (place & Place.Base);
  sources.clear();
  if (use.isGuess || !fields.read(code, at)) {
    sources.add(place);
    return Made.Summed;
  }
  sources.isShort = fields.map === 0 && (fields.rex & 8) === 0 && (overwrites & mask) !== 0;
  if (fields.map === 0 && fields.opcode === Op.Lea) return traceAddress(code, sources);
  const made = traceInputs(code, sources);
  if (overwrites & mask) return made;
  // What is written into a part of a general register is an index beside the rest.
  const isPart = place < Place.FirstVector && isNarrow();
  if (isPart) sources.indices = (1 << sources.count) - 1;
  sources.add(place);
  return isPart ? Made.Summed : made;
}

function isNarrow(): boolean {
  const { map, opcode, is16Bit } = fields;
  if (map > 0) return map === 1 && (opcode >> 4 === 9 || (is16Bit && opcode >> 4 === 0xb));
  if (opcode >> 4 === 0xb) return opcode < 0xb8 || is16Bit;
  return is16Bit || ((opcode & 1) === 0 && opcode >> 4 !== 5 && opcode >> 4 !== 9);
}

function traceAddress(code: Uint8Array, sources: Sources): Made {
  const { base, index, modrmAt } = fields;
  if (base !== NO_REGISTER) sources.add(base);
  if (index !== NO_REGISTER) sources.add(index, code[modrmAt + 1]! >= 0x40);
  sources.hasConstant = displacement(code) !== 0 || fields.immediateAt - modrmAt > 4;
  return sources.count + Number(sources.hasConstant) > 1 ? Made.Summed : Made.Copied;
}

function isPlainStore(opcode: number): boolean {
  const either = opcode | 1;
  return either === Op.MovTo || either === Op.MovImmediate || either === STORE_TO_ABSOLUTE;
}

/** For the instruction in `fields` and `use`. */
function traceInputs(code: Uint8Array, sources: Sources): Made {
  const { map, opcode, reg, rm, base, index } = fields;
  const extension = reg & 7;
  let does: Does = DOES[map * 256 + opcode]!;
  if (does === Does.Float) return Made.Copied;
  const isGroup = map === 0 && opcode >> 2 === 0x80 >> 2;
  if (isGroup) does = extension === 4 ? Does.Copy : Does.Sum;
  // A rotation loses nothing.
  else if (map === 0 && opcode >= 0xc0 && does === Does.Scale && extension < 2) does = Does.Copy;
  const isIndex = does === Does.Scale;
  let general = use.general.reads & GENERAL;
  const word = operandWord(code);
  if (word !== NO_PLACE) {
    const isOperand = map === 0 && does !== Does.Scale && !isGroup && opcode < Op.MovFrom;
    general &= ~((1 << base) | (1 << index)) | (isOperand ? 1 << reg : 0);
    if (map > 0 || !isPlainStore(opcode)) sources.add(word, isIndex);
  }
  if (map === 0 && (opcode >> 4 === 5 || opcode >> 2 === 0x68 >> 2 || opcode >= 0x8f)) {
    if (rm !== RSP) general &= ~Reg.Rsp;
    if (opcode >> 3 === 0x58 >> 3 || opcode === 0x8f) sources.add(TOP);
  }
  sources.addAll(general, 0, isIndex);
  sources.addAll(use.vector.reads, Place.FirstVector, isIndex);
  sources.hasConstant = sources.count === 1;
  const isPush = map === 0 && opcode === GROUP_5 && extension === 6;
  if (sources.count === 0 || isPush || does === Does.Copy || isIndex) return Made.Copied;
  return does === Does.Key ? Made.Keyed : Made.Summed;
}

/** By how much the instruction in `fields` lowers the stack pointer, if that is a constant. */
function growth(code: Uint8Array): number {
  const { map, opcode, reg, rm, immediateAt } = fields;
  if (map > 0) return 0;
  if (opcode >> 4 === 5) return opcode & 8 ? -8 : 8;
  if (opcode === 0x68 || opcode === 0x6a || opcode === Op.Pushf) return 8;
  if (opcode === 0x8f || opcode === Op.Popf) return -8;
  const extension = reg & 7;
  if (opcode === GROUP_5) return extension === 6 ? 8 : 0;
  if (rm !== RSP || (opcode !== Op.Group1 && opcode !== Op.Group1Byte)) return 0;
  const value = signed(code, immediateAt, opcode === Op.Group1Byte);
  return extension === 5 ? value : extension === 0 ? -value : 0;
}

/**
 * For an instruction in `fields` that writes `base`. If it sets the stack pointer or the frame
 * pointer from one of the two, the name that the word had before; else NO_PLACE.
 */
function renamedWord(code: Uint8Array, base: number, offset: number): number {
  const { map, opcode, reg, rm } = fields;
  if (map > 0 || (base | 1) !== RBP) return NO_PLACE;
  if (opcode === Op.Leave) return base === RSP ? wordAt(RBP, offset + 8) : NO_PLACE;
  const isLea = opcode === Op.Lea && fields.index === NO_REGISTER;
  const from = isLea
    ? fields.base
    : opcode === Op.MovTo
      ? reg
      : opcode === Op.MovFrom
        ? rm
        : NO_BASE;
  const earlier = offset + (isLea ? displacement(code) : 0);
  const isWhole = (fields.rex & 8) !== 0;
  return isWhole && (from | 1) === RBP && Math.abs(earlier) <= DEEPEST_FRAME
    ? wordAt(from, earlier)
    : NO_PLACE;
}

function traceWord(code: Uint8Array, place: number, sources: Sources): Made {
  const base = place & Place.Base;
  const offset = place >> Place.OffsetShift;
  const grown = base === RSP ? growth(code) : 0;
  if (grown !== 0) {
    sources.clear();
    if (grown === 8 && offset === 0 && fields.rm !== RSP) return traceInputs(code, sources);
    if (offset - grown < -RED_ZONE || offset - grown > DEEPEST_FRAME) return Made.Lost;
    sources.add(wordAt(RSP, offset - grown));
    return Made.Copied;
  }
  const { map, opcode } = fields;
  const word = fields.base === base || base === NO_BASE ? operandWord(code) : NO_PLACE;
  const distance = word === NO_PLACE ? -Infinity : (word >> Place.OffsetShift) - offset;
  const isNear = distance > -64 && distance < 8;
  if (base !== NO_BASE && use.general.writes & (1 << base)) {
    const earlier = renamedWord(code, base, offset);
    if (earlier === NO_PLACE) return Made.Lost;
    sources.clear();
    sources.add(earlier);
    return Made.Copied;
  }
  if (map === 0 && opcode === Op.Lea && distance <= 0 && distance > -LENT_BYTES) return Made.Lent;
  if (!isNear || !writesMemory()) return Made.Kept;
  sources.clear();
  if (use.vector.reads !== 0) {
    if (distance <= -vectorStoreSize()) return Made.Kept;
    sources.addAll(use.vector.reads, Place.FirstVector);
    return Made.Copied;
  }
  if (distance < 0) return Made.Kept;
  // A locked operation with 0 is a memory fence.
  if (opcode === Op.Group1Byte && code[fields.immediateAt] === 0) return Made.Kept;
  const made = traceInputs(code, sources);
  sources.isShort = (fields.rex & 8) === 0 && !isNarrow();
  if (distance === 0 && !isNarrow()) return made;
  sources.indices = (1 << sources.count) - 1;
  sources.add(place);
  return Made.Summed;
}

function vectorStoreSize(): number {
  const { opcode, prefix, isWide } = fields;
  if (isWide) return 32;
  const isWhole = opcode === 0x7f || opcode === 0x29 || (opcode === 0x11 && prefix < Prefix.F3);
  return isWhole ? 16 : 8;
}

/** For an instruction with a memory operand. */
function writesMemory(): boolean {
  const { map, opcode, reg } = fields;
  const extension = reg & 7;
  if (map === 1 && (opcode >> 1 === 0xb0 >> 1 || opcode >> 1 === 0xc0 >> 1)) return true;
  if (map > 0) {
    const isStore = use.vector.reads !== 0 && (use.vector.writes | use.flags.writes) === 0;
    return isStore && use.general.writes === 0;
  }
  if (opcode < 0x38) return (opcode & 2) === 0;
  if (opcode >> 2 === 0x80 >> 2) return extension !== 7;
  if (opcode >> 1 === Op.Xchg >> 1 || isPlainStore(opcode)) return true;
  if (opcode >> 1 === Op.Group3 >> 1) return extension >> 1 === 1;
  return opcode >= 0xfe ? extension < 2 : opcode >= 0xc0 && opcode <= 0xd3;
}

function wordOf(code: Uint8Array, at: number): number {
  return fields.read(code, at) ? operandWord(code) : NO_PLACE;
}

function targetOf(code: Uint8Array, at: number): number {
  if (code[at] === 0xc3 || !fields.read(code, at) || fields.opcode !== GROUP_5) return TOP;
  return fields.rm === NO_REGISTER ? operandWord(code) : fields.rm;
}

export const sourceReader: SourceReader = {
  trace,
  targetOf,
  wordOf,
  skipEpilogue,
  returnAddress: TOP,
  returnAddressInFrame: ABOVE_FRAME,
  endsFrame,
  mayStoreAboveFrame,
  mayReplaceReturnAddress,
};
