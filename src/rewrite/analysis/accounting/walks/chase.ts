/**
 * Chases an address of code through frames, vectors, calls and returns, to see whether something
 * computed from it is jumped to.
 *
 * `follow.ts` asks more, and stays in the registers of one function. Further away the same word
 * may be a number or a data pointer on other paths, so only a jump says anything about code.
 */
import { registersOf } from '../../../../arch/convention';
import { endsFlow, isCall, Kind, kindOf, lengthOf } from '../../../../arch/instruction';
import { RegisterUse } from '../../../../arch/register-use';
import { Made, Sources } from '../../../../arch/sources';
import { IN_MEMORY, Operation, Step, ValueStep } from '../../../../arch/values';
import { append, NOTHING } from '../../../../lists';
import type { Analysis } from '../../model/analysis';
import { type Code, Mark, NO_RELOCATION, type Region } from '../../model/code';
import { isHalfAddressAt } from '../../references/from-code';
import { destinationOf, DirectCalls, neverReturns, thunkRegisterAt } from './calls';
import { readsStretch } from './copying-calls';
import { carriedBy, joinsBehindNops, lostInCall } from './follow';
import { isOffsetFromGot } from './operands';

/** Further on, the paths that never run outnumber the rest, and `sums.ts` decides alone. */
const LONGEST_CHASE = 150;
const NO_SITE = -1;

/** A location is a general register, a vector register or a word of the frame. */
const FIRST_VECTOR = 32;
const FIRST_WORD = 64;

/** Offsets from the address that are no number. */
const VARIABLE = NaN;
/** The large code model starts from an offset, and the first thing that it adds is the GOT. */
const LESS_THE_GOT = Infinity;
/** There, the offset or the address of a GOT slot that holds the address. */
const ITS_SLOT = -Infinity;

/** Bits for what has happened to a value on its way. */
const enum Way {
  Returned = 1,
  /** A variable was added to it, or a constant in each turn of a loop. */
  Counted = 2,
  /** The last step took something from it, or took it from something. */
  Difference = 4,
  Distance = 8,
  /** These count only once the result is used. They may have served to set the flags. */
  Subtracted = Difference | Distance,
  /** Its low byte was taken for something else. Only a jump or a whole sum shows that the rest counts. */
  Spent = 16,
  /** It has passed a call that may never return, so it may be another value by now. */
  Doubtful = 32,
}

/** Where the jumps that were found go, as seen from the address. */
export class Landings {
  isAnywhere = false;
  /** The constants other than 0. */
  offsets: number[] = NOTHING;
  /** Whether a caller reads at an offset from the address after it was returned. */
  isReadByCaller = false;
  /** Whether it, or a sum with it, gets into memory or a vector register. */
  isStored = false;
  /** Whether anything is computed from it, wherever that goes. */
  isComputedWith = false;
  /** Whether a subtraction makes a number of it, and whether it is the bound of a range. */
  isMeasured = false;
  isOrdered = false;
  /** Whether it is stored outside the frame, or read from, after a variable was added. */
  storesSum = false;
  readsSum = false;
  /** Whether such a sum leaves the object as an argument or a result. */
  handsOnSum = false;
  /** Whether a stretch of bytes is read there, by `memcpy` or its like. */
  isCopied = false;
  /** Whether it was not followed to its end. */
  isCutShort = false;
  /** The instructions that store the address itself outside the frame. */
  stores: [Code, number][] = NOTHING;

  get isMoreThanPointer(): boolean {
    const { isAnywhere, isCopied, isComputedWith, isMeasured, isOrdered, offsets } = this;
    return (
      isAnywhere || isCopied || isComputedWith || isMeasured || isOrdered || offsets.length > 0
    );
  }
}

interface Lead {
  code: Code;
  at: number;
  location: number;
  offset: number;
  way: number;
}

