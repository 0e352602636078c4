/** Gives functions the site through which ftrace, kprobes and live patches reach them. */
import { Side } from '../../elf/address-map';
import { InputError } from '../../errors';
import { addTo } from '../../lists';
import type { PadSpec } from '../../settings';
import type { SkipReason } from '../../skip-reasons';
import type { Code, Region } from '../analysis/model/code';
import { positionOf } from '../analysis/model/pinned-ranges';
import { mentionsClang } from '../analysis/producers';
import { countUses, HookFunctions } from '../features/hook-functions';
import { addRecords } from '../features/records';
import { Edit, Slot } from '../layout/edit';
import { type Placed, positionOfEdit } from '../planning/additions';
import { whyNotAtStart } from '../planning/plan';
import type { PlannerInput } from '../planning/planner-input';
import { FENTRY, FENTRY_RECORDS } from './entries';
import { addFentryVersion } from './versions';

/** `--fentry`. The call goes before any pad, since ftrace ignores one that is further in. */
export function planKernelFentry(input: PlannerInput): void {
  const { analysis, plan, additions } = input;
  const call = analysis.arch.hookCoder.fentryCall;
  if (!analysis.kernel || !call) return;
  const hooks = new HookFunctions(analysis, [FENTRY]);
  const calling = countUses(analysis, [FENTRY]);
  const added = new Map<Code, Placed[]>();
  let isNop: boolean | undefined;
  for (const region of input.selected) {
    if (hooks.isHook(region) || region.instructionCount === 0) continue;
    if (region.findings.hasFtraceSite) {
      plan.ownEntry(region).outcome.fentry = { outcome: 'present' };
      continue;
    }
    const reason =
      whyNotFirst(region) ??
      (calling.has(region) ? 'kernel-entry' : hooks.whyNoCall(region)) ??
      input.protections()!.of(region).whyNoHook;
    if (reason) {
      plan.skip(region, 'fentry', reason);
      continue;
    }
    isNop ??= expectsNops(input);
    const bytes = isNop ? analysis.arch.kernelCoder.idleFtraceSite : call.bytes;
    const entry = plan.ownEntry(region);
    entry.outcome.fentry = { outcome: 'added' };
    entry.fentryLength = bytes.length;
    const { code, start, body } = region;
    const edit = new Edit(body, body > start ? Slot.TrailingPad : Slot.Pad, bytes);
    addTo(added, code, { section: plan.sectionOf(code), edit: plan.addAtEntry(region, edit) });
  }
  if (isNop === false) addFentryVersion(input);
  for (const [{ section }, calls] of added) {
    additions.later(() => {
      for (const each of isNop ? [] : calls)
        additions.relocate(each, 0, [call.site], additions.symbolNamed(FENTRY), 0);
      addRecords(analysis, FENTRY_RECORDS, section, calls.map(positionOfEdit));
    });
  }
}

function whyNotFirst(region: Region): SkipReason | undefined {
  const { code, start, body, findings } = region;
  if (body === start) return whyNotAtStart(region);
  return findings.obstacle ?? code.pins.at(positionOf(body, Side.End) - 1);
}

/** A kernel whose compiler cannot list the calls has objtool do it, which also makes them NOPs. */
function expectsNops({ analysis: { kernel, object } }: PlannerInput): boolean {
  const { ftraceCalls } = kernel!;
  if (ftraceCalls.has('unlisted')) {
    throw new InputError(
      `objtool has yet to list its calls of ${FENTRY}, and would pass over a list that is ` +
        'there already; rewrite the finished module',
    );
  }
  if (ftraceCalls.size > 1 || (ftraceCalls.size === 0 && mentionsClang(object))) {
    throw new InputError(
      `it does not show whether its kernel expects calls of ${FENTRY} or, as with clang, NOPs; ` +
        "link one function into it that is built with the kernel's own flags",
    );
  }
  return ftraceCalls.has('nop');
}

/** With a prefix, the kernel keeps a pointer there, which it stores in one go. */
export const FTRACE_PREFIX_ALIGNMENT = 8;

/** With a prefix, only a kernel that is built for BTI looks behind a landing pad for the site. */
export function whyNoFtracePad(input: PlannerInput, region: Region, { prefix }: PadSpec) {
  const { kernelUsesBti, analysis } = input;
  const { code, start, body } = region;
  const mayGetOne =
    kernelUsesBti === undefined && analysis.arch.explicitLandingPad(code.bytes, start);
  if (prefix > 0 && !kernelUsesBti && (body > start || mayGetOne)) return 'kernel-entry';
  return region.findings.hasRecord ? 'different-pad' : undefined;
}

/** For an object that gets its first pads for ftrace. */
export function warnOfFtraceShape({ plan }: PlannerInput, { prefix }: PadSpec): void {
  const [has, other] = prefix > 0 ? ['has', '2'] : ['lacks', '4,2'];
  plan.warnings.push({
    code: 'kernel-config',
    message:
      `these pads are right only if the kernel ${has} CONFIG_DYNAMIC_FTRACE_WITH_CALL_OPS, ` +
      `which the object does not show; otherwise use --pad ${other}`,
  });
}
