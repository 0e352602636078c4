/**
 * Decides what the bytes are that direct control flow does not reach: fill, code that is entered
 * indirectly (switch cases, labels), or data.
 *
 * Both mistakes are fatal: a branch missed in "data" goes stale, and a branch imagined in data
 * gets overwritten. So bytes count as code only on evidence. All else stays opaque, and the
 * accounting pins whatever it might refer to, which is right whichever it is.
 */
import { AddressUse } from '../../../arch/architecture';
import {
  Bits,
  endsFlow,
  fieldOffsetOf,
  formOf,
  INVALID,
  isCall,
  isDirectTransfer,
  Kind,
  kindOf,
  lengthOf,
} from '../../../arch/instruction';
import { Role } from '../../../functions/discover';
import { append, NOTHING } from '../../../lists';
import type { Analysis } from '../model/analysis';
import { type Code, Mark, type Region } from '../model/code';
import { Certainty } from '../model/opaque';
import { addressUseOf, attachInstruction } from '../references/from-code';
import type { FlowDecoder } from './follow-flow';

const INT3 = 0xcc;

/** Straight-line code that decodes without fault. */
interface Run {
  end: number;
  instructions: number;
  hasRelocation: boolean;
  /** Whether it calls or jumps to a symbol, as data does not by chance. */
  callsSymbol: boolean;
  /** Whether a relocation gives the target of that call or jump. */
  hasRelocatedBranch: boolean;
  /** Whether it ends by jumping to code that is known: a function, or an instruction of this one. */
  joinsCode: boolean;
  /** Whether it has an instruction that compilers do not emit. */
  isUnusual: boolean;
}

export class GapClassifier {
  /** Offsets in the current region that code reads, from its first `labelsSeen` labels. */
  private readonly readOffsets = new Set<number>();
  private labelsSeen = 0;
  private count = 0;

  constructor(
    private readonly analysis: Analysis,
    private readonly decoder: FlowDecoder,
  ) {}

  /** Sets `region.opaque`, and returns the number of instructions that lie end to end. */
  classify(region: Region): number {
    const { marks } = region.code;
    if (region.findings.opaque.length > 0) region.ownFindings().opaque = NOTHING;
    if (this.labelsSeen > 0) this.readOffsets.clear();
    this.labelsSeen = 0;
    this.count = 0;
    const end = beforePrefix(region);
    for (let at = region.start; (at = this.passInstructions(marks, at, end)) < end;)
      at = this.passFill(region, at) ?? this.classifyGap(region, at);
    return this.count;
  }

  /** Returns where the next gap starts. V8 optimises this loop sooner for standing alone. */
  private passInstructions(marks: Uint8Array, start: number, end: number): number {
    let { count } = this;
    let at = start;
    for (let length; at < end && (length = marks[at]! & Mark.Length) !== 0; count++) at += length;
    this.count = count;
    return at;
  }

  /**
   * Most gaps only align the code behind them. This and `classifyGap` return where to go on: `start`
   * itself if that has become an instruction.
   */
  private passFill(region: Region, start: number): number | undefined {
    const { code, end, limit } = region;
    if (code.declaredData.length > 0 && code.endOfDeclaredData(start) > start) return undefined;
    if (code.marks[start]! & Mark.Taken && this.isRead(region, start)) return undefined;
    const isInSize = start < end && region.isSized && code.isInstruction(region.start);
    if (!isInSize && this.isFillToLimit(region, start)) return limit;
    const first = this.skipNops(region, start, isInSize ? end : limit);
    const leadsToCode = first === limit || code.isInstruction(first) || (isInSize && first === end);
    return first > start && leadsToCode ? this.markNops(region, start, first) : undefined;
  }