export class Chase {
  readonly calls: DirectCalls;
  private readonly use = new RegisterUse();
  private readonly result = new ValueStep();
  private readonly sources = new Sources();
  private leads: Lead[] = [];
  /** Each join that was passed, with the offset that the location held there the last time. */
  private joins: Lead[] = [];
  private landings = new Landings();
  private stepsLeft = 0;
  /** Whether a sum is in a scratch register at a call out of the object, and whether any path uses one. */
  private leavesSum = false;
  private usesSum = false;
  /** Compilers pass many pointers through vectors, so the caller says when that is worth a look. */
  followsVectors = false;

  constructor(private readonly analysis: Analysis) {
    this.calls = new DirectCalls(analysis);
  }

  /** From the instruction that takes the address. */
  fromOperand(region: Region, at: number, relocation: number): Landings {
    const { arch } = this.analysis;
    const { code } = region;
    if (relocation === NO_RELOCATION) return this.fromLoad(region, at);
    const table = code.section.relocations!;
    const type = table.type(relocation);
    const isGotLoad = arch.gotCoder.usesGot(type);
    arch.valueTracker.start(code.bytes, at, table.offset(relocation), isGotLoad, this.result);
    // An index may be added to the page before the rest of the address is, or instead.
    if (isHalfAddressAt(arch, code, at)) this.result.step = Step.Move;
    const offset = !isOffsetFromGot(arch, type) ? 0 : isGotLoad ? ITS_SLOT : LESS_THE_GOT;
    return this.run(code, at, offset);
  }

  /** From an instruction that gets the address out of memory, or out of the PC. */
  fromLoad({ code }: Region, at: number): Landings {
    this.analysis.arch.valueTracker.start(code.bytes, at, NO_SITE, true, this.result);
    return this.run(code, at, 0);
  }

  private run(code: Code, at: number, offset: number): Landings {
    const leads: Lead[] = (this.leads = []);
    this.joins = [];
    this.landings = new Landings();
    this.stepsLeft = LONGEST_CHASE;
    this.leavesSum = this.usesSum = false;
    // An instruction such as `push $f` takes the address into no general register.
    this.landings.isStored = this.result.step === Step.None;
    this.applyLoad({ code, at, location: IN_MEMORY, offset, way: 0 }, at);
    // Breadth first, so that one long callee cannot use up the steps before the code behind its
    // call is seen.
    for (let index = 0; index < leads.length && this.stepsLeft > 0; index++)
      this.pursue(leads[index]!);
    this.landings.isCutShort ||= this.stepsLeft <= 0;
    // What nothing else uses is meant for the callee in whatever register, as for a thunk.
    this.landings.handsOnSum ||= this.leavesSum && !this.usesSum;
    return this.landings;
  }

  private addLead(code: Code, at: number, location: number, offset: number, way: number) {
    this.leads.push({ code, at, location, offset, way });
  }

  private applyLoad(lead: Lead, at: number): void {
    if (this.result.step !== Step.None) return this.apply(lead, at);
    if (!this.followsVectors) return;
    this.analysis.arch.convention.registerUse(lead.code.bytes, at, this.use);
    if (this.use.vector.writes !== 0) this.applyToVectors(lead, at);
  }

