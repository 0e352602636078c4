import { ONE_BYTE, Shape, TWO_BYTE } from './opcodes';

export const NONE = -1;

/** The general registers that one instruction names, numbered as in the encoding. */
export class Operands {
  /** The one-byte opcode; 0x0f00 plus the next byte after 0f; VECTOR for VEX and EVEX. */
  opcode = 0;
  wide = false;
  /** ModRM.reg, or the register in the opcode's low bits. */
  register = NONE;
  /** ModRM.rm where it names a register. */
  direct = NONE;
  base = NONE;
  index = NONE;
  scale = 1;
  /** Where the displacement of a memory operand is, or NONE. */
  displacementAt = NONE;
  displacementSize = 0;
}

export const VECTOR = 0x10000;

/** By opcode, plus 256 behind 0f. */
const SPECIAL_WITH_MODRM = new Uint8Array(512);
for (const opcode of [0x00, 0x8d, 0x8f, 0xc7, 0xf6, 0xf7, 0xfe, 0xff, 0x11f, 0x138, 0x13a])
  SPECIAL_WITH_MODRM[opcode] = 1;

/** `movabs` between %rax and an address of 64 bits, as in the large code model. */
export function isAbsoluteMove(opcode: number): boolean {
  return opcode >> 2 === 0xa0 >> 2;
}

/** `start` must start a valid instruction. A walk over all code gives one object to fill in. */
export function readOperands(code: Uint8Array, start: number, operands = new Operands()): Operands {
  let at = start;
  let rex = 0;
  for (; ONE_BYTE[code[at]!] === Shape.Prefix || ONE_BYTE[code[at]!] === Shape.Rex; at++) {
    rex = code[at]! >> 4 === 4 ? code[at]! : 0;
  }
  let opcode = code[at++]!;
  let shape = ONE_BYTE[opcode]!;
  if (opcode === 0x0f) {
    shape = TWO_BYTE[code[at]!]!;
    opcode = 0x0f00 | code[at++]!;
    if (opcode === 0x0f38 || opcode === 0x0f3a) at++;
  } else if (opcode === 0xc4 || opcode === 0xc5 || opcode === 0x62) {
    const isVzero = opcode === 0xc5 && code[at + 1] === 0x77;
    rex = opcode === 0xc5 ? 0 : (~code[at]! >> 5) & 3;
    at += opcode === 0xc5 ? 2 : opcode === 0xc4 ? 3 : 4;
    opcode = VECTOR;
    shape = isVzero ? Shape.Plain : Shape.ModRM;
  }
  operands.opcode = opcode;
  operands.wide = (rex & 8) !== 0;
  operands.register = operands.direct = operands.base = operands.index = NONE;
  operands.scale = 1;
  operands.displacementAt = NONE;
  operands.displacementSize = 0;
  const hasModRM = shape === Shape.ModRM || shape === Shape.ModRMImm8 || shape === Shape.ModRMImmZ;
  if (hasModRM || (shape === Shape.Special && SPECIAL_WITH_MODRM[opcode & 0x1ff]))
    readModRM(code, at, rex, operands);
  else if (opcode >> 4 === 5 || opcode >> 4 === 0xb) {
    operands.register = (opcode & 7) | ((rex & 1) << 3);
  } else if (isAbsoluteMove(opcode)) {
    // It does what the ordinary move of that direction and size does.
    operands.opcode = 0x88 | ((opcode & 3) ^ 2);
    operands.register = 0;
    operands.displacementAt = at;
    operands.displacementSize = 8;
  }
  return operands;
}

function readModRM(code: Uint8Array, at: number, rex: number, operands: Operands): void {
  const modrm = code[at]!;
  const rm = (modrm & 7) | ((rex & 1) << 3);
  operands.register = ((modrm >> 3) & 7) | ((rex & 4) << 1);
  if (modrm >= 0xc0) {
    operands.direct = rm;
    return;
  }
  const hasSib = (modrm & 7) === 4;
  const sib = code[at + 1]!;
  const base = hasSib ? (sib & 7) | ((rex & 1) << 3) : rm;
  if (modrm >= 0x40 || (base & 7) !== 5) operands.base = base;
  if (modrm >= 0x40 || operands.base === NONE) {
    operands.displacementAt = at + (hasSib ? 2 : 1);
    operands.displacementSize = modrm >> 6 === 1 ? 1 : 4;
  }
  const index = ((sib >> 3) & 7) | ((rex & 2) << 2);
  if (hasSib && index !== 4) {
    operands.index = index;
    operands.scale = 1 << (sib >> 6);
  }
}
