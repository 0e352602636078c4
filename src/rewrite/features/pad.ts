/** `--pad` and `--function`: NOPs around the entry, and a record of where they start. */
import { matchesAt } from '../../bytes/integers';
import type { Moves } from '../../elf/moves';
import { padChooser } from '../../functions/select';
import type { FunctionReport } from '../../report';
import type { PadSpec } from '../../settings';
import { endOfNops } from '../analysis/code/existing-pads';
import { type FunctionRegion, Mark, type Region } from '../analysis/model/code';
import { FTRACE_PREFIX_ALIGNMENT, warnOfFtraceShape, whyNoFtracePad } from '../kernel/ftrace';
import { isFtracePad } from '../kernel/options';
import { Slot } from '../layout/edit';
import { newEntryOf } from '../planning/additions';
import { editAtEntry, EntryPlan, whyNoPrefix, whyNotAtEntry } from '../planning/plan';
import type { PlannerInput } from '../planning/planner-input';
import { addRecords } from './records';

type PadOutcome = NonNullable<FunctionReport['pad']>;

/** One pad's bytes, shared by all the functions that get it. */
interface Shape {
  spec: PadSpec;
  prefix: Uint8Array;
  entry: Uint8Array;
  added: PadOutcome;
  /** The plan of a function that has this pad and nothing else. */
  planned: EntryPlan;
  /** The functions that get a record, section by section. */
  records: FunctionRegion[];
}

export function planPads(input: PlannerInput): void {
  const { analysis, settings, plan } = input;
  if (settings.pad === undefined && settings.functionPads.length === 0) return;
  const choose = padChooser(settings, analysis.arch.defaultPad);
  const shapes = new Map<PadSpec, Shape>();
  for (const region of input.selected) {
    const spec = choose(region.symbol);
    if (!spec) continue;
    let shape = shapes.get(spec);
    if (!shape) shapes.set(spec, (shape = shapeOf(input, spec)));
    if (isFtracePad(analysis, settings, spec)) addFtracePad(input, region, shape);
    else if (region.findings.hasRecord) acceptRecordedPad(input, region, shape);
    else if (settings.record && input.whyNoCompanion(region)) plan.skip(region, 'pad', 'link-once');
    else if (!startsLike(region, shape) || !adoptBarePad(input, region, shape))
      addPad(input, region, shape);
  }
  for (const shape of shapes.values()) {
    if (shape.records.length > 0) plan.finishers.push((moves) => writeRecords(input, shape, moves));
  }
}

function addFtracePad(input: PlannerInput, region: FunctionRegion, shape: Shape): void {
  const { plan, analysis } = input;
  if (region.findings.hasFtraceSite) {
    plan.ownEntry(region).outcome.pad = { ...shape.added, outcome: 'present' };
    return;
  }
  const reason = whyNoFtracePad(input, region, shape.spec);
  if (reason) return plan.skip(region, 'pad', reason);
  const isFirst = shape.records.length === 0 && analysis.kernel!.ftracePrefixes.size === 0;
  addPad(input, region, shape);
  if (!plan.entryOf(region).outcome.pad) return;
  if (isFirst) warnOfFtraceShape(input, shape.spec);
  if (shape.prefix.length === 0) return;
  const section = plan.sectionOf(region.code);
  section.alignment = Math.max(section.alignment, FTRACE_PREFIX_ALIGNMENT);
  plan.ownEntry(region).alignment = FTRACE_PREFIX_ALIGNMENT;
}

function shapeOf({ analysis: { arch }, settings }: PlannerInput, spec: PadSpec): Shape {
  const custom = settings.customNop?.(arch.machine);
  const nops = (count: number, long: boolean) =>
    custom ? new Uint8Array(Buffer.alloc(count * custom.length, custom)) : arch.nops(count, long);
  const { total, prefix } = spec;
  const shape: Shape = {
    spec,
    prefix: nops(prefix, false),
    // A hot patch needs the first NOP to hold a jump.
    entry: nops(total - prefix, settings.longNops || settings.hotpatch),
    added: { outcome: 'added', total, prefix, recorded: settings.record },
    planned: new EntryPlan(),
    records: [],
  };
  describePad(shape.planned, shape);
  return shape;
}

function describePad(planned: EntryPlan, { added, prefix, entry }: Shape): void {
  planned.outcome.pad = added;
  planned.oldPrefixLength = 0;
  if (prefix.length > 0) planned.prefix = prefix;
  planned.padLength = entry.length;
  planned.shiftsBody ||= entry.length > 0;
}

function addRecord({ settings }: PlannerInput, { records }: Shape, region: FunctionRegion) {
  if (settings.record) records.push(region);
}