  private classifyGap(region: Region, start: number): number {
    const { code } = region;
    const declaredEnd = code.endOfDeclaredData(start);
    if (declaredEnd > start) return this.keep(region, start, declaredEnd, Certainty.DeclaredData);
    const isRead = this.isRead(region, start);
    const isInside = start < region.end && code.isInstruction(region.start);
    if (isRead && !(isInside && jumpsIndirectly(region))) {
      return this.keep(region, start, endOfBlob(region, start), Certainty.ReadData);
    }
    const isInSize = isInside && region.isSized;
    const first = isRead
      ? start
      : this.skipNops(region, start, isInSize ? region.end : region.limit);
    const isData =
      first > start && (code.endOfDeclaredData(first) > first || this.isRead(region, first));
    if (isData) return first;
    const run = this.tryRun(region, first, isInSize);
    if (!run) return this.keep(region, start, endOfBlob(region, first), Certainty.Unknown);
    if (
      start === region.start &&
      region.symbol?.role === Role.Untyped &&
      run.callsSymbol &&
      !isRead
    ) {
      region.symbol.role = Role.Entry;
      this.decoder.trace(region, start);
      return start;
    }
    const isProved = !isRead && isProvedCode(region, run, isInside);
    if (isRead || !(isProved || isVouchedFor(region, first, run, isInside))) {
      return this.keep(region, start, run.end, Certainty.LooksLikeCode);
    }
    if (!isProved) region.ownFindings().unproved = append(region.findings.unproved, first);
    const isTrap = kindOf(this.analysis.arch.decode(code.bytes, first, region.limit)) === Kind.Trap;
    if (!isTrap) region.ownFindings().unreached = append(region.findings.unreached, [start, first]);
    this.decoder.trace(region, start);
    return start;
  }

  private keep(region: Region, start: number, wantedEnd: number, certainty: Certainty): number {
    const limit = Math.min(wantedEnd, beforePrefix(region));
    const end = region.code.nextWith(Mark.Length, start + 1, limit);
    this.analysis.mayHaveOpaque = true;
    region.ownFindings().opaque = append(region.findings.opaque, { start, end, certainty });
    return end;
  }

  private isRead(region: Region, offset: number): boolean {
    if ((region.code.marks[offset]! & Mark.Taken) === 0) return false;
    for (; this.labelsSeen < region.findings.labels.length; this.labelsSeen++) {
      const label = region.findings.labels[this.labelsSeen]!;
      attachInstruction(this.analysis, label);
      const use = addressUseOf(this.analysis.arch, label);
      if (use === AddressUse.Dereferenced) this.readOffsets.add(label.target);
    }
    return this.readOffsets.has(offset);
  }

  /** Stops early at code, at a label and at declared data. */
  private skipNops({ code, limit }: Region, start: number, wantedEnd: number): number {
    const end = Math.min(wantedEnd, limit);
    let at = start;
    while (at < end && (at === start || isUnclaimed(code, at))) {
      const instruction = this.analysis.arch.decode(code.bytes, at, end);
      if (kindOf(instruction) !== Kind.Nop) break;
      at += lengthOf(instruction);
    }
    return at;
  }

  private markNops(region: Region, start: number, end: number): number {
    const { bytes, marks } = region.code;
    for (let at = start; at < end; region.instructionCount++) {
      const length = lengthOf(this.analysis.arch.decode(bytes, at, end));
      marks[at]! |= length;
      at += length;
    }
    region.codeEnd = Math.max(region.codeEnd, end);
    return start;
  }

  /** NOPs, perhaps behind a jump over them, or the `int3` and zero bytes that linkers fill with. */
  private isFillToLimit(region: Region, start: number): boolean {
    const { code } = region;
    const limit = beforePrefix(region);
    const { arch } = this.analysis;
    const { bytes, marks, section } = code;
    let hasNops = false;
    for (let at = start; at < limit;) {
      if ((at > start && !isUnclaimed(code, at)) || marks[at]! & Mark.Relocated) return false;
      const instruction = arch.decode(bytes, at, limit);
      const kind = kindOf(instruction);
      const isOver =
        at === start && kind === Kind.Jump && arch.targetOf(bytes, at, instruction) === limit;
      const skipsNops =
        isOver && at + lengthOf(instruction) < limit && !(marks[at + 1]! & Mark.Relocated);
      if (kind === Kind.Nop || (skipsNops && !(marks[at]! & Mark.Taken)))
        at += lengthOf(instruction);
      else {
        // These bytes could be data, unless they are just what aligns the next function.
        const alignment = region.next
          ? Math.min(limit & -limit, section.alignment)
          : section.alignment;
        const isOneByte = bytes[at] === INT3 || (bytes[at] === 0 && !hasNops);
        if (!isOneByte || limit - at >= alignment) return false;
        at++;
      }
      hasNops ||= kind === Kind.Nop;
    }
    return true;
  }

