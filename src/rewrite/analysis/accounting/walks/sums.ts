/**
 * Finds the sums that an object calls, jumps or returns to, and says what they are made of.
 *
 * An address of code can reach a sum in more ways than can be followed, but few objects go to a sum
 * that is no switch. So this starts at the other end. Where it finds one and cannot show its base,
 * any address that gets away may be that base.
 */
import { endsFlow, isCall, Kind, kindOf } from '../../../../arch/instruction';
import { Made, NO_PLACE, Place, wordAt } from '../../../../arch/sources';
import { allocateBytes } from '../../../../bytes/pool';
import { SHF } from '../../../../elf/constants';
import type { Analysis } from '../../model/analysis';
import { type Code, Mark, type Region, Use } from '../../model/code';
import { Control } from '../../model/control-log';
import { BackwardWalk, Visit } from './backward';
import { relocationIn, variableOf } from './operands';
import { describeSum, type Sum } from './terms';

/** Keeps the walk linear. Compiled libraries take less than one step for each byte of code. */
const STEPS_PER_BYTE = 4;
const FEWEST_STEPS = 50_000;

/** From a function's first change of the stack to where it sets its frame pointer. */
const LONGEST_PROLOGUE = 64;

const WORD_AND_BASE = Place.Word | Place.Base;

/** Which transfers are looked at. */
export interface Scope {
  /** All those of these functions. */
  readonly owners: Set<Region>;
  /** Of the other functions, all but returns and transfers through the heap; or else none. */
  readonly isWide: boolean;
}

/** With no `scope`, looks at all transfers. Undefined if it runs out of steps. */
export function findSums(
  analysis: Analysis,
  scope: Scope | undefined,
  takesDoubtfulPaths: boolean,
): Sum[] | undefined {
  return (
    new SumFinder(analysis).find(scope, takesDoubtfulPaths) ??
    new CoarseSumFinder(analysis).find(scope, takesDoubtfulPaths)
  );
}

class SumFinder extends BackwardWalk {
  private readonly sums: Sum[] = [];
  /** By section id, the offsets of the variables that targets are read from. */
  private readonly variables = new Map<number, Set<number>>();
  private hasNewVariables = false;
  protected isReturning = false;
  /** What `mayReplace` found for the last region, whose other returns ask the same. */
  private asked: Region | undefined = undefined;
  private readonly askedPlaces: number[] = [];
  private readonly answers: boolean[] = [];
  private askedCount = 0;
  private lastFramed: Region | undefined = undefined;
  /** These wait, so that a sum is first found by a sure path if it has one. Undefined from then on. */
  private doubtful: [Code, at: number, place: number, isReturning: boolean][] | undefined = [];

  private readonly withCases = new Map<Region, boolean>();

  constructor(analysis: Analysis) {
    super(analysis);
    const size = analysis.codes.reduce((sum, { bytes }) => sum + bytes.length, 0);
    this.stepsLeft = Math.min(FEWEST_STEPS + STEPS_PER_BYTE * size, this.stepsLeft);
  }

  find(scope: Scope | undefined, takesDoubtfulPaths: boolean): Sum[] | undefined {
    const { words, length } = this.analysis.controls;
    const narrow = scope?.isWide === false ? scope.owners : undefined;
    for (let entry = 0; entry < length && narrow?.size !== 0; entry += Control.Size) {
      if (words[entry + Control.Target]! >= 0) continue;
      const code = this.analysis.codeOf[words[entry + Control.Section]!]!;
      const at = words[entry + Control.At]!;
      if (!narrow) this.traceTransfer(code, at, scope?.owners);
      else if (narrow.has(code.regionAt(at).owner)) this.traceTransfer(code, at, undefined);
    }
    this.traceThunkCalls();
    return this.finish(takesDoubtfulPaths);
  }

