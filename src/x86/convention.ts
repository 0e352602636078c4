/** The System V calling convention. */
import type { Convention, StackPosition } from '../arch/convention';
import { readI32 } from '../bytes/integers';
import { registerUse } from './registers';
import { Fields, NO_REGISTER, Reg } from './registers-fields';

const RSP = 4;
const RBP = 5;
const INTEGER_SCRATCH =
  Reg.Rax | Reg.Rcx | Reg.Rdx | Reg.Rsi | Reg.Rdi | Reg.R8 | Reg.R9 | Reg.R10 | Reg.R11;

/** The skew of a stack pointer that is a multiple of 16, since a return address was pushed. */
const ALIGNED = 8;

const fields = new Fields();

function signed(code: Uint8Array, at: number, size: number): number {
  return size === 0 ? 0 : size === 1 ? (code[at]! << 24) >> 24 : readI32(code, at);
}

function grow(position: StackPosition, bytes: number): void {
  position.depth += bytes;
  position.skew = (position.skew + bytes) & 15;
}

/** Compilers keep the stack aligned wherever they move it by a number that they do not know. */
function setDepth(position: StackPosition, depth: number): void {
  position.depth = depth;
  position.skew = Number.isNaN(depth) ? ALIGNED : depth & 15;
}

function copy(position: StackPosition, to: number, from: number, displacement: number): void {
  if (to === RSP && from === RSP) return grow(position, -displacement);
  const source = from === RSP ? position.depth : from === RBP ? position.frameDepth : NaN;
  if (to === RSP) setDepth(position, source - displacement);
  else position.frameDepth = source - displacement;
}

function moveStack(code: Uint8Array, at: number, position: StackPosition): void {
  if (!fields.read(code, at) || fields.map > 0) return;
  const { opcode, reg, rm, displacementAt, immediateAt } = fields;
  const extension = reg & 7;
  const isPush = opcode >> 3 === 0x50 >> 3 || opcode === 0x68 || opcode === 0x6a || opcode === 0x9c;
  if (isPush || (opcode === 0xff && extension === 6)) grow(position, 8);
  else if (opcode >> 3 === 0x58 >> 3 || opcode === 0x8f || opcode === 0x9d) {
    grow(position, -8);
    if (opcode < 0x60 && (reg === RSP || reg === RBP)) copy(position, reg, NO_REGISTER, 0);
  } else if (opcode === 0xc9) {
    copy(position, RSP, RBP, 8);
    position.frameDepth = NaN;
  } else if (opcode === 0x8d) {
    const base = fields.index === NO_REGISTER ? fields.base : NO_REGISTER;
    copy(position, reg, base, signed(code, displacementAt, immediateAt - displacementAt));
  } else if (opcode === 0x89) copy(position, rm, reg, 0);
  else if (opcode === 0x8b) copy(position, reg, rm, 0);
  else if ((opcode === 0x81 || opcode === 0x83) && rm === RSP) {
    const value = signed(code, immediateAt, opcode === 0x83 ? 1 : 4);
    if (extension === 0 || extension === 5) grow(position, extension === 0 ? -value : value);
    else setDepth(position, NaN);
  } else if (rm === RSP || (reg === RSP && opcode < 0x40 && opcode & 2)) position.depth = NaN;
  else position.frameDepth = NaN;
}

/** `mov $0, %eax` rather than `xor %eax, %eax`. */
function isLongZeroing(code: Uint8Array, at: number): boolean | undefined {
  if (code[at] === 0x31 && fields.read(code, at) && fields.reg === fields.rm) return false;
  return code[at]! >> 3 === 0xb8 >> 3 && readI32(code, at + 1) === 0 ? true : undefined;
}

export const convention: Convention = {
  registerUse,
  general: {
    scratch: INTEGER_SCRATCH | Reg.Masks | Reg.UpperHalves,
    argumentOrder: [Reg.Rdi, Reg.Rsi, Reg.Rdx, Reg.Rcx, Reg.R8, Reg.R9],
    skippable: 0,
    resultOrder: [Reg.Rax, Reg.Rdx],
    hiddenArguments: 0,
  },
  vector: {
    scratch: -1,
    argumentOrder: [1, 2, 4, 8, 16, 32, 64, 128],
    skippable: 0,
    resultOrder: [1, 2],
    hiddenArguments: 0,
  },
  stackPointer: Reg.Rsp,
  framePointer: Reg.Rbp,
  staticChain: Reg.R10,
  calleeSaved: 0xffff & ~INTEGER_SCRATCH & ~Reg.Rsp,
  integerScratch: INTEGER_SCRATCH,
  upperHalves: Reg.UpperHalves,
  isLongZeroing,
  moveStack,
  alignedSkew: ALIGNED,
  dwarf: { stackPointer: 7, framePointer: 6, entryOffset: 8 },
};