function addPad(input: PlannerInput, region: FunctionRegion, shape: Shape) {
  const { plan } = input;
  const { prefix, entry } = shape;
  const reason =
    (entry.length > 0
      ? (whyNotAtEntry(region) ?? input.protections()?.of(region).whyNoHook)
      : undefined) ?? (prefix.length > 0 ? whyNoPrefix(region) : undefined);
  if (reason) return plan.skip(region, 'pad', reason);
  // Its one record could not tell a patcher that ftrace's site lies between the two halves.
  const hasSite = region.findings.hasFtraceSite || plan.entryOf(region).fentryLength > 0;
  if (hasSite && prefix.length > 0 && entry.length > 0)
    return plan.skip(region, 'pad', 'kernel-entry');

  if (!plan.shareEntry(region, shape.planned)) describePad(plan.ownEntry(region), shape);
  if (entry.length > 0) {
    input.keepLandingPadFirst(region);
    plan.addAtEntry(region, editAtEntry(region, Slot.Pad, entry));
  } else plan.sectionOf(region.code);
  addRecord(input, shape, region);
}

/** Alignment NOPs may follow a pad, so more NOPs than were asked for behind the symbol will do. */
function acceptRecordedPad({ plan, analysis }: PlannerInput, region: FunctionRegion, shape: Shape) {
  const { code, head, start, body, padEnd } = region;
  const prefixLength = endOfNops(analysis.arch, code, head, start) - head || start - head;
  const hasEntry = padEnd - body >= shape.entry.length || matchesAt(code.bytes, body, shape.entry);
  if (hasEntry && prefixLength === shape.prefix.length) {
    plan.ownEntry(region).outcome.pad = { ...shape.added, outcome: 'present', recorded: true };
  } else plan.skip(region, 'pad', 'different-pad');
}

function startsLike({ code, body }: Region, { entry }: Shape): boolean {
  return entry.length === 0 || code.bytes[body] === entry[0];
}

/** Takes NOPs with no record for the pad, if they are the very bytes and nothing else uses them. */
function adoptBarePad(input: PlannerInput, region: FunctionRegion, shape: Shape): boolean {
  const { code, start, body } = region;
  const { prefix, entry } = shape;
  const { arch } = input.analysis;
  // Compilers leave a single NOP at an entry, and NOPs before it, for reasons of their own.
  if (input.settings.record && entry.length < 2 * arch.unit) return false;
  // In the kernel, NOPs may be waiting to be patched.
  const mayBeSite = (at: number) => code.patches?.has(body + at);
  if (input.analysis.kernel && (input.settings.record || entry.some((_, at) => mayBeSite(at))))
    return false;
  const head = start - prefix.length;
  if (body + entry.length > region.limit || !matchesAt(code.bytes, body, entry)) return false;
  if (prefix.length > 0 && !(matchesAt(code.bytes, head, prefix) && isSpare(input, region, head)))
    return false;
  const isUsed = (mark: number) => (mark & (Mark.Target | Mark.Taken | Mark.Relocated)) !== 0;
  const first = region.findings.hasFtraceSite ? body : start + 1;
  if (code.marks.subarray(first, body + entry.length).some(isUsed)) return false;
  if (entry.length > 0 && body === start && input.loopsToStart().has(region)) return false;

  const planned = input.plan.ownEntry(region);
  planned.outcome.pad = { ...shape.added, outcome: input.settings.record ? 'added' : 'present' };
  planned.oldPrefixLength = prefix.length;
  region.padEnd = body + entry.length;
  addRecord(input, shape, region);
  return true;
}

/** Whether the bytes from `head` to the symbol are no part of the code or the NOP before them. */
function isSpare({ analysis, settings }: PlannerInput, { previous, code }: Region, head: number) {
  if (!previous) return false;
  // Copies of another instruction may have been decoded as code, and no fill ends like them.
  if (settings.customNop) return head >= (previous.isSized ? previous.end : previous.start);
  if (head < previous.codeEnd) return false;
  return (
    previous.findings.keepsTail || endOfNops(analysis.arch, code, previous.codeEnd, head) === head
  );
}

function writeRecords({ analysis, plan }: PlannerInput, shape: Shape, moves: Moves): void {
  const { records, prefix, spec } = shape;
  for (let next = 0; next < records.length;) {
    const { code } = records[next]!;
    const offsets: number[] = [];
    for (; next < records.length && records[next]!.code === code; next++) {
      const region = records[next]!;
      const entry = newEntryOf(region, moves);
      const { landingPadLength, fentryLength } = plan.entryOf(region);
      // In the kernel, ftrace's call comes first.
      const landingPad =
        region.body - region.start + landingPadLength + (analysis.kernel ? fentryLength : 0);
      offsets.push(prefix.length > 0 ? entry - prefix.length : entry + landingPad);
    }
    addRecords(analysis, spec.section, code.section, offsets);
  }
}