  /** Hardened code makes each indirect call or jump as a direct one to a thunk. */
  private traceThunkCalls(): void {
    const { arch, codes, object } = this.analysis;
    const { symbols } = object;
    let isThunk: Uint8Array | undefined;
    for (let id = 1; (id = symbols.nextReserved(id)) < symbols.count; id++)
      if (arch.registerOfThunk(symbols.name(id)) >= 0)
        (isThunk ??= allocateBytes(symbols.count))[id] = 1;
    if (!isThunk) return;
    for (const code of codes) {
      const table = code.section.relocations;
      if (!table) continue;
      for (let index = 0; (index = table.nextNaming(isThunk, index)) < table.count; index++) {
        const at = code.instructionAt(table.offset(index));
        if (at < 0 || this.stepsLeft < 0) continue;
        this.queue(code, at, arch.registerOfThunk(symbols.name(table.symbol(index))));
        this.run();
      }
    }
  }

  private traceTransfer(code: Code, at: number, owners: Set<Region> | undefined): void {
    if (this.stepsLeft < 0) return;
    const { decode, sourceReader } = this.analysis.arch;
    const kind = kindOf(decode(code.bytes, at, code.bytes.length));
    if (kind === Kind.Jump || kind === Kind.Branch) return;
    const place = sourceReader.targetOf(code.bytes, at);
    const isElsewhere = owners && (kind === Kind.Return || this.isInHeap(code, at, place));
    if (isElsewhere && (owners.size === 0 || !owners.has(code.regionAt(at).owner))) return;
    if (kind === Kind.IndirectJump && this.isSwitch(code, at)) return;
    this.isReturning = kind === Kind.Return && place === sourceReader.returnAddress;
    if (this.isReturning) {
      this.traceReturn(code, at, place);
      if (sourceReader.endsFrame(code.bytes, at)) this.traceStoresAboveFrame(code.regionAt(at));
    } else this.follow(code, at, place);
    this.run();
    this.isReturning = false;
  }

  /** As the target of a virtual call is. A compiler that had just made it would use its register. */
  private isInHeap(code: Code, at: number, place: number): boolean {
    return (
      (place & Place.Word) !== 0 && !(this.frameBases & (1 << place)) && relocationIn(code, at) < 0
    );
  }

  /** Whether it adds an entry to the address of its table, and relocations give the cases. */
  private isSwitch(code: Code, at: number): boolean {
    const { arch } = this.analysis;
    const region = code.regionAt(at);
    const hasCases =
      this.withCases.get(region) ?? region.findings.labels.some(({ use }) => use === Use.Case);
    this.withCases.set(region, hasCases);
    return hasCases && arch.jumpsToSum(code, at) && !arch.isComputedJump(code, at);
  }

  /**
   * To walk every function from its returns to its entry is too slow. So this walks back through
   * the epilogue, and goes on only if the function may put another address there.
   */
  private traceReturn(code: Code, from: number, first: number): void {
    const { decode, sourceReader } = this.analysis.arch;
    const { bytes, marks } = code;
    const { sources } = this;
    let at = from;
    let place = first;
    for (;;) {
      if (
        sourceReader.skipEpilogue &&
        (place & WORD_AND_BASE) === (sourceReader.returnAddress & WORD_AND_BASE)
      ) {
        // Most of what lies on the way, and far quicker to pass than by `trace`.
        sources.inputs[0] = place;
        at = sourceReader.skipEpilogue(code, at, sources);
        place = sources.inputs[0];
      }
      if (marks[at]! & Mark.Target) break;
      const previous = code.previous(at);
      const kind = previous < 0 ? Kind.Trap : kindOf(decode(bytes, previous, bytes.length));
      if (endsFlow(kind) || (isCall(kind) && this.isLinkRegister(place))) return;
      if (kind >= Kind.Call) break;
      at = previous;
      const made = sourceReader.trace(bytes, at, place, sources);
      if (made === Made.Kept || made === Made.Lent) continue;
      if (made === Made.Lost) return;
      if (made !== Made.Copied || !this.isInFrame()) return this.meet(code, at, place, made);
      place = sources.inputs[0]!;
    }
    if (this.mayReplace(code.regionAt(at), place)) this.queue(code, at, place);
  }