  /** Takes in `result`, which is what the instruction at `at` does with the lead's value. */
  private apply(lead: Lead, at: number): void {
    const { landings, result } = this;
    const { step, amount } = result;
    const { code, offset } = lead;
    if (step === Step.None) return;
    const isAddress = offset !== LESS_THE_GOT && offset !== ITS_SLOT;
    if (step === Step.Transfer) {
      if (Number.isNaN(offset)) landings.isAnywhere = true;
      else if (offset !== 0 && isAddress) landings.offsets = append(landings.offsets, offset);
    } else if (step === Step.Access && offset === ITS_SLOT) {
      this.analysis.arch.valueTracker.start(code.bytes, at, NO_SITE, true, result);
      this.applyLoad({ ...lead, offset: 0 }, at);
    } else if (step === Step.Access) {
      landings.isReadByCaller ||= (lead.way & Way.Returned) !== 0 && offset + amount !== 0;
      landings.readsSum ||= (lead.way & Way.Counted) !== 0;
    } else if (step === Step.Order) landings.isOrdered ||= isAddress;
    else if (step === Step.Move) {
      landings.isComputedWith ||= isAddress && amount !== 0;
      this.pass(lead, at, offset + amount, lead.way & ~Way.Subtracted);
    } else if (isAddress) {
      const way = lead.way & (Way.Returned | Way.Doubtful);
      landings.isOrdered ||= result.alsoOrders;
      landings.isComputedWith ||= step === Step.Add || step === Step.Mix;
      this.pass(lead, at, VARIABLE, way | wayAfter(step));
    } else if (step !== Step.Measure)
      this.pass(lead, at, offset === ITS_SLOT ? offset : amount, lead.way);
  }

  /** Goes on at the destination in `result`. */
  private pass({ code }: Lead, at: number, offset: number, way: number): void {
    const { landings, result } = this;
    let location = result.destination;
    if (location === IN_MEMORY) {
      if (way & Way.Subtracted && !this.usesSubtraction(way)) return;
      landings.isStored = true;
      this.analysis.arch.valueTracker.frameAccess(code.bytes, at, result);
      if (result.step === Step.None) {
        if (offset === 0) landings.stores = append(landings.stores, [code, at]);
        landings.storesSum ||= (way & (Way.Counted | Way.Doubtful)) === Way.Counted;
        return;
      }
      location = FIRST_WORD + result.amount;
    }
    this.addLead(code, at + (code.marks[at]! & Mark.Length), location, offset, way);
  }

  /** Returns whether the result may still be an address. */
  private usesSubtraction(way: number): boolean {
    this.landings.isMeasured ||= (way & Way.Doubtful) === 0;
    return (way & Way.Distance) === 0;
  }

  /** For an instruction, described in `use`, that reads the value and names a vector. */
  private applyToVectors({ code, offset, way }: Lead, at: number): void {
    const { landings } = this;
    const { general, vector, flags } = this.use;
    const operation = this.analysis.arch.valueTracker.operationOf(code.bytes, at);
    if (operation === Operation.VectorComparison) return;
    const isSum = operation === Operation.VectorSum;
    landings.isComputedWith ||= isSum;
    const next = at + (code.marks[at]! & Mark.Length);
    const counted = isSum ? Way.Counted : way & Way.Counted;
    const kept = counted | (way & Way.Doubtful);
    if (vector.writes !== 0) {
      const location = FIRST_VECTOR + 31 - Math.clz32(vector.writes);
      return this.addLead(code, next, location, isSum ? VARIABLE : offset, kept);
    }
    // Lanes are not told apart, so only sums are followed out again: to memory or to a register.
    if (!counted || flags.writes !== 0) return;
    const loaded = general.overwrites & ~general.reads;
    if (loaded === 0) landings.storesSum ||= kept === Way.Counted;
    else this.addLead(code, next, 31 - Math.clz32(loaded), offset, kept);
  }

