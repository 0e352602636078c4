/**
 * The length, kind and PC-relative field of an x86-64 instruction: legacy, REX2, VEX, XOP and
 * EVEX. Operands are not decoded.
 */
import {
  Bits,
  type Instruction,
  INVALID,
  isPlain,
  Kind,
  type PlainRun,
} from '../../arch/instruction';
import { vector } from './decode-vector';
import {
  Form,
  immediateSize,
  MAX_LENGTH,
  Prefixes,
  rel32,
  rel8,
  sized,
  unusual,
  withModRM,
} from './measure';
import { ONE_BYTE, Shape, TWO_BYTE } from './opcodes';

/** What leads up to an opcode: at most one legacy prefix, a REX prefix and 0f, in that order. */
const enum Lead {
  OperandSize = 1,
  Repeat = 2,
  /** Times one to four, for its W and B bits. */
  Rex = 3,
  TwoByte = 15,
  Count = 30,
}

/** The lead, the opcode, ModRM and SIB. */
const LOOK_AHEAD = 6;

/** What of a ModRM byte decides a length or a kind: its middle field, and one of eight forms. */
const CLASS_BITS = 6;
const MODRM_CLASS = Uint8Array.from({ length: 256 }, (_, modrm) => {
  const [mod, rm] = [modrm >> 6, modrm & 7];
  const isRipRelative = mod === 0 && rm === 5;
  return (modrm & 0x38) | (mod === 3 ? 6 : isRipRelative ? 7 : mod * 2 + Number(rm === 4));
});

/**
 * By lead, opcode and the class of the byte behind it: what `decodeAny` made of them, or 0 if it was
 * not asked or needed more. Code repeats a few thousand of these, which stay in the processor's cache.
 */
const REMEMBERED = new Uint16Array(Lead.Count << (8 + CLASS_BITS));

/** By byte, what it adds to the lead. */
const LEGACY_LEAD = new Uint8Array(256)
  .fill(Lead.Repeat, 0xf2, 0xf4)
  .fill(Lead.OperandSize, 0x66, 0x67);
const REX_LEAD = new Uint8Array(256);
for (let rex = 0x40; rex < 0x50; rex++)
  REX_LEAD[rex] = Lead.Rex * (1 + (rex & 1) + ((rex >> 2) & 2));

/** Nothing is remembered for the opcode 0. */
const NO_KEY = 0;

/**
 * The processor cannot foresee whether REX and 0f come, so they take no branch: a lead of 1 to 16
 * makes `(lead + 15) >> 4` one.
 * @inline
 */
function keyAt(code: Uint8Array, start: number): number {
  const legacy = LEGACY_LEAD[code[start]!]!;
  const rexAt = legacy === 0 ? start : start + 1;
  const rex = REX_LEAD[code[rexAt]!]!;
  const escapeAt = rexAt + ((rex + 15) >> 4);
  const isTwoByte = (((code[escapeAt]! ^ 0x0f) - 1) >> 8) & 1;
  const at = escapeAt + isTwoByte;
  const next = code[at + 1]!;
  // A SIB byte with no base adds a displacement that ModRM does not show.
  if ((next & 0xc7) === 4 && (code[at + 2]! & 7) === 5) return NO_KEY;
  const lead = legacy + rex + (-isTwoByte & Lead.TwoByte);
  return (((lead << 8) | code[at]!) << CLASS_BITS) | MODRM_CLASS[next]!;
}

export function decode(code: Uint8Array, start: number, end: number): Instruction {
  if (start < 0 || start + LOOK_AHEAD > code.length) return decodeAny(code, start, end);
  const key = keyAt(code, start);
  const known = REMEMBERED[key]!;
  if (known === 0) return decodeAndRemember(code, start, end, key);
  return start + (known & 15) <= end ? known : INVALID;
}

export function passPlain(code: Uint8Array, marks: Uint8Array, run: PlainRun, end: number) {
  const last = Math.min(end, code.length - LOOK_AHEAD);
  let { at, count } = run;
  let next = INVALID;
  for (; at < last && (marks[at]! & 15) === 0; count++) {
    const key = keyAt(code, at);
    const known = REMEMBERED[key] || decodeAndRemember(code, at, end, key);
    const length = known & 15;
    if (length === 0 || at + length >= end) break;
    if (!isPlain(known)) {
      next = known;
      break;
    }
    marks[at]! |= length;
    at += length;
  }
  run.at = at;
  run.count = count;
  return next;
}

function decodeAndRemember(code: Uint8Array, start: number, end: number, key: number) {
  const instruction = decodeAny(code, start, end);
  const isUsual = instruction !== INVALID && instruction < Bits.Unusual;
  if (isUsual && isDecidedByKey(key)) REMEMBERED[key] = instruction;
  return instruction;
}

