/**
 * Chases an address of code through frames, calls and returns, to see whether something computed
 * from it is jumped to.
 *
 * `follow.ts` asks more, and stays in the registers of one function. Further away the same word
 * may be a number or a data pointer on other paths, so only a jump says anything about code.
 */
import { registersOf } from '../../../arch/convention';
import { endsFlow, isCall, Kind, kindOf, lengthOf } from '../../../arch/instruction';
import { RegisterUse } from '../../../arch/register-use';
import { IN_MEMORY, Step, ValueStep } from '../../../arch/values';
import { append, NOTHING } from '../../../lists';
import type { Analysis } from '../model/analysis';
import { type Code, Mark, NO_RELOCATION, type Region } from '../model/code';
import { isHalfAddressAt } from '../references/from-code';
import { destinationOf, DirectCalls } from './calls';
import { isOffsetFromGot } from './operands';

/** Further on, the paths that never run outnumber the rest, and `sums.ts` decides alone. */
const LONGEST_CHASE = 150;
const NO_SITE = -1;

/** Locations below this are general registers, and the others words of the frame. */
const FIRST_WORD = 32;

/** Offsets from the address that are no number. */
const VARIABLE = NaN;
/** The large code model starts from an offset, and the first thing that it adds is the GOT. */
const LESS_THE_GOT = Infinity;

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
  /** Whether it was not followed to its end. */
  isCutShort = false;
  /** The instructions that store the address itself outside the frame. */
  stores: [Code, number][] = NOTHING;
}

interface Lead {
  code: Code;
  at: number;
  location: number;
  offset: number;
  wasReturned: boolean;
}

