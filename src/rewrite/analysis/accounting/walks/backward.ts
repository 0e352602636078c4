/**
 * Walks from the use of a value back to the instructions that may have made it: through copies,
 * words of memory, joins, arguments and results.
 *
 * It takes every path that the code allows, including those that never run, unless `endsAt` gives
 * one up. So on those paths "no sum" is a proof, and a sum that it finds is only a possibility.
 */
import { registersOf } from '../../../../arch/convention';
import { endsFlow, formOf, isCall, Kind, kindOf } from '../../../../arch/instruction';
import { Made, Place, Sources, wordAt } from '../../../../arch/sources';
import type { Analysis } from '../../model/analysis';
import { type Code, Mark, type Region } from '../../model/code';
import { Control, exitsOf, NO_ENTRY } from '../../model/control-log';
import { destinationOf, neverReturns } from './calls';

/** Offsets below this share a number with a place, and lose no bit. */
const FITS_KEY = 1 << 27;

/** A small integer, unlike Infinity, is counted down without allocation. */
const NO_LIMIT = 2 ** 30 - 1;
/** From an epilogue's first instruction to its jump. */
const LONGEST_EPILOGUE = 12;

/** Why a walk cannot go on. */
export const enum End {
  /** The value is a word of memory that no instruction on the way has written. */
  Memory,
  /** It comes from a caller or a callee that is not in the object. */
  Outside,
}

/** What is looked at once for each place. */
export const enum Visit {
  Join,
  Call,
  Cases,
  Returns,
  Sum,
  Frame,
}

export abstract class BackwardWalk {
  protected readonly sources = new Sources();
  /** The base registers of words that a call leaves alone. */
  protected readonly frameBases: number;
  /** What is still to be walked: the value that a place holds before an instruction. */
  private readonly codes: Code[] = [];
  private readonly offsets: number[] = [];
  private readonly places: number[] = [];
  private pending = 0;
  private readonly seen: Map<Code, Set<number | string>>[] = [];
  protected stepsLeft = NO_LIMIT;
  /** Whether a callee may have written the words of the frame that were lent. */
  protected isBeyondCall = false;

  constructor(protected readonly analysis: Analysis) {
    const { stackPointer, framePointer } = analysis.arch.convention;
    this.frameBases = stackPointer | framePointer;
  }

  /** The instruction at `at` writes `place` from `sources`. To go on, this calls `queue`. */
  protected abstract meet(code: Code, at: number, place: number, made: Made): void;
  protected abstract end(end: End): void;
  /** As `queue`, for a path that often exists only in appearance. */
  protected abstract queueDoubtful(code: Code, at: number, place: number): void;

  /** Whether to give `place` up at a call before a join. */
  protected endsAt?(code: Code, call: number, place: number): boolean;

  protected queue(code: Code, at: number, place: number): void {
    this.codes[this.pending] = code;
    this.offsets[this.pending] = at;
    this.places[this.pending++] = place;
  }

  protected run(): void {
    while (this.pending > 0) {
      const last = --this.pending;
      this.walk(this.codes[last]!, this.offsets[last]!, this.places[last]!);
    }
  }

  protected isFirstVisit(visit: Visit, code: Code, at: number, place: number): boolean {
    const byCode = (this.seen[visit] ??= new Map<Code, Set<number | string>>());
    let seen = byCode.get(code);
    if (!seen) byCode.set(code, (seen = new Set()));
    const { size } = seen;
    return seen.add(at < FITS_KEY ? at * 2 * Place.Limit + place : `${at} ${place}`).size > size;
  }

  protected walk(code: Code, from: number, place: number): void {
    const { decode, sourceReader } = this.analysis.arch;
    const { bytes, marks } = code;
    let region = code.regionAt(from);
    for (let at = from, isBeforeJoin = false; ;) {
      if (--this.stepsLeft < 0) return this.end(End.Memory);
      const isJoin = at === region.start || (marks[at]! & (Mark.Target | Mark.Taken)) !== 0;
      if (isJoin && !this.passJoin(region, at, place)) return;
      isBeforeJoin ||= isJoin;
      const previous = code.previous(at);
      if (previous < 0) return;
      if (previous < region.start) {
        region = region.previous!;
        if (!region.findings.fallsThrough) return;
      }
      const isKeeper = code.keeperCalls?.has(previous);
      const kind = isKeeper ? Kind.Nop : kindOf(decode(bytes, previous, bytes.length));
      if (endsFlow(kind)) return;
      if (isCall(kind)) return this.passCall(region, previous, place, isBeforeJoin);
      if (kind !== Kind.Nop) {
        isBeforeJoin = false;
        const made = sourceReader.trace(bytes, previous, place, this.sources);
        if (made === Made.Lost || (made === Made.Lent && this.isBeyondCall))
          return this.end(End.Memory);
        if (made !== Made.Kept && made !== Made.Lent) return this.meet(code, previous, place, made);
      }
      at = previous;
    }
  }