/**
 * Not if the real opcode is still to come, nor for `00 00` and `xbegin`, where all of ModRM counts.
 * @inline
 */
function isDecidedByKey(key: number): boolean {
  const opcode = (key >> CLASS_BITS) & 0xff;
  if (key >> (8 + CLASS_BITS) >= Lead.TwoByte) return opcode !== 0x38 && opcode !== 0x3a;
  const shape = ONE_BYTE[opcode];
  if (shape !== Shape.Special) return shape !== Shape.Prefix && shape !== Shape.Rex;
  if (opcode === 0xc7) return (key & 0x38) === 0;
  return !isVectorEscape(opcode) && opcode !== 0x00 && opcode !== 0x8f && opcode !== 0xd5;
}

function isVectorEscape(opcode: number): boolean {
  return opcode === 0xc4 || opcode === 0xc5 || opcode === 0x62;
}

/** Exported for the test that holds `decode` to it. */
export function decodeAny(code: Uint8Array, start: number, end: number): Instruction {
  let at = start;
  let prefixes = 0;
  let opcode = code[at++]!;
  let shape = ONE_BYTE[opcode]!;
  while (shape === Shape.Rex || shape === Shape.Prefix) {
    if (at >= end || at - start >= MAX_LENGTH) return INVALID;
    // A REX prefix counts only when it comes last.
    prefixes &= ~Prefixes.Rex;
    if (shape === Shape.Rex) prefixes |= opcode & Prefixes.Rex;
    else if (opcode === 0x66) prefixes |= Prefixes.OperandSize;
    else if (opcode === 0x67) prefixes |= Prefixes.AddressSize;
    else if (opcode >= 0xf2) prefixes |= Prefixes.Repeat;
    opcode = code[at++]!;
    shape = ONE_BYTE[opcode]!;
  }
  if (shape === Shape.ModRM) return withModRM(code, start, at, end, 0, Kind.Other);
  if (shape === Shape.Special) return special(code, start, at, end, opcode, prefixes);
  return regular(code, start, at, end, shape, prefixes);
}

function regular(
  code: Uint8Array,
  start: number,
  at: number,
  end: number,
  shape: Shape,
  prefixes: number,
): Instruction {
  switch (shape) {
    case Shape.Plain:
      return sized(start, at, end, Kind.Other);
    case Shape.ModRM:
      return withModRM(code, start, at, end, 0, Kind.Other);
    case Shape.Imm8:
      return sized(start, at + 1, end, Kind.Other);
    case Shape.ModRMImm8:
      return withModRM(code, start, at, end, 1, Kind.Other);
    case Shape.ImmZ:
      return sized(start, at + immediateSize(prefixes), end, Kind.Other);
    case Shape.ModRMImmZ:
      return withModRM(code, start, at, end, immediateSize(prefixes), Kind.Other);
    case Shape.Unusual:
      return unusual(sized(start, at, end, Kind.Other));
    case Shape.UnusualImm8:
      return unusual(sized(start, at + 1, end, Kind.Other));
    case Shape.Branch8:
      return rel8(start, at, end, Kind.Branch, Form.Rel8);
    case Shape.Branch32:
      return rel32(start, at, end, Kind.Branch, prefixes);
    default:
      return INVALID;
  }
}

function special(
  code: Uint8Array,
  start: number,
  at: number,
  end: number,
  opcode: number,
  prefixes: number,
): Instruction {
  if (opcode >= 0xb8 && opcode <= 0xbf) {
    const size = prefixes & Prefixes.RexW ? 8 : immediateSize(prefixes);
    return sized(start, at + size, end, Kind.Other);
  }
  const next = at < end ? code[at]! : 0;
  const extension = (next >> 3) & 7;
  switch (opcode) {
    case 0x0f:
      return twoByte(code, start, at + 1, end, next, prefixes);
    case 0xe8:
      return rel32(start, at, end, Kind.Call, prefixes);
    case 0x8d:
      return next >= 0xc0 ? INVALID : withModRM(code, start, at, end, 0, Kind.Address);
    case 0xe9:
      return rel32(start, at, end, Kind.Jump, prefixes);
    case 0xeb:
      return rel8(start, at, end, Kind.Jump, Form.Rel8);
    case 0xc3:
      return sized(start, at, end, Kind.Return);
    case 0xc7:
      if (next === 0xf8) return rel32(start, at + 1, end, Kind.Branch, prefixes); // xbegin
      if (extension !== 0) return INVALID;
      return withModRM(code, start, at, end, immediateSize(prefixes), Kind.Other);
    case 0xff:
      if (extension === 7) return INVALID;
      return withModRM(code, start, at, end, 0, kindOfGroup5(extension));
    case 0xfe:
      return extension > 1 ? INVALID : withModRM(code, start, at, end, 0, Kind.Other);
    case 0xf6:
    case 0xf7: {
      // Only `test` has an immediate.
      const size = extension > 1 ? 0 : opcode === 0xf6 ? 1 : immediateSize(prefixes);
      return withModRM(code, start, at, end, size, Kind.Other);
    }
    case 0x90: // otherwise `pause` or `xchg %r8`
      return sized(
        start,
        at,
        end,
        prefixes & (Prefixes.Repeat | Prefixes.RexB) ? Kind.Other : Kind.Nop,
      );
    case 0xc4:
    case 0xc5:
    case 0x62:
      return vector(code, start, at, end, opcode, prefixes);
    case 0x8f:
      if (extension === 0) return withModRM(code, start, at, end, 0, Kind.Other);
      return vector(code, start, at, end, opcode, prefixes);
    default:
      return rare(code, start, at, end, opcode, prefixes);
  }
}

