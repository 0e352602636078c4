/**
 * Decodes by following control flow, so that data among code is never taken for instructions.
 * Each instruction is decoded once. What flow does not reach is left to the survey.
 */
import {
  endsFlow,
  fieldOffsetOf,
  formOf,
  type Instruction,
  INVALID,
  isCall,
  Kind,
  kindOf,
  lengthOf,
} from '../../arch/instruction';
import {
  type Analysis,
  append,
  codeOfSymbol,
  Mark,
  type Reference,
  type Region,
  Use,
} from './model';
import { addDirectReference, addRelocatedReference, useOfField } from './references';

export class Tracer {
  private readonly regions: Region[] = [];
  private readonly offsets: number[] = [];

  constructor(private readonly analysis: Analysis) {}

  /** Decodes all that can be reached from `offset`, in any section. */
  trace(region: Region, offset: number): void {
    this.queue(region, offset);
    while (this.offsets.length > 0) this.follow(this.regions.pop()!, this.offsets.pop()!);
  }

  private queue(region: Region, offset: number): void {
    if (offset < region.start || offset >= region.limit || region.code.isInstruction(offset))
      return;
    this.regions.push(region);
    this.offsets.push(offset);
  }

  private follow(region: Region, start: number): void {
    const { arch } = this.analysis;
    const { code, limit } = region;
    const { bytes, marks } = code;
    const dataFrom = firstPlaceForData(region);
    let count = 0;
    let at = start;
    while (at < limit && (marks[at]! & Mark.Length) === 0) {
      if (at >= dataFrom && code.endOfDeclaredData(at) > at) break;
      const instruction = arch.decode(bytes, at, limit);
      if (instruction === INVALID) {
        region.isUndecodable = true;
        break;
      }
      marks[at]! |= lengthOf(instruction);
      count++;
      const kind = kindOf(instruction);
      if (formOf(instruction) !== 0) this.followField(region, at, instruction);
      else if (kind === Kind.IndirectJump) region.indirectJumps = append(region.indirectJumps, at);
      at += lengthOf(instruction);
      if (kind >= Kind.Call && (endsFlow(kind) || (isCall(kind) && cannotReturnTo(region, at))))
        break;
      if (at === limit) {
        region.fallsThrough = true;
        if (region.next) this.queue(region.next, at);
      }
    }
    region.instructionCount += count;
    if (count > 0 && at > region.codeEnd) region.codeEnd = at;
  }

  private followField(region: Region, at: number, instruction: Instruction): void {
    const { analysis } = this;
    const { bytes, marks, section } = region.code;
    const site = at + fieldOffsetOf(instruction);
    const use = useOfField(instruction);
    if ((marks[site]! & Mark.Relocated) === 0) {
      const target = analysis.arch.targetOf(bytes, at, instruction);
      if (use === Use.Jump && target > region.start && target < region.limit) {
        marks[target]! |= Mark.Target;
        this.queue(region, target);
      } else this.followReference(addDirectReference(analysis, region, at, target, use));
    } else if ((marks[site]! & Mark.Unresolved) !== 0) {
      const index = unresolvedRelocationAt(analysis, region, site);
      if (index < 0) return;
      marks[site]! &= ~Mark.Unresolved;
      const bias = analysis.arch.fieldBias(instruction);
      const reference = addRelocatedReference(analysis, section, index, region, bias, use);
      reference.instruction = at;
      this.followReference(reference);
    }
  }

  private followReference({ use, to, target }: Reference): void {
    if (use === Use.Call || use === Use.Jump) this.queue(to, target);
  }
}

/**
 * Flow that runs off a function's end into declared data is an unreachable path. Before the end,
 * such data is an instruction that was written as a number.
 */
function firstPlaceForData({ code, end, limit, next }: Region): number {
  if (code.declaredData.length === 0) return limit;
  return next && next.typeHash >= 0 ? Math.min(end, next.typeHash) : end;
}

/** A call before a function's declared end, or before data, is to something that never returns. */
function cannotReturnTo({ code, end, isSized }: Region, offset: number): boolean {
  if (isSized && offset === end) return true;
  return code.declaredData.length > 0 && code.endOfDeclaredData(offset) > offset;
}

/** -1 if a marker relocation at the same place hides the one that points into code. */
function unresolvedRelocationAt(analysis: Analysis, { code }: Region, site: number): number {
  const table = code.section.relocations!;
  const index = table.indexAt(site);
  return table.type(index) !== 0 && codeOfSymbol(analysis, table.symbol(index)) ? index : -1;
}