  /** Queues the branches to `at`. Returns whether the walk goes on straight. */
  private passJoin(region: Region, at: number, place: number): boolean {
    const { arch } = this.analysis;
    const { code } = region;
    if (!this.isFirstVisit(Visit.Join, code, at, place)) return false;
    if (at === region.start && !region.isPart) {
      if (place === arch.sourceReader.returnAddress) return false;
      if (place & Place.Word) {
        this.end(End.Memory);
        return false;
      }
      this.end(End.Outside);
    }
    this.queueBranches(code, at, place);
    const { owner } = region;
    const isCase = code.marks[at]! & Mark.Taken || region.startsUnreached(at);
    if (isCase && place & Place.Word && !(this.frameBases & (1 << place))) this.end(End.Memory);
    // In a function with no frame, some of these jumps may still be tail calls.
    else if (isCase && this.isFirstVisit(Visit.Cases, owner.code, owner.start, place)) {
      for (const part of owner.withParts())
        for (const jump of part.findings.indirectJumps)
          if (!this.followsEpilogue(part.code, jump)) this.queueDoubtful(part.code, jump, place);
    }
    return true;
  }

  protected queueBranches({ section: { id } }: Code, at: number, place: number): void {
    const { controls, codeOf } = this.analysis;
    for (let entry = NO_ENTRY; (entry = controls.find(id, at, entry)) !== NO_ENTRY;) {
      const { words } = controls;
      this.queue(codeOf[words[entry + Control.Section]!]!, words[entry + Control.At]!, place);
    }
  }

  private followsEpilogue(code: Code, jump: number): boolean {
    const { convention, decode, sourceReader } = this.analysis.arch;
    const { bytes, marks } = code;
    const top = wordAt(31 - Math.clz32(convention.stackPointer), 0);
    for (
      let at = jump, count = 0;
      count < LONGEST_EPILOGUE && !(marks[at]! & Mark.Target);
      count++
    ) {
      at = code.previous(at);
      if (at < 0 || kindOf(decode(bytes, at, bytes.length)) >= Kind.Call) break;
      if (sourceReader.trace(bytes, at, top, this.sources) !== Made.Copied) continue;
      if (this.sources.count === 1 && this.sources.inputs[0]! > top) return true;
    }
    return false;
  }

  /** A call before a join may never return, and then no path leads through it. */
  private passCall({ code, limit }: Region, at: number, place: number, isBeforeJoin: boolean) {
    const { convention, decode } = this.analysis.arch;
    const mask = 1 << (place & Place.Base);
    if (place & Place.Word && !(mask & this.frameBases)) return this.end(End.Memory);
    if (!this.isFirstVisit(Visit.Call, code, at, place)) return;
    if (isBeforeJoin && (this.endsAt?.(code, at, place) || neverReturns(this.analysis, code, at)))
      return;
    // The callee may have been told the address of a word in the frame.
    if (place & Place.Word) return this.queueDoubtful(code, at, place);
    const file = place & Place.FirstVector ? convention.vector : convention.general;
    if (!(file.scratch & mask))
      return isBeforeJoin ? this.queueDoubtful(code, at, place) : this.queue(code, at, place);
    const callee = destinationOf(this.analysis, code, at, decode(code.bytes, at, limit));
    if (registersOf(file.resultOrder) & mask) {
      this.end(End.Outside);
      if (callee) this.queueReturns(callee[0].regionAt(callee[1]).owner, place);
    } else if (callee) this.queueDoubtful(code, at, place);
  }

  private queueReturns(callee: Region, place: number): void {
    const { arch, controls } = this.analysis;
    const callees = [callee];
    for (let next; (next = callees.pop());) {
      if (!this.isFirstVisit(Visit.Returns, next.code, next.start, place)) continue;
      for (const { code, start, limit } of next.withParts()) {
        const { id } = code.section;
        for (
          let entry = NO_ENTRY;
          (entry = controls.find(id, exitsOf(start), entry)) !== NO_ENTRY;
        ) {
          const at = controls.words[entry + Control.At]!;
          const instruction = arch.decode(code.bytes, at, limit);
          if (kindOf(instruction) === Kind.Return) this.queue(code, at, place);
          const tail = formOf(instruction) && destinationOf(this.analysis, code, at, instruction);
          if (tail) callees.push(tail[0].regionAt(tail[1]).owner);
        }
      }
    }
  }
}
