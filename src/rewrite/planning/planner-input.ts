import { Side } from '../../elf/address-map';
import { findUngroupable } from '../../elf/link-once';
import { FeatureBit, readFeatureBits } from '../../elf/properties';
import type { Section } from '../../elf/section';
import { isSelected } from '../../functions/select';
import { addTo, NOTHING } from '../../lists';
import type { Settings } from '../../settings';
import type { SkipReason } from '../../skip-reasons';
import { isEhFrame } from '../../unwind/eh-frame';
import type { Analysis } from '../analysis/model/analysis';
import { type FunctionRegion, type Reference, type Region, Use } from '../analysis/model/code';
import type { RewriteContext } from '../context';
import type { Usages } from '../features/jump-table/uses';
import type { CallProtections } from '../features/local-calls/protections';
import type { ReturnPathFinder, ReturnPaths } from '../flow/return-paths';
import { Surroundings } from '../flow/surroundings';
import { usesBti } from '../kernel/entries';
import type { KernelWrappers } from '../kernel/wrappers';
import type { Conventions } from '../scratch-live/conventions';
import { ScratchLive } from '../scratch-live/find';
import { Additions } from './additions';
import { Plan, whyNotAtEntry } from './plan';

/** Plain padding needs none of these, so they are loaded on demand. */
const analyses = () => require('./analyses') as typeof import('./analyses');

/** What a feature's planner works with. */
export class PlannerInput {
  plan!: Plan;
  additions!: Additions;
  /** The functions that `--only` and `--skip` leave. */
  readonly selected: readonly FunctionRegion[];
  /** Whether the object has landing pads, or is getting them. */
  readonly needsLandingPads: boolean;
  /** As `usesBti` says, for an AArch64 kernel. */
  readonly kernelUsesBti: boolean | undefined;
  private ungroupable: Set<Section> | undefined;
  private behindPads: Map<Region, Reference[]> | undefined;
  private looping: Set<Region> | undefined;
  private reliances: ScratchLive | undefined;
  private flow: Surroundings | undefined;
  private returnPaths: ReturnPathFinder | undefined;
  private departures: Conventions | undefined;
  private protection: CallProtections | undefined;
  private takenAddresses: Usages | undefined;
  private wrappers: KernelWrappers | undefined;

  constructor(
    readonly analysis: Analysis,
    readonly settings: Settings,
    public context: RewriteContext,
  ) {
    const { functions } = analysis;
    const takesAll = settings.only.isEmpty && settings.skip.isEmpty;
    this.selected = takesAll
      ? functions
      : functions.filter(({ symbol }) => isSelected(settings, symbol));
    this.kernelUsesBti = analysis.kernel && analysis.arch.returnSigner ? usesBti(analysis) : false;
    this.needsLandingPads =
      this.kernelUsesBti !== false ||
      settings.protection.landingPads ||
      (readFeatureBits(analysis.object) & FeatureBit.Branch) !== 0;
  }

  /** Goes on with what was worked out before the run's facts were known. */
  resumeIn(context: RewriteContext): this {
    if (Boolean(context.hasNoIpaRa) !== Boolean(this.context.hasNoIpaRa)) this.forgetFlow();
    this.context = context;
    this.departures?.meet(context.facts?.expectations);
    return this;
  }

  startOver(): Plan {
    this.plan = new Plan(this.analysis.functions.length, this.analysis.codeOf.length);
    this.additions = new Additions(this.analysis, this.plan);
    this.protection = undefined;
    return this.plan;
  }

  /** What is known of flow and registers can be larger than all the rest. It is found again if asked for. */
  forgetFlow(): void {
    this.reliances = this.flow = this.departures = this.protection = undefined;
    this.takenAddresses = undefined;
  }

  /** Call it before adding code at an entry whose first instruction may double as a landing pad. */
  keepLandingPadFirst(region: Region): void {
    const { code, start, body } = region;
    if (!this.needsLandingPads || body > start || this.plan.entryOf(region).landingPadLength > 0)
      return;
    const landingPad = this.analysis.arch.explicitLandingPad(code.bytes, start);
    if (landingPad) this.plan.addLandingPad(region, landingPad);
  }

  /** Why no new section, such as a record, can be kept and dropped with this code. */
  whyNoCompanion({ code }: Region): SkipReason | undefined {
    this.ungroupable ??= findUngroupable(
      this.analysis.object,
      (user) => !user.isLoaded || isEhFrame(user),
    );
    return this.ungroupable.size > 0 && this.ungroupable.has(code.section)
      ? 'link-once'
      : undefined;
  }

  usages(): Usages {
    return (this.takenAddresses ??= new (analyses().Usages)(this.analysis));
  }

  scratchLive(): ScratchLive {
    const needsEveryCall = this.settings.xray || this.settings.localCalls !== 'pad';
    return (this.reliances ??= new ScratchLive(
      this.analysis,
      needsEveryCall,
      this.context.hasNoIpaRa ?? false,
    ));
  }

  surroundings(): Surroundings {
    return (this.flow ??= new Surroundings(this.analysis, this.scratchLive()));
  }

  returnPathsOf(owner: Region): ReturnPaths {
    return (this.returnPaths ??= new (analyses().ReturnPathFinder)(this.analysis)).of(owner);
  }

  conventions(): Conventions {
    return (this.departures ??= new (analyses().Conventions)(this.surroundings()).meet(
      this.context.facts?.expectations,
    ));
  }

  /** Undefined unless calls are to be preserved. */
  protections(): CallProtections | undefined {
    if (this.settings.localCalls !== 'preserve') return undefined;
    return (this.protection ??= this.findProtections());
  }

  private findProtections(): CallProtections {
    const mayGetHook = (region: Region) =>
      region.functionIndex >= 0 &&
      isSelected(this.settings, region.symbol!) &&
      !whyNotAtEntry(region);
    return new (analyses().CallProtections)(this.surroundings(), this.conventions(), mayGetHook);
  }

  kernelWrappers(): KernelWrappers {
    return (this.wrappers ??= new (analyses().KernelWrappers)(this.analysis));
  }

  /** The calls and jumps that an earlier run has sent behind the function's pad. */
  callsBehindPad(region: Region): Reference[] {
    if (region.padEnd === region.body) return NOTHING;
    if (!this.behindPads) {
      this.behindPads = new Map();
      for (const reference of this.analysis.references) {
        const { use, from, to, target } = reference;
        const enters = use === Use.Call || (use === Use.Jump && from?.owner !== to.owner);
        if (enters && target > to.body && target === to.padEnd)
          addTo(this.behindPads, to, reference);
      }
    }
    return this.behindPads.get(region) ?? NOTHING;
  }

  /** The functions in which a loop or a switch case goes to the very first instruction. */
  loopsToStart(): Set<Region> {
    const loops = () => this.analysis.references.filter(({ side }) => side === Side.Body);
    return (this.looping ??= new Set(loops().map(({ to }) => to)));
  }
}
