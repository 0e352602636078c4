import { Side } from '../elf/address-map';
import { FeatureBit, readFeatureBits } from '../elf/properties';
import { isSelected } from '../functions/select';
import type { Settings } from '../settings';
import type { Analysis, FunctionRegion, Region } from './analysis/model';
import { Plan } from './plan';
import type { RunFacts } from './run-facts';

/** What a feature's planner works with. */
export class Planning {
  plan!: Plan;
  /** The functions that `--only` and `--skip` leave. */
  readonly selected: FunctionRegion[];
  /** Whether the object has landing pads, or is getting them. */
  readonly needsLandingPads: boolean;
  private looping: Set<Region> | undefined;

  constructor(
    readonly analysis: Analysis,
    readonly settings: Settings,
    readonly facts: RunFacts | undefined,
  ) {
    this.selected = analysis.functions.filter(({ symbol }) => isSelected(settings, symbol));
    const isAsked = settings.cfProtection === 'full' || settings.cfProtection === 'branch';
    this.needsLandingPads = isAsked || (readFeatureBits(analysis.object) & FeatureBit.Branch) !== 0;
  }

  startOver(): Plan {
    return (this.plan = new Plan(this.analysis.functions.length));
  }

  /** The functions in which a loop or a switch case goes to the very first instruction. */
  loopsToStart(): Set<Region> {
    const loops = () => this.analysis.references.filter(({ side }) => side === Side.Body);
    return (this.looping ??= new Set(loops().map(({ to }) => to)));
  }
}