export class Chase {
  readonly calls: DirectCalls;
  private readonly use = new RegisterUse();
  private readonly result = new ValueStep();
  private leads: Lead[] = [];
  /** Each join that was passed, with the offset that the location held there the last time. */
  private joins: Lead[] = [];
  private landings = new Landings();
  private stepsLeft = 0;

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
    const isOffset = isOffsetFromGot(arch, type);
    const isGotLoad = arch.gotCoder.usesGot(type);
    arch.valueTracker.start(code.bytes, at, table.offset(relocation), isGotLoad, this.result);
    // An index may be added to the page before the rest of the address is, or instead.
    if (isHalfAddressAt(arch, code, at)) this.result.step = Step.Move;
    return this.run(code, at, isOffset ? LESS_THE_GOT : 0);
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
    this.apply({ code, at, location: IN_MEMORY, offset, wasReturned: false }, at);
    // Breadth first, so that one long callee cannot use up the steps before the code behind its
    // call is seen.
    for (let index = 0; index < leads.length && this.stepsLeft > 0; index++)
      this.pursue(leads[index]!);
    this.landings.isCutShort ||= this.stepsLeft <= 0;
    return this.landings;
  }

  private addLead(code: Code, at: number, location: number, offset: number, wasReturned: boolean) {
    this.leads.push({ code, at, location, offset, wasReturned });
  }

  /** Takes in `result`, which is what the instruction at `at` does with the lead's value. */
  private apply(lead: Lead, at: number): void {
    const { landings, result } = this;
    const { step, amount } = result;
    const { code, offset } = lead;
    // An instruction such as `push $f` takes the address into no register.
    landings.isStored ||= step === Step.None && lead.location === IN_MEMORY;
    if (step === Step.Transfer) {
      if (Number.isNaN(offset)) landings.isAnywhere = true;
      else if (offset !== 0 && offset !== LESS_THE_GOT)
        landings.offsets = append(landings.offsets, offset);
    } else if (step === Step.Access) {
      landings.isReadByCaller ||= lead.wasReturned && offset + amount !== 0;
    } else if (step !== Step.None && step !== Step.Measure && step !== Step.Order) {
      let location = result.destination;
      landings.isComputedWith ||= offset !== LESS_THE_GOT && (step !== Step.Move || amount !== 0);
      if (location === IN_MEMORY) {
        landings.isStored = true;
        this.analysis.arch.valueTracker.frameAccess(code.bytes, at, result);
        if (result.step === Step.None) {
          if (step === Step.Move && offset === 0)
            landings.stores = append(landings.stores, [code, at]);
          return;
        }
        location = FIRST_WORD + result.amount;
      }
      const sum = offset === LESS_THE_GOT ? amount : VARIABLE;
      const next = at + (code.marks[at]! & Mark.Length);
      this.addLead(
        code,
        next,
        location,
        step === Step.Move ? offset + amount : sum,
        lead.wasReturned,
      );
    }
  }

  /** Goes straight on until the lead's location is overwritten. */
  private pursue(lead: Lead): void {
    const { arch } = this.analysis;
    const { general, stackPointer, framePointer } = arch.convention;
    const { code, location } = lead;
    const { bytes, marks } = code;
    const mask = location < FIRST_WORD ? 1 << location : 0;
    const watched = mask || stackPointer | framePointer;
    for (let { at } = lead; code.isInstruction(at) && this.stepsLeft-- > 0;) {
      if (marks[at]! & Mark.Target && !this.isNews(lead, at)) return;
      const isUsed = (arch.valueTracker.mayUse(bytes, at) & watched) !== 0;
      if (isUsed && !(mask ? this.passRegister(lead, at) : this.passWord(lead, at))) return;
      const instruction = arch.decode(bytes, at, bytes.length);
      const kind = kindOf(instruction);
      const next = at + lengthOf(instruction);
      if (kind < Kind.Call) {
        at = next;
        continue;
      }
      const isScratch = (general.scratch & mask) !== 0;
      const destination =
        (isScratch || !isCall(kind)) && destinationOf(this.analysis, code, at, instruction);
      if (destination)
        this.addLead(destination[0], destination[1], location, lead.offset, lead.wasReturned);
      if (kind === Kind.Return && mask & registersOf(general.resultOrder))
        this.returnFrom(lead, code.regionAt(at).owner);
      if (endsFlow(kind)) return;
      if (isCall(kind)) {
        // Stop if the call destroys the register, or may never return: the bytes behind such a call
        // belong to another path.
        const region = code.regionAt(at);
        if (isScratch || next >= region.end || region.startsUnreached(next)) return;
      }
      at = next;
    }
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
      if (join.offset === lead.offset || Number.isNaN(join.offset)) return false;
      join.offset = lead.offset = VARIABLE;
      return true;
    }
    this.joins.push({ code, at, location, offset: lead.offset, wasReturned: false });
    return true;
  }

  /** These two return whether the value is still there behind the instruction. */
  private passRegister(lead: Lead, at: number): boolean {
    const { convention, valueTracker } = this.analysis.arch;
    const { code, location } = lead;
    convention.registerUse(code.bytes, at, this.use);
    const { reads, overwrites } = this.use.general;
    if (reads & (1 << location)) {
      valueTracker.step(code.bytes, at, location, this.result);
      this.landings.isStored ||= this.use.vector.writes !== 0;
      // As by a shift or a mask, whose result is not followed.
      const isChanged =
        this.result.step === Step.None && (overwrites & ~convention.stackPointer) !== 0;
      this.landings.isComputedWith ||= isChanged;
      const isInPlace = this.result.step !== Step.None && this.result.destination === location;
      this.apply(lead, at);
      if (isInPlace) return false;
    }
    return (overwrites & (1 << location)) === 0;
  }

  private passWord(lead: Lead, at: number): boolean {
    const { valueTracker } = this.analysis.arch;
    const { result } = this;
    valueTracker.frameAccess(lead.code.bytes, at, result);
    if (result.step === Step.None || FIRST_WORD + result.amount !== lead.location) return true;
    if (result.step === Step.Move) return false;
    valueTracker.start(lead.code.bytes, at, NO_SITE, true, result);
    this.apply(lead, at);
    return true;
  }

  private returnFrom(lead: Lead, callee: Region): void {
    for (const call of this.calls.to(callee)) {
      if (this.leads.length > LONGEST_CHASE) return void (this.landings.isCutShort = true);
      const at = this.calls.returnAddressOf(call);
      this.addLead(call.from!.code, at, lead.location, lead.offset, true);
    }
  }
}
