/** Follows an address from the instruction that takes it, to see whether code computes with it. */
import type { Architecture } from '../../../../arch/architecture';
import { registersOf } from '../../../../arch/convention';
import {
  endsFlow,
  fieldOffsetOf,
  isCall,
  Kind,
  kindOf,
  lengthOf,
} from '../../../../arch/instruction';
import { ALL_REGISTERS, RegisterUse } from '../../../../arch/register-use';
import { IN_MEMORY, ONLY_AS_ADDRESS, Operation, Step, ValueStep } from '../../../../arch/values';
import { append, NOTHING } from '../../../../lists';
import { endOfNops } from '../../code/existing-pads';
import { innerTarget } from '../../code/inner-branches';
import { Mark, NO_RELOCATION, type Region } from '../../model/code';
import { isOffsetFromGot } from './operands';

/** What code does with an address. If none of it, the address is only passed on or called. */
export class Fate {
  isRead = false;
  /** Whether something that was read there went into a general register. */
  loadsInteger = false;
  /** Whether a variable is added to it, and the sum is jumped to or passed on. */
  isBase = false;
  /** Whether it is subtracted from something. */
  isMeasuredFrom = false;
  /** Whether something is subtracted from it. */
  isMeasuredTo = false;
  /** Whether it is the bound of a range. */
  isOrdered = false;
  isStored = false;
  /** Whether it is read with an index, or as a string. */
  isScanned = false;
  /** Each call or jump that may take it as an argument, followed by the bit of the register. */
  passes: number[] = NOTHING;
  /** Each instruction that reads at a known offset from it, followed by that offset. */
  reads: number[] = NOTHING;
  /** The constants other than 0 that are added to it, for an access or otherwise. */
  accessOffsets: number[] = NOTHING;
  otherOffsets: number[] = NOTHING;

  /**
   * Whether a jump-table stub could not stand for the address. Plain reads and writes there do not
   * count: that is how a patcher uses a stub.
   */
  get isMoreThanPointer(): boolean {
    const isMeasured = this.isMeasuredFrom || this.isMeasuredTo || this.isOrdered;
    const looksBehind = this.accessOffsets.some((offset) => offset < 0);
    return this.isBase || isMeasured || looksBehind || this.otherOffsets.length > 0;
  }
}

const PASSED_ON: Readonly<Fate> = new Fate();

/** Compilers use an address soon after they take it, and hand-written loops are seen once. */
const LONGEST_WALK = 150;

/** What a register holds that was computed from the address. */
const enum Value {
  /** The address, plus a known constant. */
  Exact,
  Sum,
  /** As Sum, but only a read counts: `chase.ts` sees where it goes otherwise. */
  Stepped,
  /** The address minus something, which may be a number or another address. */
  Difference,
  /** Something minus the address. */
  Distance,
}

/** One register that holds the address, at one instruction. */
const enum Held {
  At,
  Register,
  Offset,
  Value,
  Count,
}

const use = new RegisterUse();
const result = new ValueStep();
const work: number[] = [];
/** By join and register, the offset that it held there; NaN once it has held two. */
const seen = new Map<number, number>();

/** `relocation` is the index of the one that gives the address, or NO_RELOCATION. */
export function followAddress(
  arch: Architecture,
  region: Region,
  at: number,
  relocation: number,
): Readonly<Fate> {
  const { bytes, section } = region.code;
  const instruction = arch.decode(bytes, at, region.limit);
  let site = at + fieldOffsetOf(instruction);
  let isGotLoad = false;
  if (relocation !== NO_RELOCATION) {
    const type = section.relocations!.type(relocation);
    if (isOffsetFromGot(arch, type)) return PASSED_ON;
    site = section.relocations!.offset(relocation);
    isGotLoad = arch.gotCoder.usesGot(type);
  }
  arch.valueTracker.start(bytes, at, site, isGotLoad, result);
  if (result.step === Step.None) return PASSED_ON;
  const walk = new Walk(arch, region);
  // Only a read asks what its instruction writes.
  if (result.step === Step.Access) arch.convention.registerUse(bytes, at, use);
  walk.apply(at, at + lengthOf(instruction), 0, Value.Exact);
  return walk.finish();
}

class Walk {
  private readonly fate = new Fate();
  private hasSum = false;
  private readsSum = false;
  private passesSum = false;

  constructor(
    private readonly arch: Architecture,
    private readonly region: Region,
  ) {
    work.length = 0;
    if (seen.size > 0) seen.clear();
  }

  /** Takes in `result`, for the instruction from `at` to `next`. */
  apply(at: number, next: number, offset: number, value: Value): void {
    const { fate } = this;
    const { step, destination, amount } = result;
    const total = offset + amount;
    // A subtraction counts only once something uses its result. Until then it may have served only
    // to set the flags.
    this.noteUse(value);
    if (step === Step.None || step === Step.Mix || value === Value.Distance) return;
    if (value === Value.Stepped) return this.applyStepped(next, total);
    fate.isOrdered ||= result.alsoOrders;
    if (step === Step.Order) fate.isOrdered = true;
    else if (step === Step.Transfer) fate.isBase ||= value !== Value.Exact;
    else if (step === Step.Access) {
      fate.isRead = true;
      fate.loadsInteger ||= use.general.overwrites !== 0;
      if (value === Value.Exact) fate.reads = append(append(fate.reads, at), total);
      this.readsSum ||= value === Value.Sum;
      if (total !== 0) fate.accessOffsets = append(fate.accessOffsets, total);
    } else {
      const made = valueAfter(step, value);
      this.hasSum ||= made === Value.Sum;
      if (amount !== 0 && value === Value.Exact)
        fate.otherOffsets = append(fate.otherOffsets, total);
      if (destination !== IN_MEMORY) return void work.push(next, destination, total, made);
      fate.isStored = true;
      this.notePassedOn(made);
    }
  }