function kindOfGroup5(extension: number): Kind {
  if (extension === 2 || extension === 3) return Kind.IndirectCall;
  return extension === 4 || extension === 5 ? Kind.IndirectJump : Kind.Other;
}

function rare(
  code: Uint8Array,
  start: number,
  at: number,
  end: number,
  opcode: number,
  prefixes: number,
): Instruction {
  if (opcode >= 0xe0 && opcode <= 0xe3) return rel8(start, at, end, Kind.Branch, Form.Rel8Only);
  if (opcode >= 0xa0 && opcode <= 0xa3) {
    return sized(start, at + (prefixes & Prefixes.AddressSize ? 4 : 8), end, Kind.Other);
  }
  switch (opcode) {
    case 0x00: {
      const add = withModRM(code, start, at, end, 0, Kind.Other);
      return code[at] === 0 ? unusual(add) : add;
    }
    case 0xc2:
      return sized(start, at + 2, end, Kind.Return);
    case 0xc8: // enter
      return unusual(sized(start, at + 3, end, Kind.Other));
    case 0xca:
      return unusual(sized(start, at + 2, end, Kind.Return));
    case 0xcb:
    case 0xcf:
      return unusual(sized(start, at, end, Kind.Return));
    case 0xcc: // int3 and hlt may resume
    case 0xf4:
      return sized(start, at, end, Kind.Trap);
    case 0xd5:
      return rex2(code, start, at, end, prefixes);
    default:
      return INVALID;
  }
}

/** `at` follows the second opcode byte. */
function twoByte(
  code: Uint8Array,
  start: number,
  at: number,
  end: number,
  opcode: number,
  prefixes: number,
): Instruction {
  const shape = TWO_BYTE[opcode]!;
  if (shape !== Shape.Special) return regular(code, start, at, end, shape, prefixes);
  switch (opcode) {
    case 0x1f:
      return withModRM(code, start, at, end, 0, Kind.Nop);
    case 0x38:
      return withModRM(code, start, at + 1, end, 0, Kind.Other);
    case 0x3a:
      return withModRM(code, start, at + 1, end, 1, Kind.Other);
    case 0x0b: // ud2
      return sized(start, at, end, Kind.Trap);
    case 0xb9: // ud1
    case 0xff: // ud0
      return withModRM(code, start, at, end, 0, Kind.Trap);
    case 0x07: // sysret
      return unusual(sized(start, at, end, Kind.Return));
    case 0x78: {
      const isSse4a = prefixes & (Prefixes.OperandSize | Prefixes.Repeat);
      return withModRM(code, start, at, end, isSse4a ? 2 : 0, Kind.Other);
    }
    default: // moves to and from control registers, which ignore `mod`
      return unusual(sized(start, at + 1, end, Kind.Other));
  }
}

function rex2(code: Uint8Array, start: number, at: number, end: number, legacy: number) {
  if (at + 2 > end) return INVALID;
  const payload = code[at]!;
  const opcode = code[at + 1]!;
  const prefixes = (legacy & ~Prefixes.Rex) | (payload & Prefixes.Rex);
  if (payload & 0x80) return twoByte(code, start, at + 2, end, opcode, prefixes);
  const row = opcode >> 4;
  const isReserved = [0x0f, 0x62, 0xc4, 0xc5, 0xd5].includes(opcode);
  if (isReserved || row === 0x7 || row === 0xa || row === 0xe) return INVALID;
  const shape = ONE_BYTE[opcode]!;
  if (shape === Shape.Special) return special(code, start, at + 2, end, opcode, prefixes);
  return regular(code, start, at + 2, end, shape, prefixes);
}
