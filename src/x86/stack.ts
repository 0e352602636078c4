/**
 * Follows which registers point into the function's own stack, to find code that a shadow stack
 * would stop: code that pops, overwrites or pushes a return address, or leaves on another stack.
 */
import { endsFlow, isCall, Kind, kindOf } from '../arch/instruction';
import { Holds, Stack, type StackState, type StackTracker, Touch } from '../arch/stack';
import { decode } from './decoder/decode';
import { NONE, Operands, readOperands, VECTOR } from './decoder/operands';
import { displacementOf, immediateOf, moveDestination, Op, sumDestination } from './idioms';

const RSP = 4;
const RBP = 5;
const PAGE = 4096;
const COMPARISONS = [0x39, 0x85];
/** With the last two, which may also store, only compilers read a return address. */
const VECTOR_LOADS = [0x0f10, 0x0f16, 0x0f6e, 0x0f7e, VECTOR];
const CALL_CLOBBERED = [0, 1, 2, 6, 7, 8, 9, 10, 11];
/** By DWARF number. */
const REGISTERS = [0, 2, 1, 3, 6, 7, 5, 4, 8, 9, 10, 11, 12, 13, 14, 15];

// A value is its distance from the return address, or one of these. Sums leave them as they are.
const OWN_STACK = Infinity;
/** From the own frame: an argument, or a stack pointer that was saved. */
const LOADED = Number.MAX_VALUE;
const FOREIGN = -Infinity;
const RETURN_ADDRESS = NaN;

const isExact = (value: number) => Math.abs(value) < LOADED;

/** Whether the instruction is sure to leave its memory operand as it is. */
function onlyReads({ opcode, register }: Operands, immediate: number): boolean {
  // `lock or $0, (%rsp)` is a fence, and extension 7 only compares.
  if (opcode === Op.Group1 || opcode === Op.Group1Byte)
    return immediate === 0 || (register & 7) === 7;
  if (opcode === 0xff) return (register & 7) >= 2;
  const isIntoRegister = opcode < 0x40 && (opcode & 6) === 2;
  const isLoad = [Op.MovFrom, Op.Lea, Op.Nop, Op.Movsxd, ...COMPARISONS, ...VECTOR_LOADS].includes(
    opcode,
  );
  return isIntoRegister || isLoad || isConditionalMove(opcode);
}

const isConditionalMove = (opcode: number) => opcode >> 4 === 0x0f40 >> 4;

const stepOperands = new Operands();

class State implements StackState {
  constructor(private readonly values: number[]) {}

  copy(): State {
    return new State(this.values.slice());
  }

  adopt(cfaRegister: number, cfaOffset: number): void {
    const register = REGISTERS[cfaRegister];
    if (register === undefined || (this.values[register] === FOREIGN && register === RSP)) return;
    if (register !== RSP && isExact(this.values[RSP]!)) this.values[RSP] = OWN_STACK;
    this.values[register] = 8 - cfaOffset;
  }

  get stack(): Stack {
    const top = this.values[RSP]!;
    if (!isExact(top)) return top === OWN_STACK ? Stack.Own : Stack.Foreign;
    return top === 0 ? Stack.AtEntry : top < 0 ? Stack.Framed : Stack.Popped;
  }

  private get isLost(): boolean {
    const { stack } = this;
    return stack === Stack.Foreign || stack === Stack.Popped;
  }

  get link(): Holds {
    return this.values[RSP] === 0 || this.values[RSP] === OWN_STACK ? Holds.Yes : Holds.No;
  }

  targetOf(code: Uint8Array, at: number): Holds {
    const kind = kindOf(decode(code, at, code.length));
    if (kind !== Kind.IndirectJump) return this.link;
    const operands = readOperands(code, at);
    const { direct } = operands;
    const target = direct === NONE ? load(this.addressOf(code, operands)) : this.values[direct];
    return Number.isNaN(target) ? Holds.Maybe : Holds.No;
  }

  hasSameStack(other: State): boolean {
    return this.values[RSP] === other.values[RSP];
  }

  /** All paths agree on the depth, but for a loop that probes pages. So only what is worse than the first path counts. */
  merge(other: State): boolean {
    const { values } = this;
    const probed = values[RSP]! - other.values[RSP]!;
    let hasChanged = isExact(probed) && probed >= PAGE;
    if (hasChanged) values[RSP] = OWN_STACK;
    for (let register = 0; register < values.length; register++) {
      const value = other.values[register]!;
      const isWorse =
        register === RSP
          ? other.isLost && !this.isLost
          : Number.isNaN(value) && !Number.isNaN(values[register]);
      if (isWorse) values[register] = value;
      hasChanged ||= isWorse;
    }
    return hasChanged;
  }

