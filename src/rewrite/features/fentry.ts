/**
 * `--fentry`: `call __fentry__` before anything else. The hook finds the function and its caller on
 * the stack, so nothing may stand between; callers that need more are served by `local-calls`.
 */
import { isCall, kindOf } from '../../arch/instruction';
import { Side } from '../../elf/address-map';
import { InputError } from '../../errors';
import { addTo } from '../../lists';
import type { SkipReason } from '../../skip-reasons';
import type { Code, Region } from '../analysis/model/code';
import { type Placed, positionOfEdit } from '../planning/additions';
import { whyNotAtEntry } from '../planning/plan';
import type { PlannerInput } from '../planning/planner-input';
import { addBehindPad } from './entry-and-exits';
import { countUses, HookFunctions } from './hook-functions';
import { addRecords } from './records';

const HOOK = '__fentry__';
const LOCATIONS = '__mcount_loc';

export function planFentry(input: PlannerInput): void {
  const { analysis, plan, additions } = input;
  const call = analysis.arch.hookCoder.fentryCall;
  if (!call) {
    throw new InputError(
      '--fentry is not supported on AArch64, where tracers patch their call into a pad; use --pad 2',
    );
  }
  if (analysis.kernel) return;
  const hooks = new HookFunctions(analysis, [HOOK]);
  const present = countUses(analysis, [HOOK]);
  const hasRecords = analysis.object.findSection(LOCATIONS) !== undefined;
  const unlisted = new Map<Code, Region[]>();
  const added = new Map<Code, Placed[]>();
  for (const region of input.selected) {
    if (hooks.isHook(region) || region.instructionCount === 0) continue;
    const reason = present.has(region)
      ? undefined
      : (hooks.whyNoCall(region) ?? whyNot(input, region));
    if (reason) {
      plan.skip(region, 'fentry', reason);
      continue;
    }
    const entry = plan.ownEntry(region);
    entry.outcome.fentry = { outcome: present.has(region) ? 'present' : 'added' };
    if (present.has(region)) {
      if (!hasRecords) addTo(unlisted, region.code, region);
      continue;
    }
    entry.fentryLength = call.bytes.length;
    addTo(added, region.code, addBehindPad(input, region, call.bytes));
    plan.shareWithLike(region);
  }
  for (const [code, regions] of unlisted) recordPresentCalls(input, code, regions);
  for (const [{ section }, calls] of added) {
    additions.later(() => {
      for (const each of calls)
        additions.relocate(each, 0, [call.site], additions.symbolNamed(HOOK), 0);
      addRecords(analysis, LOCATIONS, section, calls.map(positionOfEdit));
    });
  }
}

/** `-pg -mfentry` lists its calls only with `-mrecord-mcount`, which clang lacks. */
function recordPresentCalls({ analysis, additions }: PlannerInput, code: Code, regions: Region[]) {
  const sites = regions
    .map(({ padEnd }) => padEnd)
    .filter((at) => isCall(kindOf(analysis.arch.decode(code.bytes, at, code.bytes.length))));
  additions.later((moves) => {
    const map = moves.mapOfSection(code.section.id);
    const moved = sites.map((at) => map?.map(at, Side.Instruction) ?? at);
    addRecords(analysis, LOCATIONS, code.section, moved);
  });
}

function whyNot(input: PlannerInput, region: Region): SkipReason | undefined {
  // An earlier run has sent calls behind the pad, and nothing would protect them there.
  if (input.callsBehindPad(region).length > 0) return 'scratch-live';
  return (
    whyNotAtEntry(region) ??
    input.whyNoCompanion(region) ??
    input.protections()!.of(region).whyNoHook
  );
}
