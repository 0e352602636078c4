/** Finds the calls and jumps through a register whose target may be a sum. */
import { formOf, Kind, kindOf } from '../../../arch/instruction';
import { Made, Place, Sources } from '../../../arch/sources';
import type { Analysis } from '../model/analysis';
import type { Code, Region } from '../model/code';
import { Control, exitsOf, NO_ENTRY } from '../model/control-log';
import { describeSum } from './walks/terms';

/** As far as `isComputedJump` looks. */
const LOOK_BEHIND = 16;

export class IndirectTransfers {
  private readonly byRegion = new Map<Region, number[]>();
  private readonly computing = new Map<Region | Code, boolean>();
  private adding: Map<Region, boolean> | undefined;

  constructor(private readonly analysis: Analysis) {}

  /** Those through a GOT slot or another pointer that a relocation names are left out. */
  in(region: Region): number[] {
    let found = this.byRegion.get(region);
    if (found) return found;
    found = [];
    const { arch, controls } = this.analysis;
    const { bytes, section } = region.code;
    const exits = exitsOf(region.start);
    for (let entry = NO_ENTRY; (entry = controls.find(section.id, exits, entry)) !== NO_ENTRY;) {
      const at = controls.words[entry + Control.At]!;
      const instruction = arch.decode(bytes, at, region.limit);
      if (kindOf(instruction) !== Kind.Return && formOf(instruction) === 0) found.push(at);
    }
    this.byRegion.set(region, found);
    return found;
  }

  /** Whether it goes to a sum for which it has no label of its own, as a switch would have. */
  goesToForeignSum(region: Region): boolean {
    return this.remember(region, () => this.foreignSums(region).length > 0);
  }

  /** As `goesToForeignSum`, less the calls through a relative vtable, which add to no pointer. */
  mayAddToPointer(region: Region): boolean {
    if (!this.goesToForeignSum(region)) return false;
    const adds = (this.adding ??= new Map<Region, boolean>());
    if (!adds.has(region)) {
      const isOther = (at: number) => !this.isSelfRelative(region.code, at);
      adds.set(region, this.foreignSums(region).some(isOther));
    }
    return adds.get(region)!;
  }

  private foreignSums(region: Region): number[] {
    const { code, findings } = region;
    const jumps = findings.labels.length > 0 ? new Set(findings.indirectJumps) : undefined;
    return this.in(region).filter(
      (at) => !jumps?.has(at) && this.analysis.arch.isComputedJump(code, at),
    );
  }

  private isSelfRelative(code: Code, jump: number): boolean {
    const { sourceReader } = this.analysis.arch;
    const sources = new Sources();
    let place = sourceReader.targetOf(code.bytes, jump);
    for (let at = jump, count = 0; count < LOOK_BEHIND && (at = code.previous(at)) >= 0; count++) {
      const made = sourceReader.trace(code.bytes, at, place, sources);
      if (made === Made.Kept) continue;
      if (made === Made.Summed)
        return describeSum(this.analysis, code, at, place, 1).isSelfRelative;
      place = sources.inputs[0]!;
      if (made !== Made.Copied || sources.count !== 1 || place & Place.Word) break;
    }
    return false;
  }

  anyGoesToForeignSum(code: Code): boolean {
    return this.remember(code, () => code.regions.some((each) => this.goesToForeignSum(each)));
  }

  private remember(key: Region | Code, find: () => boolean): boolean {
    if (!this.computing.has(key)) this.computing.set(key, find());
    return this.computing.get(key)!;
  }
}
