/** `--hotpatch`: a first instruction that one aligned store can turn into a short jump. */
import type { HotpatchCoder } from '../../arch/hotpatch';
import { Kind, kindOf, lengthOf } from '../../arch/instruction';
import { InputError, UsageError } from '../../errors';
import type { SkipReason } from '../../skip-reasons';
import { type FunctionRegion, Mark, type Region } from '../analysis/model/code';
import { whyRigid } from '../analysis/model/pin-code';
import { Edit, Slot } from '../layout/edit';
import { editAtEntry, whyNoPrefix, whyNotAtEntry } from '../planning/plan';
import type { PlannerInput } from '../planning/planner-input';

/** As in clang. Behind a landing pad the instruction is then still inside one 8-byte word. */
const ENTRY_ALIGNMENT = 16;

export function planHotpatch(input: PlannerInput): void {
  const { plan, analysis } = input;
  const coder = analysis.arch.hotpatchCoder;
  if (!coder) {
    throw new InputError(
      '--hotpatch is not supported on AArch64, where any instruction can already be swapped; drop it',
    );
  }
  for (const region of input.selected) {
    const { code, start } = region;
    const isAligned = start % ENTRY_ALIGNMENT === 0 && code.section.alignment >= ENTRY_ALIGNMENT;
    const result =
      (isAligned ? region.findings.obstacle : whyNoPrefix(region)) ??
      input.protections()?.of(region).whyNoHook ??
      planFirstInstruction(input, coder, region);
    if (typeof result === 'string') {
      plan.skip(region, 'hotpatch', result);
      continue;
    }
    const entry = plan.ownEntry(region);
    entry.outcome.hotpatch = { outcome: result || !isAligned ? 'added' : 'present' };
    entry.alignment = ENTRY_ALIGNMENT;
    plan.shareWithLike(region);
    if (!isAligned) {
      const section = plan.sectionOf(code);
      section.alignment = Math.max(section.alignment, ENTRY_ALIGNMENT);
    }
  }
}

/** Returns whether anything changes, or why it cannot. */
function planFirstInstruction(
  input: PlannerInput,
  coder: HotpatchCoder,
  region: FunctionRegion,
): boolean | SkipReason {
  const { plan, analysis } = input;
  const { code, body, limit } = region;
  const { padLength: newPad } = plan.entryOf(region);
  if (newPad > 0 && newPad < coder.jumpLength) {
    throw new UsageError(
      '--hotpatch needs a pad with no bytes behind the symbol or at least 2; raise N',
    );
  }
  if (newPad > 0) return true;

  // Calls that are preserved or bypassed need a NOP to go behind.
  const needsNop = region.padEnd === body && input.protections()?.of(region).isNeeded;
  if (needsNop) return addNop(input, coder, region);
  const first = analysis.arch.decode(code.bytes, body, limit);
  const isTarget = (at: number) => (code.marks[at]! & (Mark.Target | Mark.Taken)) !== 0;
  const isLoopHead = body === region.start ? input.loopsToStart().has(region) : isTarget(body);
  if (!isLoopHead && lengthOf(first) >= coder.jumpLength && !isTarget(body + 1)) return false;

  // A pad of single NOPs keeps its place and its length.
  let padLength = 0;
  const isSingleNop = (at: number) => {
    const instruction = analysis.arch.decode(code.bytes, at, limit);
    return kindOf(instruction) === Kind.Nop && lengthOf(instruction) === 1 && !isTarget(at);
  };
  const end = Math.min(region.end, region.next?.head ?? limit);
  while (!isLoopHead && body + padLength < end && isSingleNop(body + padLength)) padLength++;
  if (padLength >= coder.jumpLength) {
    plan.addInside(region, Edit.replacing(body, padLength, analysis.arch.nops(padLength, true)));
    return true;
  }
  if (region.padEnd > body) return 'different-pad';

  const longer =
    isLoopHead || lengthOf(first) !== 1 || whyRigid(region)
      ? undefined
      : coder.lengthen(code.bytes, body);
  if (!longer) return addNop(input, coder, region);
  plan.addInside(region, Edit.replacing(body, 1, longer));
  return true;
}

function addNop({ plan }: PlannerInput, coder: HotpatchCoder, region: Region): true | SkipReason {
  const reason = whyNotAtEntry(region);
  if (reason) return reason;
  plan.addAtEntry(region, editAtEntry(region, Slot.Pad, coder.nop));
  plan.ownEntry(region).padLength = coder.nop.length;
  return true;
}