  private addressOf(code: Uint8Array, operands: Operands): number {
    const { base, index } = operands;
    const address = base === NONE ? FOREIGN : this.values[base]! + displacementOf(code, operands);
    return index === NONE ? address : plusUnknown(address);
  }

  step(code: Uint8Array, at: number): number {
    if (managesShadowStack(code, at)) return Touch.ManagesShadowStack;
    const kind = kindOf(decode(code, at, code.length));
    if (endsFlow(kind)) return 0;
    const { values } = this;
    const operands = readOperands(code, at, stepOperands);
    const { opcode, register } = operands;
    const address = this.addressOf(code, operands);
    const isImmediateGroup = opcode === Op.Group1 || opcode === Op.Group1Byte;
    const immediate = isImmediateGroup ? immediateOf(code, at, opcode) : 0;
    if (address === 0 && !onlyReads(operands, immediate)) return Touch.Changes;

    if (isCall(kind)) {
      for (const clobbered of CALL_CLOBBERED) values[clobbered] = FOREIGN;
    } else if (isPush(operands)) values[RSP]! -= 8;
    else if (opcode === Op.Leave) this.pop(RBP, values[RBP]!);
    else if (opcode >> 3 === 0x58 >> 3) this.pop(register, values[RSP]!);
    else if (opcode === Op.Popf || opcode === 0x8f) this.pop(NONE, values[RSP]!);
    else this.assign(operands, address, immediate);
    if (values[RSP] === LOADED) values[RSP] = OWN_STACK;
    return this.stack === Stack.Popped ? Touch.Changes : 0;
  }

  private pop(register: number, top: number): void {
    this.values[RSP] = top + 8;
    if (register !== NONE) this.values[register] = load(top);
  }

  private assign(operands: Operands, address: number, immediate: number): void {
    const { values } = this;
    const { opcode, register, direct } = operands;
    const isImmediateGroup = opcode === Op.Group1 || opcode === Op.Group1Byte;
    const moved = moveDestination(operands);
    const summed = sumDestination(operands);
    if (opcode === Op.Lea) values[register] = address;
    else if (opcode === Op.Xchg && direct !== NONE)
      [values[register], values[direct]] = [values[direct]!, values[register]!];
    else if (opcode === Op.Xchg) values[register] = load(address);
    else if (isConditionalMove(opcode)) {
      const other = direct === NONE ? load(address) : values[direct]!;
      values[register] = Math.min(blur(values[register]!), blur(other));
    } else if (opcode === Op.MovTo && direct !== NONE) values[direct] = values[register]!;
    else if (opcode === Op.MovFrom)
      values[register] = direct === NONE ? load(address) : values[direct]!;
    else if (moved !== NONE) values[moved] = FOREIGN;
    else if (isImmediateGroup && summed !== NONE)
      values[summed]! += (register & 7) === 0 ? immediate : -immediate;
    else if (isImmediateGroup && direct !== NONE && (register & 7) !== 7)
      values[direct] = blur(values[direct]!);
    else if (summed !== NONE) {
      const other = direct === NONE ? FOREIGN : values[summed === direct ? register : direct]!;
      values[summed] = Math.max(blur(values[summed]!), blur(other));
    } else if ((opcode === 0x21 || opcode === 0x23) && direct !== NONE) {
      const masked = opcode === 0x21 ? direct : register;
      values[masked] = blur(values[masked]!);
    }
  }
}

function blur(value: number): number {
  return isExact(value) ? OWN_STACK : value;
}

/** From the return address on, the stack is the callers'. `__builtin_eh_return` goes there. */
function plusUnknown(value: number): number {
  return isExact(value) && value >= 0 ? FOREIGN : blur(value);
}

function load(address: number): number {
  if (address === 0) return RETURN_ADDRESS;
  return blur(address) === OWN_STACK ? LOADED : FOREIGN;
}

/** `incssp`, `rdssp` and `rstorssp`, all behind f3. */
function managesShadowStack(code: Uint8Array, at: number): boolean {
  if (code[at] !== 0xf3) return false;
  const { opcode, register, direct } = readOperands(code, at);
  if (opcode === 0x0f1e) return direct !== NONE && (register & 7) === 1;
  return (opcode === 0x0fae || opcode === 0x0f01) && (register & 7) === 5;
}

function isPush({ opcode, register }: Operands): boolean {
  const isGroup5Push = opcode === 0xff && (register & 7) === 6;
  return (
    opcode >> 3 === 0x50 >> 3 ||
    opcode === 0x68 ||
    opcode === 0x6a ||
    opcode === Op.Pushf ||
    isGroup5Push
  );
}

export const stackTracker: StackTracker = {
  start(isEntry) {
    const values = new Array<number>(16).fill(isEntry ? FOREIGN : OWN_STACK);
    values[RSP] = isEntry ? 0 : OWN_STACK;
    return new State(values);
  },
  carriesToLabels: false,
};