  /** Goes straight on until the lead's location is overwritten. */
  private pursue(lead: Lead): void {
    const { arch } = this.analysis;
    const { general, stackPointer, framePointer } = arch.convention;
    const { code, location } = lead;
    const { bytes, marks } = code;
    const mask = location < FIRST_VECTOR ? 1 << location : 0;
    const isVector = mask === 0 && location < FIRST_WORD;
    const watched = mask || stackPointer | framePointer;
    for (let { at } = lead; code.isInstruction(at) && this.stepsLeft-- > 0;) {
      if (marks[at]! & Mark.Target && !this.isNews(lead, at)) return;
      if (isVector) {
        if (!this.passVector(lead, at)) return;
      } else if (arch.valueTracker.mayUse(bytes, at) & watched) {
        if (!(mask ? this.passRegister(lead, at) : this.passWord(lead, at))) return;
      }
      const instruction = arch.decode(bytes, at, bytes.length);
      const kind = kindOf(instruction);
      const next = at + lengthOf(instruction);
      if (kind < Kind.Call) {
        at = next;
        continue;
      }
      const isScratch = isVector || (general.scratch & mask) !== 0;
      const destination =
        (isScratch || !isCall(kind)) && destinationOf(this.analysis, code, at, instruction);
      const leaves = lead.way & Way.Subtracted && !destination && kind !== Kind.Trap;
      if (leaves && mask & carriedBy(arch, kind)) this.usesSubtraction(lead.way);
      if (mask !== 0 && kind !== Kind.Trap) this.passExit(lead, at, kind, Boolean(destination));
      if (destination)
        this.addLead(destination[0], destination[1], location, lead.offset, lead.way);
      if (kind === Kind.Return && mask & registersOf(general.resultOrder))
        this.returnFrom(lead, code.regionAt(at).owner);
      if (endsFlow(kind)) return;
      if (isCall(kind)) {
        // Stop if the call destroys the register, or may never return: the bytes behind such a call
        // belong to another path.
        if (isScratch && (isVector || !destination)) return;
        const region = code.regionAt(at);
        if (next >= region.end || region.startsUnreached(next)) return;
        const mayNotReturn = joinsBehindNops(arch, region, next);
        if (mask & lostInCall(arch, !mayNotReturn)) return;
        if (mayNotReturn && neverReturns(this.analysis, code, at)) return;
        if (mayNotReturn) lead.way |= Way.Doubtful;
      }
      at = next;
    }
  }

  /** For a call, a jump or a return at `at`, while the lead is in a general register. */
  private passExit(lead: Lead, at: number, kind: Kind, staysInObject: boolean): void {
    const { analysis, landings } = this;
    const { argumentOrder, resultOrder, scratch } = analysis.arch.convention.general;
    const { code, location, offset, way } = lead;
    const mask = 1 << location;
    const isAddress = offset !== LESS_THE_GOT && offset !== ITS_SLOT && !(way & Way.Distance);
    if (!isAddress || way & Way.Spent) return;
    if (offset !== 0 && thunkRegisterAt(analysis, code, at) === location) {
      this.result.set(Step.Transfer);
      return this.apply(lead, at);
    }
    if (staysInObject) return;
    if (kind !== Kind.Return && !(way & Way.Doubtful))
      landings.isCopied ||= readsStretch(analysis, code, at, mask);
    if (!(way & Way.Counted)) return;
    if (mask & registersOf(kind === Kind.Return ? resultOrder : argumentOrder))
      landings.handsOnSum = true;
    else this.leavesSum ||= kind !== Kind.Return && (mask & scratch) !== 0 && !(way & Way.Doubtful);
  }

  /**
   * Whether a join is worth passing again. If a loop brings the address back with another offset,
   * it can have any offset, and is followed once more as a variable.
   */
  private isNews(lead: Lead, at: number): boolean {
    const { code, location } = lead;
    // There are at most LONGEST_CHASE of them.
    for (const join of this.joins) {
      if (join.at !== at || join.location !== location || join.code !== code) continue;
      if ((join.way ^ lead.way) & (Way.Subtracted | Way.Spent | Way.Doubtful)) continue;
      if (join.offset === lead.offset || Number.isNaN(join.offset)) return false;
      if (Number.isFinite(lead.offset - join.offset)) lead.way |= Way.Counted;
      join.offset = lead.offset = VARIABLE;
      return true;
    }
    this.joins.push({ code, at, location, offset: lead.offset, way: lead.way });
    return true;
  }

