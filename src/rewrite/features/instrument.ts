/**
 * `--instrument-functions`: a call of the user's hooks at each entry and each exit. Every call goes
 * through a keeper, which saves all registers, so nothing need be known about any convention.
 */
import { KEEPER_PREFIX } from '../../functions/discover';
import type { SkipReason } from '../../skip-reasons';
import type { FunctionRegion } from '../analysis/model/code';
import { keeperFor } from '../planning/keepers';
import type { PlannerInput } from '../planning/planner-input';
import { addAtExit, addBehindPad, findEditableExits, insertionAt } from './entry-and-exits';
import { countUses, HookFunctions } from './hook-functions';

const ENTER_HOOK = '__cyg_profile_func_enter';
const EXIT_HOOK = '__cyg_profile_func_exit';

export function planInstrumentation(input: PlannerInput): void {
  const { analysis, plan } = input;
  if (input.selected.length === 0) return;
  const hooks = new HookFunctions(analysis, [ENTER_HOOK, EXIT_HOOK]);
  const entering = countUses(analysis, [ENTER_HOOK, `${KEEPER_PREFIX}enter`]);
  const leaving = countUses(analysis, [EXIT_HOOK, `${KEEPER_PREFIX}exit`]);
  for (const region of input.selected) {
    if (hooks.isHook(region) || region.instructionCount === 0) continue;
    const result = entering.has(region)
      ? (leaving.get(region) ?? 0)
      : (hooks.whyNoCall(region) ?? instrument(input, region));
    if (typeof result === 'string') plan.skip(region, 'instrument-functions', result);
    else {
      const outcome = entering.has(region) ? 'present' : 'added';
      plan.ownEntry(region).outcome.instrumentFunctions = { outcome, exits: result };
      plan.shareWithLike(region);
    }
  }
}

/** Returns the number of exits. */
function instrument(input: PlannerInput, region: FunctionRegion): number | SkipReason {
  const { analysis, additions } = input;
  const { arch } = analysis;
  const { bytes } = arch.hookCoder.keeperCall;
  const exits = findEditableExits(input, region);
  if (typeof exits === 'string') return exits;
  const insertions = exits.map((exit) => insertionAt(analysis, exit, bytes));
  if (insertions.includes(undefined)) return 'unproved-exit';

  const { extensions } = input.surroundings();
  const entry = addBehindPad(input, region, bytes);
  additions.callKeeper(entry, 0, keeperFor(arch, 'enter', extensions), region);
  exits.forEach((exit, at) => {
    const call = addAtExit(input, exit, insertions[at]!);
    additions.callKeeper(call, call.bodyAt, keeperFor(arch, 'exit', extensions), region);
  });
  return exits.length;
}
