/**
 * Decodes by following control flow, so that data among code is never taken for instructions.
 * Each instruction is decoded once. What flow does not reach is left to `unreached-bytes.ts`.
 */
import {
  endsFlow,
  fieldOffsetOf,
  formOf,
  type Instruction,
  INVALID,
  isCall,
  isPlain,
  Kind,
  kindOf,
  lengthOf,
  type PlainRun,
} from '../../../arch/instruction';
import { append } from '../../../lists';
import type { Analysis } from '../model/analysis';
import { Mark, type Reference, type Region, Use } from '../model/code';
import { exitsOf } from '../model/control-log';
import {
  addDirectReference,
  addRelocatedReference,
  unresolvedAt,
  useOfField,
} from '../references/from-code';

export class FlowDecoder {
  /** Regions and offsets that are still to be followed. */
  private readonly regions: Region[] = [];
  private readonly offsets: number[] = [];
  private pending = 0;
  private readonly run: PlainRun = { at: 0, count: 0 };

  constructor(private readonly analysis: Analysis) {
    let size = 0;
    for (const { bytes } of analysis.codes) size += bytes.length;
    analysis.controls.reserve(size);
  }

  /** Decodes all that can be reached from `offset`, in any section. */
  trace(region: Region, offset: number): void {
    this.queue(region, offset);
    this.followPending();
  }

  /** For code that is copied elsewhere to run: flow ends at `end`, and so does a branch to there. */
  traceCopied(region: Region, start: number, end: number): void {
    const { arch } = this.analysis;
    const { bytes, marks } = region.code;
    const controls: number[] = [];
    for (let at = start; at < end; at += marks[at]! & Mark.Length) {
      if (marks[at]! & Mark.Length) continue;
      const instruction = arch.decode(bytes, at, Math.min(end, region.limit));
      if (instruction === INVALID) {
        region.ownFindings().isUndecodable = true;
        break;
      }
      marks[at]! |= lengthOf(instruction);
      region.instructionCount++;
      region.codeEnd = Math.max(region.codeEnd, at + lengthOf(instruction));
      if (!isPlain(instruction)) controls.push(at);
    }
    for (const at of controls) {
      const instruction = arch.decode(bytes, at, end);
      const isFixed = (marks[at + fieldOffsetOf(instruction)]! & Mark.Relocated) === 0;
      const target = isFixed && formOf(instruction) ? arch.targetOf(bytes, at, instruction) : NaN;
      if (!(target >= start && target <= end)) this.followControl(region, at, instruction);
    }
    this.followPending();
  }

  private followPending(): void {
    while (this.pending > 0) {
      const last = --this.pending;
      this.follow(this.regions[last]!, this.offsets[last]!);
    }
  }

  private queue(region: Region, offset: number): void {
    if (offset >= region.start && offset < region.limit) this.queueInside(region, offset);
  }

  /** @inline */
  private queueInside(region: Region, offset: number): void {
    if ((region.code.marks[offset]! & Mark.Length) === 0) {
      this.regions[this.pending] = region;
      this.offsets[this.pending++] = offset;
    }
  }

  private follow(region: Region, start: number): void {
    const { run } = this;
    const { decode, passPlain } = this.analysis.arch;
    const { code, limit } = region;
    const { bytes, marks } = code;
    const dataFrom = code.declaredData.length === 0 ? limit : firstPlaceForData(region);
    const plainUntil = Math.min(limit, dataFrom);
    run.at = start;
    run.count = 0;
    for (let flows = true; flows; run.count++) {
      const known = passPlain ? passPlain(bytes, marks, run, plainUntil) : INVALID;
      const { at } = run;
      if (known === INVALID && (marks[at]! & Mark.Length) !== 0) break;
      if (at >= dataFrom && code.endOfDeclaredData(at) > at) break;
      const instruction = known || decode(bytes, at, limit);
      if (instruction === INVALID) {
        region.ownFindings().isUndecodable = true;
        break;
      }
      const next = (run.at = at + lengthOf(instruction));
      marks[at]! |= lengthOf(instruction);
      if (!isPlain(instruction)) flows = this.followControl(region, at, instruction);
      if (flows && next === limit) {
        region.ownFindings().fallsThrough = true;
        flows = false;
        if (region.next) this.queue(region.next, next);
      }
    }
    region.instructionCount += run.count;
    if (run.count > 0 && run.at > region.codeEnd) region.codeEnd = run.at;
  }

