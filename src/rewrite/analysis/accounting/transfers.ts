/** Finds the calls and jumps through a register whose target may be a sum. */
import { formOf, Kind, kindOf } from '../../../arch/instruction';
import type { Analysis } from '../model/analysis';
import type { Code, Region } from '../model/code';
import { Control, exitsOf, NO_ENTRY } from '../model/control-log';

export class IndirectTransfers {
  private readonly byRegion = new Map<Region, number[]>();
  private readonly computing = new Map<Region | Code, boolean>();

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
    return this.remember(region, () => {
      const { code, findings } = region;
      const jumps = new Set(findings.labels.length > 0 ? findings.indirectJumps : []);
      return this.in(region).some(
        (at) => !jumps.has(at) && this.analysis.arch.isComputedJump(code, at),
      );
    });
  }

  anyGoesToForeignSum(code: Code): boolean {
    return this.remember(code, () => code.regions.some((each) => this.goesToForeignSum(each)));
  }

  private remember(key: Region | Code, find: () => boolean): boolean {
    if (!this.computing.has(key)) this.computing.set(key, find());
    return this.computing.get(key)!;
  }
}