  /** The frame pointer gives the return address a second name, which no epilogue uses. */
  private traceStoresAboveFrame(region: Region): void {
    if (region === this.lastFramed) return;
    this.lastFramed = region;
    const { sourceReader } = this.analysis.arch;
    const { code, body, codeEnd } = region;
    const place = sourceReader.returnAddressInFrame;
    if (!sourceReader.mayStoreAboveFrame(code.bytes, body, codeEnd)) return;
    if (!this.isFirstVisit(Visit.Frame, code, body, place)) return;
    for (let at = body, hasFrame = false; at < codeEnd; at++) {
      if (!code.isInstruction(at)) continue;
      const made = sourceReader.trace(code.bytes, at, place, this.sources);
      if (made === Made.Kept || made >= Made.Lost) continue;
      const word = sourceReader.wordOf(code.bytes, at);
      if (word === NO_PLACE || (word & Place.Base) !== (place & Place.Base))
        hasFrame ||= this.isInFrame() && this.holdsReturnAddress(region, at);
      else if (hasFrame) this.meet(code, at, place, made);
    }
  }

  /**
   * Whether the word that the instruction at `from` renames is the one that a prologue has left the
   * return address in. Without a frame the same register points to data, often on the stack.
   */
  private holdsReturnAddress({ code, body }: Region, from: number): boolean {
    const { decode, sourceReader } = this.analysis.arch;
    const { sources } = this;
    let place = sources.inputs[0]!;
    for (let at = from, count = 0; (at = code.previous(at)) >= body; count++) {
      const kind = kindOf(decode(code.bytes, at, code.bytes.length));
      if (endsFlow(kind) || count === LONGEST_PROLOGUE) break;
      const made = isCall(kind) ? Made.Kept : sourceReader.trace(code.bytes, at, place, sources);
      if (made === Made.Kept || made === Made.Lent) continue;
      if (made !== Made.Copied || sources.count !== 1) break;
      place = sources.inputs[0]!;
    }
    return place === sourceReader.returnAddress;
  }

  private mayReplace(region: Region, place: number): boolean {
    const { askedPlaces, answers } = this;
    if (region !== this.asked) this.askedCount = 0;
    this.asked = region;
    for (let index = 0; index < this.askedCount; index++)
      if (askedPlaces[index] === place) return answers[index]!;
    const { mayReplaceReturnAddress } = this.analysis.arch.sourceReader;
    const { code, body, codeEnd } = region;
    askedPlaces[this.askedCount] = place;
    return (answers[this.askedCount++] = mayReplaceReturnAddress(code, body, codeEnd, place));
  }

  private isLinkRegister(place: number): boolean {
    return place === this.analysis.arch.sourceReader.returnAddress && !(place & Place.Word);
  }

  private isInFrame(): boolean {
    const { count, inputs } = this.sources;
    const place = inputs[0]!;
    return count === 1 && (place & Place.Word) !== 0 && (this.frameBases & (1 << place)) !== 0;
  }

  protected meet(code: Code, at: number, place: number, made: Made): void {
    const { count, inputs } = this.sources;
    if (made !== Made.Copied) {
      if (!this.isFirstVisit(Visit.Sum, code, at, place)) return;
      const doubts = Number(!this.doubtful) + Number(this.sources.isShort);
      const sum = describeSum(this.analysis, code, at, place, doubts);
      this.stepsLeft -= sum.steps;
      this.sums.push(sum);
      // A key hides a pointer, and the pointer may be a sum.
      if (made === Made.Summed) return;
    } else if (this.isReturning && this.isLinkRegister(place) && this.isInFrame()) {
      return this.traceReturn(code, at, inputs[0]!);
    }
    for (let index = 0; index < count; index++) this.follow(code, at, inputs[index]!);
  }

  protected queueDoubtful(code: Code, at: number, place: number): void {
    // No return address lasts through a call in the register in which the call puts its own.
    if (this.isReturning && this.isLinkRegister(place)) return;
    if (this.doubtful) this.doubtful.push([code, at, place, this.isReturning]);
    else this.queue(code, at, place);
  }

  /**
   * A compiler does not release the pushed arguments of a call that never returns. Seen from the join
   * behind it, one of them can lie where the return address does.
   */
  protected override endsAt(code: Code, call: number, place: number): boolean {
    const { returnAddress } = this.analysis.arch.sourceReader;
    const isOnStack = (place & WORD_AND_BASE) === (returnAddress & WORD_AND_BASE);
    const mayBeArgument = place === returnAddress || code.regionAt(call).hasFrame;
    return this.isReturning && isOnStack && mayBeArgument;
  }

