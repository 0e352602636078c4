/** `--cf-protection` and `--branch-protection`: an object gets a mark only if all its code earns it. */
import {
  addMarks,
  FeatureBit,
  hasMarks,
  readFeatureBits,
  shadowStackBit,
} from '../../../elf/properties';
import { InputError } from '../../../errors';
import { SKIP_REASONS, type SkipReason } from '../../../skip-reasons';
import type { Region } from '../../analysis/model/code';
import type { PlannerInput } from '../../planning/planner-input';
import { addLandingPadsToStubs } from '../jump-table/stubs';
import { addMissingEntryPads, LandingPadPlanner, reportPads } from './landing-pads';
import { findOvertaken, planSigning } from './return-signing';
import { ShadowStackJudge } from './shadow-stack';

const MARK_NAMES = {
  'x86-64': { landingPads: 'IBT', shadowStack: 'SHSTK' },
  aarch64: { landingPads: 'BTI', shadowStack: 'GCS' },
};

/** Why a function does not earn a mark. */
type Obstacle = SkipReason | 'left-out' | undefined;

export function planProtection(input: PlannerInput): void {
  const { analysis, settings, plan } = input;
  const { landingPads, shadowStack, returnSigning, needsAArch64 } = settings.protection;
  const { object } = analysis;
  if (needsAArch64 && object.machine !== 'aarch64')
    throw new InputError('--branch-protection is for AArch64; on x86-64 use --cf-protection');
  const marks = new Marks(input);
  const names = MARK_NAMES[object.machine];
  let bits = readFeatureBits(object);
  if (landingPads) {
    if (bits & FeatureBit.Branch) addMissingEntryPads(input);
    else if (marks.earnsLandingPads(names.landingPads)) bits |= FeatureBit.Branch;
  }
  const shadowBit = shadowStackBit(object.machine);
  if (shadowStack && !(bits & shadowBit) && marks.earnsShadowStack(names.shadowStack))
    bits |= shadowBit;
  if (returnSigning && marks.earnsSigning((bits & FeatureBit.Return) !== 0))
    bits |= FeatureBit.Return;
  if (!hasMarks(object, bits)) plan.finishers.push(() => addMarks(object, bits));
}

class Marks {
  /** Functions with their parts, and code that has no symbol. */
  private readonly owners: Region[];
  private readonly selected: Set<Region>;

  constructor(private readonly input: PlannerInput) {
    this.owners = input.analysis.codes
      .flatMap((code) => (code.holdsStubs ? [] : code.regions))
      .filter((region) => region.owner === region && !region.isHelper);
    this.selected = new Set(input.selected);
  }

  earnsLandingPads(mark: string): boolean {
    addLandingPadsToStubs(this.input);
    const planner = new LandingPadPlanner(this.input);
    return this.isEarned(mark, (region, isLeftOut) => {
      const result = planner.plan(region, isLeftOut);
      if (isLeftOut && result !== 0) return 'left-out';
      if (typeof result === 'string') return result;
      if (this.selected.has(region)) reportPads(this.input, region, result);
      return undefined;
    });
  }

  earnsShadowStack(mark: string): boolean {
    const judge = new ShadowStackJudge(this.input, this.owners);
    return this.isEarned(mark, (region, isLeftOut) => judge.whyNot(region, !isLeftOut));
  }

  /** Assembly often gets this mark from a shared header, so a marked object is signed as well. */
  earnsSigning(isMarked: boolean): boolean {
    const overtaken = findOvertaken(this.input, this.owners);
    return this.isEarned(isMarked ? undefined : 'PAC', (region, isLeftOut) => {
      const result = planSigning(this.input, region, overtaken.has(region), isLeftOut);
      if (isLeftOut && result) return 'left-out';
      return typeof result === 'string' ? result : undefined;
    });
  }

  private isEarned(
    mark: string | undefined,
    planOne: (region: Region, isLeftOut: boolean) => Obstacle,
  ): boolean {
    const { plan, settings } = this.input;
    let isEarned = true;
    for (const region of this.owners) {
      const isFunction = region.functionIndex >= 0;
      const obstacle = planOne(region, isFunction && !this.selected.has(region));
      if (!obstacle) continue;
      isEarned = false;
      if (obstacle !== 'left-out' && isFunction)
        plan.skip(region, settings.protection.feature, obstacle);
      if (!mark) continue;
      const why =
        obstacle === 'left-out'
          ? 'it needs an edit, and --only or --skip leaves it out'
          : SKIP_REASONS[obstacle];
      plan.warnings.push({
        code: 'unmarked-object',
        symbol: region.symbol?.names[0] ?? `${region.code.section.name}+${region.start}`,
        message: `it keeps the object from being marked ${mark}: ${why}`,
      });
    }
    return isEarned;
  }
}