  /** Returns whether the next instruction can run. */
  private followControl(region: Region, at: number, instruction: Instruction): boolean {
    const kind = kindOf(instruction);
    if (kind === Kind.IndirectCall || kind === Kind.IndirectJump || kind === Kind.Return)
      this.logExit(region, at);
    if (formOf(instruction) !== 0) {
      if (kind === Kind.IndirectJump) region.ownFindings().jumpsThroughVariable = true;
      const site = at + fieldOffsetOf(instruction);
      const mark = region.code.marks[site]!;
      if ((mark & Mark.Relocated) === 0) this.followField(region, at, instruction, kind);
      else if ((mark & Mark.Unresolved) !== 0) this.followRelocation(region, at, instruction, site);
    } else if (kind === Kind.IndirectJump) {
      region.ownFindings().indirectJumps = append(region.findings.indirectJumps, at);
    }
    return isCall(kind) ? !cannotReturnTo(region, at + lengthOf(instruction)) : !endsFlow(kind);
  }

  private logExit({ code: { section }, start }: Region, at: number): void {
    this.analysis.controls.add(section.id, at, section.id, exitsOf(start));
  }

  /** @inline */
  private followField(region: Region, at: number, instruction: Instruction, kind: Kind): void {
    const { analysis } = this;
    const { bytes, marks, section } = region.code;
    const target = analysis.arch.targetOf(bytes, at, instruction);
    if (
      kind >= Kind.Branch &&
      kind <= Kind.Jump &&
      target > region.start &&
      target < region.limit
    ) {
      marks[target]! |= Mark.Target;
      analysis.controls.add(section.id, at, section.id, target);
      this.queueInside(region, target);
    } else {
      this.followReference(
        addDirectReference(analysis, region, at, target, useOfField(instruction)),
      );
    }
  }

  private followRelocation(region: Region, at: number, instruction: Instruction, site: number) {
    const { analysis } = this;
    const { marks, section } = region.code;
    const index = unresolvedAt(analysis, region.code, site);
    marks[site]! &= ~Mark.Unresolved;
    const bias = analysis.arch.fieldBias(instruction);
    const use = useOfField(instruction);
    const reference = addRelocatedReference(analysis, section, index, region, bias, use);
    reference.instruction = at;
    this.followReference(reference);
  }

  private followReference({ use, holder, from, instruction, to, target }: Reference): void {
    if (use !== Use.Call && use !== Use.Jump) return;
    this.analysis.controls.add(holder.id, instruction, to.code.section.id, target);
    if (use === Use.Jump && from !== to) this.logExit(from!, instruction);
    this.queue(to, target);
  }
}

/**
 * Flow that runs off a function's end into declared data is an unreachable path. Before the end,
 * such data is an instruction that was written as a number.
 */
function firstPlaceForData({ end, next }: Region): number {
  return next && next.findings.typeHash >= 0 ? Math.min(end, next.findings.typeHash) : end;
}

/**
 * A call before a function's declared end, or before data, is to something that never returns.
 * @inline
 */
function cannotReturnTo({ code, end, isSized }: Region, offset: number): boolean {
  if (isSized && offset === end) return true;
  if (code.declaredData.length === 0 || code.endOfDeclaredData(offset) === offset) return false;
  // A call that is itself written as a number, as generators do, is followed by more such code.
  return code.endOfDeclaredData(offset - 1) === offset - 1;
}
