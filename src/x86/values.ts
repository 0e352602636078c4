import { INVALID, lengthOf } from '../arch/instruction';
import {
  frameWord,
  IN_MEMORY,
  Operation,
  Step,
  type ValueStep,
  type ValueTracker,
} from '../arch/values';
import { readI32 } from '../bytes/integers';
import { decode } from './decoder/decode';
import { NONE, Operands, readOperands } from './decoder/operands';
import { displacementOf, immediateOf, moveDestination, Op, sumDestination } from './idioms';
import { Fields, NO_REGISTER, Prefix, Reg } from './registers/fields';
import { mayUse } from './registers/may-use';

const ADD_TO_RAX = 0x05;
const SUB_FROM_RAX = 0x2d;
const GROUP_5 = 0xff;
const MOVABS_LENGTH = 10;
const MOVQ_TO_VECTOR = 0x0f6e;
const NEG = 3;
const PUSH = 0x50;
const REX_B = 0x41;
const RSP = 4;
const RBP = 5;
/** `or` and `xor`, in both directions. */
const MIXES = [0x09, 0x0b, 0x31, 0x33];
const LOOK_AHEAD = 4;
const CMP = 7;
const CMP_WITH_RAX = 0x3d;
/** `paddq`, `psubd`, `psubq` and `paddd`, behind 0f. */
const VECTOR_SUMS = [0xd4, 0xfa, 0xfb, 0xfe];
/** `pcmpgt` and `pcmpeq`, by map and opcode. */
const VECTOR_COMPARISONS = [0x164, 0x165, 0x166, 0x174, 0x175, 0x176, 0x229, 0x237];

const fields = new Fields();
const current = new Operands();

function start(code: Uint8Array, at: number, site: number, isGotLoad: boolean, result: ValueStep) {
  const operands = readOperands(code, at, current);
  const { opcode, register, base, index } = operands;
  if (site === operands.displacementAt && !isGotLoad) {
    if (opcode !== Op.Lea) return result.set(Step.Access);
    return result.set(base === NONE && index === NONE ? Step.Move : Step.Add, register);
  }
  const sum = opcode === ADD_TO_RAX || opcode === SUB_FROM_RAX ? 0 : sumDestination(operands);
  if (sum !== NONE) return result.set(subtracts(operands) ? Step.Measure : Step.Add, sum);
  if (isGotLoad && opcode <= Op.Group1Byte && addsInMemory(code, at, operands, result)) return;
  if (comparesOrder(code, at, operands)) return result.set(Step.Order);
  const moved = moveDestination(operands);
  result.set(moved === NONE ? Step.None : Step.Move, moved);
}

/** Unoptimised code adds to a variable where it lies. */
function addsInMemory(code: Uint8Array, at: number, operands: Operands, result: ValueStep) {
  const { opcode, register, wide } = operands;
  const isGroup = opcode === Op.Group1 || opcode === Op.Group1Byte;
  const sign = subtracts(operands) ? -1 : 1;
  if (!wide || (sign > 0 && (isGroup ? register & 7 : opcode !== Op.AddTo))) return false;
  if (isGroup) result.set(Step.Move, IN_MEMORY, sign * immediateOf(code, at, opcode));
  else result.set(sign > 0 ? Step.Add : Step.Subtract);
  return true;
}

function subtracts({ opcode, register }: Operands): boolean {
  if (opcode === Op.Group1 || opcode === Op.Group1Byte) return (register & 7) === 5;
  return opcode === Op.SubTo || opcode === Op.SubFrom || opcode === SUB_FROM_RAX;
}

/** A `cmp` whose flags go to a jump, a `set` or a `cmov` that asks for more than equality. */
function comparesOrder(code: Uint8Array, start: number, { opcode, register }: Operands): boolean {
  const isImmediate = opcode === Op.Group1 && (register & 7) === CMP;
  if (!isImmediate && opcode !== 0x39 && opcode !== 0x3b && opcode !== CMP_WITH_RAX) return false;
  for (let at = start, count = 0; count <= LOOK_AHEAD && at < code.length; count++) {
    const instruction = decode(code, at, code.length);
    if (instruction === INVALID) break;
    const user = readOperands(code, at).opcode;
    if ([0x07, 0xf4, 0xf8, 0xf9].includes(user >> 4)) return (user & 0x0e) !== 4;
    at += lengthOf(instruction);
  }
  return false;
}

/** `movabs` has just loaded more than any section is long, so the sum is only a number. */
function followsHugeConstant(code: Uint8Array, at: number, register: number): boolean {
  if (at < MOVABS_LENGTH || register === NONE) return false;
  const start = at - MOVABS_LENGTH;
  const high = readI32(code, at - 4);
  const isMovabs =
    code[start] === (0x48 | (register >> 3)) && code[start + 1] === (0xb8 | (register & 7));
  return isMovabs && high !== 0 && high !== -1;
}