  /** These three return whether the value is still there behind the instruction. */
  private passRegister(lead: Lead, at: number): boolean {
    const { convention, valueTracker } = this.analysis.arch;
    const { code, location } = lead;
    convention.registerUse(code.bytes, at, this.use);
    const { reads, writes, overwrites } = this.use.general;
    if (reads & (1 << location)) {
      if (lead.way & Way.Subtracted && !this.usesSubtraction(lead.way)) return false;
      valueTracker.step(code.bytes, at, location, this.result);
      this.noteUse(lead);
      if (lead.way & Way.Spent && this.passesWhole(code, at)) lead.way &= ~Way.Spent;
      else if (lead.way & Way.Spent) {
        this.landings.isAnywhere ||= this.result.step === Step.Transfer;
        return false;
      }
      if (this.use.vector.writes !== 0) {
        this.landings.isStored = true;
        if (this.followsVectors) this.applyToVectors(lead, at);
      }
      if (this.result.step !== Step.None) {
        const isInPlace = this.result.destination === location;
        this.apply(lead, at);
        if (isInPlace) return false;
      } else if (overwrites & ~(convention.stackPointer | convention.upperHalves)) {
        // As by a shift or a mask, whose result is not followed. An instruction that starts with a
        // relocation only puts in another piece of the address, and is chased in its turn.
        this.landings.isComputedWith ||= !(code.marks[at]! & Mark.Relocated);
      }
    } else if (writes & ~overwrites & (1 << location)) {
      if (valueTracker.operationOf(code.bytes, at) === Operation.Reuse) lead.way |= Way.Spent;
    }
    return (overwrites & (1 << location)) === 0;
  }

  /** For the step in `result`. To copy a sum or to add to it is no use of it yet. */
  private noteUse({ way }: Lead): void {
    const { step } = this.result;
    this.usesSum ||= (way & Way.Counted) !== 0 && step !== Step.Move && step !== Step.Add;
  }

  /** Whether the step in `result` is a sum of all 64 bits, as no use of one byte does. */
  private passesWhole({ bytes }: Code, at: number): boolean {
    const { step, destination, amount } = this.result;
    const isSum = step === Step.Add || (step === Step.Move && amount !== 0);
    if (!isSum || destination === IN_MEMORY) return false;
    const made = this.analysis.arch.sourceReader.trace(bytes, at, destination, this.sources);
    return made === Made.Summed && !this.sources.isShort;
  }

  private passVector(lead: Lead, at: number): boolean {
    this.analysis.arch.convention.registerUse(lead.code.bytes, at, this.use);
    const { reads, idleReads, writes } = this.use.vector;
    const mask = 1 << (lead.location - FIRST_VECTOR);
    if (reads & ~idleReads & mask) this.applyToVectors(lead, at);
    // An insertion keeps the other lanes.
    return (writes & ~idleReads & mask) === 0;
  }

  private passWord(lead: Lead, at: number): boolean {
    const { valueTracker } = this.analysis.arch;
    const { result } = this;
    valueTracker.frameAccess(lead.code.bytes, at, result);
    if (result.step === Step.None || FIRST_WORD + result.amount !== lead.location) return true;
    if (result.step === Step.Move) return false;
    valueTracker.start(lead.code.bytes, at, NO_SITE, true, result);
    const { step, destination }: ValueStep = this.result;
    this.noteUse(lead);
    this.applyLoad(lead, at);
    return step < Step.Move || step > Step.Subtract || destination !== IN_MEMORY;
  }

  private returnFrom(lead: Lead, callee: Region): void {
    for (const call of this.calls.to(callee)) {
      if (this.leads.length > LONGEST_CHASE) return void (this.landings.isCutShort = true);
      const at = this.calls.returnAddressOf(call);
      this.addLead(call.from!.code, at, lead.location, lead.offset, lead.way | Way.Returned);
    }
  }
}

function wayAfter(step: Step): number {
  if (step === Step.Measure) return Way.Distance;
  return step === Step.Subtract ? Way.Difference : step === Step.Add ? Way.Counted : 0;
}