  private applyStepped(next: number, offset: number): void {
    const { step, destination } = result;
    this.fate.isScanned ||= step === Step.Access;
    if (step === Step.Move && destination !== IN_MEMORY)
      work.push(next, destination, offset, Value.Stepped);
  }

  private noteUse(value: Value): void {
    this.fate.isMeasuredTo ||= value === Value.Difference;
    this.fate.isMeasuredFrom ||= value === Value.Distance;
  }

  private notePassedOn(value: Value): void {
    this.noteUse(value);
    this.passesSum ||= value === Value.Sum;
  }

  finish(): Fate {
    let left = LONGEST_WALK;
    while (work.length > 0 && left > 0) left = this.followRegister(left);
    const { fate } = this;
    fate.isScanned ||= this.readsSum;
    if (this.hasSum && !this.readsSum) {
      // A sum that goes nowhere was turned into a number, as a range check does.
      if (this.passesSum || left === 0) fate.isBase = true;
      else fate.isMeasuredFrom = true;
    }
    if (fate.accessOffsets.length > 0)
      fate.otherOffsets = fate.otherOffsets.filter((each) => !fate.accessOffsets.includes(each));
    return fate;
  }

  /** Follows the last entry of `work` until its register is overwritten. Returns the steps left. */
  private followRegister(steps: number): number {
    const { arch, region } = this;
    const { code, limit } = region;
    const row = work.length - Held.Count;
    const register = work[row + Held.Register]!;
    const offset = work[row + Held.Offset]!;
    let value: Value = work[row + Held.Value]!;
    let at = work[row + Held.At]!;
    work.length = row;
    const mask = 1 << register;
    for (let left = steps - 1; left > 0; left--) {
      if (at >= limit || !code.isInstruction(at)) return left;
      if (code.marks[at]! & Mark.Target) {
        const key = (at - region.start) * 32 + register;
        const earlier = seen.get(key);
        if (earlier === offset || Number.isNaN(earlier)) return left;
        seen.set(key, earlier === undefined ? offset : NaN);
        // A constant that is added in each turn of a loop is as good as a variable.
        if (earlier !== undefined && value !== Value.Exact) return left;
        if (earlier !== undefined) value = Value.Stepped;
      }
      const instruction = arch.decode(code.bytes, at, limit);
      const kind = kindOf(instruction);
      const next = at + lengthOf(instruction);
      const used = arch.valueTracker.mayUse(code.bytes, at);
      if (used & mask && used >= ONLY_AS_ADDRESS) {
        // Vector code goes through a table with hundreds of these.
        use.general.overwrites = 0;
        arch.valueTracker.step(code.bytes, at, register, result);
        this.apply(at, next, offset, value);
      } else if (used & mask) {
        arch.convention.registerUse(code.bytes, at, use);
        const isOverwritten = (use.general.overwrites & mask) !== 0;
        if (use.general.reads & mask) {
          arch.valueTracker.step(code.bytes, at, register, result);
          if (result.step === Step.Access || (isOverwritten && result.step === Step.None))
            this.fate.isScanned ||=
              arch.valueTracker.operationOf(code.bytes, at) === Operation.Scan;
          this.apply(at, next, offset, value);
        }
        if (isOverwritten) return left;
      }
      if (kind < Kind.Call) {
        at = next;
        continue;
      }
      const target = innerTarget(arch, region, at, instruction);
      const leaves = kind !== Kind.Trap && target < 0;
      if (leaves && value !== Value.Exact && mask & carriedBy(arch, kind)) this.notePassedOn(value);
      if (leaves) this.fate.passes = append(append(this.fate.passes, at), mask);
      // Stop if the call destroys the register, or may never return: the bytes behind such a call
      // belong to another path.
      if (isCall(kind)) {
        const isLocal =
          kind === Kind.Call && !(code.marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated);
        const isKept = isLocal && !joinsBehindNops(arch, region, next);
        if (mask & lostInCall(arch, isKept) || code.marks[next]! & Mark.Target) return left;
        if (region.startsUnreached(next)) return left;
      }
      if (target >= 0) work.push(target, register, offset, value);
      if (endsFlow(kind)) return left;
      at = next;
    }
    return 0;
  }
}

function valueAfter(step: Step, value: Value): Value {
  if (step === Step.Measure) return Value.Distance;
  if (step === Step.Subtract) return value === Value.Sum ? value : Value.Difference;
  return step === Step.Add && value === Value.Exact ? Value.Sum : value;
}

/** Whether a branch leads to the code behind a call, which then need not return. */
export function joinsBehindNops(
  arch: Architecture,
  { code, limit }: Region,
  next: number,
): boolean {
  return code.isTarget(next) || code.isTarget(endOfNops(arch, code, next, limit));
}

/** GCC keeps values in scratch registers across calls within its object. */
export function lostInCall({ convention: { general } }: Architecture, isLocal: boolean): number {
  return isLocal ? registersOf(general.resultOrder) : general.scratch;
}

/** The registers that hand a value on when an instruction of this kind leaves the function. */
export function carriedBy({ convention: { general } }: Architecture, kind: Kind): number {
  if (isCall(kind)) return registersOf(general.argumentOrder);
  return kind === Kind.Return ? registersOf(general.resultOrder) : ALL_REGISTERS;
}