function step(code: Uint8Array, at: number, held: number, result: ValueStep): void {
  const operands = readOperands(code, at, current);
  const { opcode, register, direct, base, index, scale } = operands;
  if ((base === held || index === held) && opcode !== Op.Nop) {
    const amount = displacementOf(code, operands);
    if (opcode !== Op.Lea) return result.set(Step.Access, IN_MEMORY, amount);
    const isAlone = index === NONE || (base === NONE && scale === 1);
    return result.set(isAlone ? Step.Move : Step.Add, register, amount);
  }
  if (comparesOrder(code, at, operands)) return result.set(Step.Order);
  if (MIXES.includes(opcode) && register !== direct)
    return result.set(Step.Mix, opcode & 2 ? register : direct);
  if (opcode >> 3 === PUSH >> 3 ? register === held : opcode === MOVQ_TO_VECTOR)
    return result.set(Step.Move);
  const sign = subtracts(operands) ? -1 : 1;
  switch (opcode) {
    case Op.MovTo:
      return result.set(register === held ? Step.Move : Step.None, direct);
    case Op.Xchg:
      return result.set(Step.Move, register === held ? direct : register);
    case Op.AddTo:
    case Op.AddFrom:
    case Op.SubTo:
    case Op.SubFrom: {
      const sum = sumDestination(operands);
      const other = register === held ? direct : register;
      if (followsHugeConstant(code, at, other)) return result.set(Step.Measure, sum);
      return result.set(sign > 0 ? Step.Add : sum === held ? Step.Subtract : Step.Measure, sum);
    }
    case ADD_TO_RAX:
    case SUB_FROM_RAX:
      return result.set(Step.Move, held, sign * immediateOf(code, at, opcode));
    case Op.Group1:
    case Op.Group1Byte:
      if (sumDestination(operands) !== held) break;
      return result.set(Step.Move, held, sign * immediateOf(code, at, opcode));
    case Op.Group3:
      return result.set(direct === held && (register & 7) === NEG ? Step.Measure : Step.None, held);
    case GROUP_5:
      if (direct !== held) break;
      if ((register & 7) < 2) return result.set(Step.Move, held, register & 1 ? -1 : 1);
      return result.set((register & 7) < 6 ? Step.Transfer : Step.None);
  }
  const isCopy = opcode === Op.MovFrom || opcode >> 4 === 0x0f40 >> 4;
  result.set(isCopy ? Step.Move : Step.None, register);
}

function frameAccess(code: Uint8Array, at: number, result: ValueStep): void {
  const operands = readOperands(code, at, current);
  const { opcode, base, index } = operands;
  if ((base !== RSP && base !== RBP) || index !== NONE || opcode === Op.Lea)
    return result.set(Step.None);
  const replaces = opcode === Op.MovTo || opcode === Op.MovImmediate;
  const word = frameWord(displacementOf(code, operands), base === RBP);
  result.set(replaces ? Step.Move : Step.Access, IN_MEMORY, word);
}

function operationOf(code: Uint8Array, at: number): Operation {
  if (!fields.read(code, at)) return Operation.Other;
  const { map, opcode, base } = fields;
  if (map === 1 && VECTOR_SUMS.includes(opcode)) return Operation.VectorSum;
  if (VECTOR_COMPARISONS.includes((map << 8) | opcode)) return Operation.VectorComparison;
  if (map > 0) return map === 1 && opcode >> 4 === 9 ? Operation.Reuse : Operation.Other;
  // `movs`, `cmps`, `lods` and `scas`.
  if (opcode >> 2 === 0xa4 >> 2 || opcode >> 2 === 0xac >> 2) return Operation.Scan;
  const isLocal = opcode === 0x8a && fields.rm === NO_REGISTER && (base === RSP || base === RBP);
  return isLocal || opcode >> 3 === 0xb0 >> 3 ? Operation.Reuse : Operation.Other;
}

function reachOf(code: Uint8Array, at: number): number {
  if (!fields.read(code, at) || fields.map > 1) return 0;
  const { opcode, prefix } = fields;
  const word = fields.rex & 8 ? 8 : fields.is16Bit ? 2 : 4;
  if (fields.map === 0) return opcode === Op.MovFrom ? word : Number(opcode === 0x8a);
  // `movzx` and `movsx`.
  if ((opcode & 0xf6) === 0xb6) return 1 + (opcode & 1);
  if (opcode === 0x10 && prefix >= Prefix.F3) return prefix === Prefix.F3 ? 4 : 8;
  if (opcode === 0x7e && prefix === Prefix.F3) return 8;
  const isWhole = opcode === 0x10 || opcode === 0x28 || opcode === 0x6f || opcode === 0xf0;
  return !isWhole ? 0 : fields.isWide ? 32 : 16;
}

function constantOf(code: Uint8Array, at: number): number {
  if (!fields.read(code, at) || fields.map > 0 || fields.is16Bit) return NaN;
  const { opcode, immediateAt } = fields;
  const compares = (fields.reg & 7) === CMP;
  // A `push` and a `pop` are the shortest way to load a small number.
  if (opcode === 0x6a || (opcode === Op.Group1Byte && compares)) return code[immediateAt]!;
  const moves = opcode >> 3 === 0xb8 >> 3 || opcode === Op.MovImmediate;
  const isWord = moves || opcode === CMP_WITH_RAX || (opcode === Op.Group1 && compares);
  return isWord ? readI32(code, immediateAt) : NaN;
}

export const valueTracker: ValueTracker = {
  mayUse,
  start,
  step,
  frameAccess,
  operationOf,
  reachOf,
  constantOf,
};

export function useOfReturnAddress(code: Uint8Array, at: number): Step {
  // Most functions start with a push, or with something that leaves the stack alone.
  const first = code[code[at] === REX_B ? at + 1 : at]!;
  if (first >> 3 === PUSH >> 3 || !(mayUse(code, at) & Reg.Rsp)) return Step.None;
  const operands = readOperands(code, at, current);
  const { opcode, base } = operands;
  if (opcode >> 3 === 0x58 >> 3) return Step.Move;
  if (base !== RSP || displacementOf(code, operands) !== 0) return Step.None;
  if (opcode === Op.MovFrom) return Step.Move;
  // A locked operation with 0 is a memory fence.
  if (opcode === Op.Group1Byte && immediateOf(code, at, opcode) === 0) return Step.None;
  const isSum = [Op.AddFrom, Op.AddTo, Op.Group1, Op.Group1Byte, Op.Xchg].includes(opcode);
  return isSum ? Step.Add : Step.None;
}
