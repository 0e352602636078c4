/** The System V calling convention. */
import {
  type Convention,
  FLAGS,
  type FrameAccess,
  type StackPosition,
} from '../../arch/convention';
import { Extension, RegisterUse } from '../../arch/register-use';
import { readI32 } from '../../bytes/integers';
import { Fields, NO_REGISTER, Reg } from './fields';
import { registerUse } from './remembered-use';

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
  position.realigned += bytes;
  if (!Number.isNaN(position.skew)) position.skew = (position.skew + bytes) & 15;
}

function setDepth(position: StackPosition, depth: number): void {
  position.depth = depth;
  position.realigned = NaN;
  position.skew = Number.isNaN(depth) ? NaN : depth & 15;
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
    else {
      setDepth(position, NaN);
      if (extension !== 4 || (value & 15) !== 0) return;
      position.skew = ALIGNED;
      position.realigned = 0;
    }
  } else if (rm === RSP || (reg === RSP && opcode < 0x40 && opcode & 2)) setDepth(position, NaN);
  else position.frameDepth = NaN;
}

/** `cmp`, `test` and `push` read memory and write no register but the stack pointer. */
function onlyReads({ map, opcode, reg }: Fields): boolean {
  if (map > 0) return map === 1 && opcode >> 1 === 0x2e >> 1;
  const extension = reg & 7;
  if (opcode >> 2 === 0x38 >> 2 || opcode >> 1 === 0x84 >> 1) return true;
  if (opcode >> 2 === 0x80 >> 2) return extension === 7;
  if (opcode >> 3 === 0xd8 >> 3) return (opcode & 1) === 0 || extension === 0 || extension === 5;
  return opcode === 0xff ? extension > 1 : opcode >> 1 === 0xf6 >> 1 && extension < 2;
}

const use = new RegisterUse();

function accessFrom(code: Uint8Array, at: number, base: number, access: FrameAccess): boolean {
  const register = 31 - Math.clz32(base);
  registerUse(code, at, use);
  const isRead = fields.read(code, at);
  const { map, opcode, displacementAt, immediateAt } = fields;
  access.offset = access.size = 0;
  access.isWrite = false;
  if (!isRead) return true;
  if (fields.base !== register) {
    const source = opcode === 0x89 ? fields.reg : opcode === 0x8b ? fields.rm : NO_REGISTER;
    return map === 0 && source === register;
  }
  // EVEX counts a short displacement in operands, which are at most this long.
  const scale = use.extensions & Extension.Evex && immediateAt - displacementAt === 1 ? 64 : 1;
  access.offset = signed(code, displacementAt, immediateAt - displacementAt) * scale;
  if ((map === 0 && opcode === 0x8d) || fields.index !== NO_REGISTER) return true;
  const isNarrow = use.extensions === 0 && (use.vector.reads | use.vector.writes) === 0;
  access.size = isNarrow ? 8 : use.extensions & Extension.Wide ? 64 : 16;
  const written = (use.general.writes & ~Reg.Rsp) | use.vector.writes;
  access.isWrite = written === 0 && !onlyReads(fields);
  return true;
}

export const convention: Convention = {
  registerUse,
  general: {
    scratch: INTEGER_SCRATCH | Reg.Masks | Reg.UpperHalves,
    partlySaved: 0,
    argumentOrder: [Reg.Rdi, Reg.Rsi, Reg.Rdx, Reg.Rcx, Reg.R8, Reg.R9],
    skippable: 0,
    resultOrder: [Reg.Rax, Reg.Rdx],
    hiddenArguments: 0,
  },
  vector: {
    scratch: -1,
    partlySaved: 0,
    argumentOrder: [1, 2, 4, 8, 16, 32, 64, 128],
    skippable: 0,
    resultOrder: [1, 2],
    hiddenArguments: 0,
  },
  flags: FLAGS,
  stackPointer: Reg.Rsp,
  framePointer: Reg.Rbp,
  vectorCount: Reg.Rax,
  staticChain: Reg.R10,
  upperHalves: Reg.UpperHalves,
  masks: Reg.Masks,
  accessFrom,
  moveStack,
  alignedSkew: ALIGNED,
  dwarf: { stackPointer: 7, framePointer: 6, entryOffset: 8 },
};
