/**
 * Finds the functions for whose address no stub can stand.
 *
 * A stub serves a pointer that is called or compared. It does not serve one that is added to,
 * read behind, or looked up by a runtime. Since pointers to one function must stay equal, one such
 * use keeps the real address for all, in every object of the run.
 */
import { STUB_SECTION } from '../../../arch/stubs';
import type { SkipReason } from '../../../skip-reasons';
import type { Analysis } from '../../analysis/model/analysis';
import type { Region } from '../../analysis/model/code';
import { isInfoPointer, looksUpCodePointers } from '../../analysis/producers';
import {
  isInterposable,
  isReplaceable,
  mayGoIntoSharedLibrary,
} from '../../analysis/references/binding';
import type { Usages } from './uses';

/** Up to this, `-falign-functions` aligns for speed. Beyond it a program may count on the address. */
const WIDEST_TUNING = 64;

/** A section keeps only the widest alignment that was asked for, so any multiple may be meant. */
function mayBeAligned({ code, start }: Region): boolean {
  return code.section.alignment > WIDEST_TUNING && start % (2 * WIDEST_TUNING) === 0;
}

export class KeptAddresses {
  /** Code that names the table of stubs knows of them, and means the stub when it computes. */
  private readonly knowsStubs: boolean;
  private readonly looksUpAll: boolean;
  private readonly takenLocally = new Set<Region>();
  private mayBeShared: boolean | undefined;

  constructor(
    private readonly analysis: Analysis,
    private readonly usages: Usages,
    isForExecutable = false,
  ) {
    if (isForExecutable) this.mayBeShared = false;
    const { object } = analysis;
    const { symbols } = object;
    const tableStart = `__start_${STUB_SECTION}`;
    this.knowsStubs =
      symbols.names.mentions(tableStart) &&
      [...usages.named.keys()].some((id) => symbols.name(id) === tableStart);
    this.looksUpAll = looksUpCodePointers(object);
    for (const [region, { takers }] of usages.unnamed)
      if (takers.length > 0) this.takenLocally.add(region);
    for (const [id, { takers }] of usages.named) {
      const region = takers[0]?.reference?.to;
      if (region && !isInterposable(analysis, id) && !isReplaceable(analysis, id))
        this.takenLocally.add(region);
    }
  }

  ofFunction(region: Region): SkipReason | undefined {
    const { obstacle, prefixObstacle, isMoreThanPointer } = region.findings;
    if (obstacle && obstacle !== 'split-stack') return obstacle;
    if (prefixObstacle) return prefixObstacle;
    if (this.looksUpAll || (isMoreThanPointer && !this.knowsStubs) || mayBeAligned(region))
      return 'not-a-pointer';
    const hasTwoMeanings = this.takenLocally.has(region) && this.canBeInterposed(region);
    return hasTwoMeanings ? 'interposable-alias' : undefined;
  }

  /** For a symbol that the object only declares. */
  ofDeclared(id: number): SkipReason | undefined {
    const { object } = this.analysis;
    const isComputedWith = this.usages.named.get(id)?.isMoreThanPointer && !this.knowsStubs;
    const isKept =
      this.looksUpAll || isComputedWith || isInfoPointer(object, object.symbols.name(id));
    return isKept ? 'not-a-pointer' : undefined;
  }

  /**
   * Whether a shared library could come to mean another function by one of its names, while its
   * local and hidden names still mean this one.
   */
  canBeInterposed({ symbol }: Region): boolean {
    const { analysis } = this;
    const isOpen = (id: number) => isInterposable(analysis, id) && !isReplaceable(analysis, id);
    return symbol!.symbols.some(isOpen) && (this.mayBeShared ??= mayGoIntoSharedLibrary(analysis));
  }
}