  private finish(takesDoubtfulPaths: boolean): Sum[] | undefined {
    this.traceVariables();
    const leads = takesDoubtfulPaths ? this.doubtful! : [];
    this.doubtful = undefined;
    this.isBeyondCall = true;
    for (const [code, at, place, isReturning] of leads) {
      this.isReturning = isReturning;
      this.queue(code, at, place);
      this.run();
    }
    this.isReturning = false;
    this.traceVariables();
    return this.stepsLeft >= 0 ? this.sums : undefined;
  }

  protected end(): void {
    // A value that this object has not computed is no sum of its making.
  }

  /** `place` is an input of the instruction at `at`. */
  private follow(code: Code, at: number, place: number): void {
    const relocation = place & Place.Word ? relocationIn(code, at) : -1;
    if (relocation < 0) return this.queue(code, at, place);
    const variable = variableOf(this.analysis, code, at);
    if (!variable || !(this.analysis.object.sections[variable[0]]!.flags & SHF.WRITE)) return;
    const [section, offset] = variable;
    if (!this.variables.has(section)) this.variables.set(section, new Set());
    const offsets = this.variables.get(section)!;
    this.hasNewVariables ||= !offsets.has(offset);
    offsets.add(offset);
  }

  /** Goes on at each instruction that names one of the variables, and writes it. */
  private traceVariables(): void {
    const { analysis, variables, sources } = this;
    const { sourceReader } = analysis.arch;
    const { symbols } = analysis.object;
    while (this.hasNewVariables && this.stepsLeft >= 0) {
      this.hasNewVariables = false;
      for (const code of analysis.codes) {
        const table = code.section.relocations;
        this.stepsLeft -= table?.count ?? 0;
        for (let index = 0; table && index < table.count; index++) {
          const offsets = variables.get(symbols.section(table.symbol(index)));
          const at = offsets ? code.instructionAt(table.offset(index)) : -1;
          const word = at < 0 ? NO_PLACE : sourceReader.wordOf(code.bytes, at);
          const made =
            word === NO_PLACE ? Made.Kept : sourceReader.trace(code.bytes, at, word, sources);
          if (made === Made.Kept || made >= Made.Lost) continue;
          if (offsets!.has(variableOf(analysis, code, at)?.[1] ?? NaN))
            this.meet(code, at, word, made);
          this.run();
        }
      }
    }
  }
}

/**
 * A function with many words in its frame is walked once for each. This takes them all for one, so
 * it finds every sum that the other would and perhaps more, in one pass.
 */
class CoarseSumFinder extends SumFinder {
  protected override walk(code: Code, from: number, place: number): void {
    const isInFrame = place & Place.Word && this.frameBases & (1 << place);
    if (!isInFrame || (this.isReturning && !this.isBeyondCall))
      return super.walk(code, from, place);
    const { owner } = code.regionAt(from);
    if (!this.isFirstVisit(Visit.Frame, owner.code, owner.start, 0)) return;
    for (const { code, start, codeEnd } of owner.withParts()) {
      for (let at = start; at < codeEnd; at++) {
        if (!code.isInstruction(at)) continue;
        this.meetStores(code, at);
        // Another function may jump in, and bring its frame.
        if (code.isTarget(at)) this.queueBranches(code, at, place);
      }
    }
  }

  private meetStores(code: Code, at: number): void {
    const { convention, sourceReader } = this.analysis.arch;
    const stack = 31 - Math.clz32(convention.stackPointer);
    const word = sourceReader.wordOf(code.bytes, at);
    // A push names no word, and a pair of registers fills two.
    const places = [wordAt(stack, 0), wordAt(stack, 8)];
    if (word !== NO_PLACE && this.frameBases & (1 << word))
      places.push(word, word + (8 << Place.OffsetShift));
    for (const place of places) {
      const made = sourceReader.trace(code.bytes, at, place, this.sources);
      if (made !== Made.Kept && made < Made.Lost) this.meet(code, at, place, made);
    }
  }
}