  private tryRun(region: Region, start: number, isInSize: boolean): Run | undefined {
    const { arch } = this.analysis;
    const { code, limit } = region;
    const { bytes, marks } = code;
    const run: Run = {
      end: start,
      instructions: 0,
      hasRelocation: false,
      callsSymbol: false,
      hasRelocatedBranch: false,
      joinsCode: false,
      isUnusual: false,
    };
    for (let at = start; ; at = run.end) {
      const instruction = arch.decode(bytes, at, limit);
      if (instruction === INVALID || (instruction & Bits.Unusual && !isInSize)) return undefined;
      run.end = at + lengthOf(instruction);
      run.instructions++;
      run.isUnusual ||= (instruction & Bits.Unusual) !== 0;
      for (let inner = at + 1; inner < run.end; inner++) {
        if (marks[inner]! & (Mark.Length | Mark.Target | Mark.Taken)) return undefined;
      }
      const kind = kindOf(instruction);
      if (formOf(instruction) !== 0) {
        const target = arch.targetOf(bytes, at, instruction);
        const isRelocated = (marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated) !== 0;
        if (!isRelocated && !isPlausibleTarget(region, target, isDirectTransfer(kind)))
          return undefined;
        run.hasRelocation ||= isRelocated;
        run.hasRelocatedBranch ||= isRelocated && isDirectTransfer(kind);
        run.callsSymbol ||= isRelocated
          ? isDirectTransfer(kind)
          : kind === Kind.Call && code.regionAt(target).start === target;
        run.joinsCode = kind === Kind.Jump && (isRelocated || isStartOrOwnCode(region, target));
      }
      if (endsFlow(kind) || run.end === limit || code.isInstruction(run.end)) return run;
      if (isInSize && run.end === region.end) return run;
      const meetsData = code.endOfDeclaredData(run.end) > run.end || this.isRead(region, run.end);
      if (meetsData) return isCall(kind) ? run : undefined;
    }
  }
}

/** The next function's recorded prefix is neither code nor data, unless it holds a type hash. */
function beforePrefix({ next, limit }: Region): number {
  return next && next.findings.typeHash < 0 ? next.head : limit;
}

export function jumpsIndirectly({ owner }: Region): boolean {
  return (
    owner.findings.indirectJumps.length > 0 ||
    owner.findings.parts.some((part) => part.findings.indirectJumps.length > 0)
  );
}

function isUnclaimed(code: Code, at: number): boolean {
  return (code.marks[at]! & (Mark.Length | Mark.Taken)) === 0 && code.endOfDeclaredData(at) === at;
}

/** Undecodable bytes last until something else is known to start. */
function endOfBlob({ code, limit }: Region, start: number): number {
  const end = Math.min(limit, code.nextDeclaredData(start + 1));
  return code.nextWith(Mark.Length | Mark.Taken, start + 1, end);
}

function isPlausibleTarget(region: Region, target: number, isBranch: boolean): boolean {
  const { code } = region;
  if (!(target >= 0 && target <= code.bytes.length)) return code.isMapped;
  if (!isBranch || code.isInstruction(target) || target === region.limit) return true;
  if (code.instructionAt(target) >= 0) return false;
  const other = code.regionAt(target);
  return (
    other === region || target === other.start || other.isPart || region.isPart || code.isMapped
  );
}

function isStartOrOwnCode(region: Region, target: number): boolean {
  const { code } = region;
  const home = code.regionAt(target);
  return code.isInstruction(target) && (target === home.start || home.owner === region.owner);
}

function isProvedCode(region: Region, run: Run, isInside: boolean): boolean {
  if (region.code.isMapped || (region.isPart && region.findings.opaque.length === 0)) return true;
  // A branch with a relocation proves code. One without can hit known code by chance, so below it
  // needs an unwind entry as well.
  if (run.hasRelocatedBranch && !region.symbol) return true;
  if (!isInside || !region.isSized) return false;
  if (run.hasRelocation && run.callsSymbol) return true;
  const isWitnessed = region.hasFrame && region.findings.opaque.length === 0 && !run.isUnusual;
  return isWitnessed && (run.joinsCode || run.callsSymbol || run.hasRelocation);
}

/**
 * Whether the run is likely enough to be code that it may be decoded. That is no proof, so if its
 * address is taken, the function's body is pinned in one piece.
 */
function isVouchedFor(region: Region, start: number, run: Run, isInside: boolean): boolean {
  if (!isInside || region.findings.opaque.length > 0) return false;
  if ((region.code.marks[start]! & Mark.Taken) === 0 || jumpsIndirectly(region)) return true;
  // Its address leaves the function: a receiver of a non-local goto, or data passed to a callee.
  if (!run.isUnusual && (run.joinsCode || region.code.isInstruction(run.end))) return true;
  return region.hasFrame && (run.hasRelocation || run.instructions >= 3);
}
