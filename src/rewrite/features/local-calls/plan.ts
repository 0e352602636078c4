/** Carries out `--local-calls`, and reports the calls that a hook could still harm. */
import { Side } from '../../../elf/address-map';
import { FeatureBit, readFeatureBits } from '../../../elf/properties';
import { WRAPPER_SUFFIX } from '../../../functions/discover';
import type { WarningCode } from '../../../report';
import { SKIP_REASONS } from '../../../skip-reasons';
import { type FunctionRegion, type Reference, type Region, Use } from '../../analysis/model/code';
import { newEntryOf, type Placed, positionOfEdit } from '../../planning/additions';
import type { Goal } from '../../planning/plan';
import type { PlannerInput } from '../../planning/planner-input';
import { type Edge, siteOf, sitesOf } from '../../scratch-live/call-trees';
import { type Reliance, ScratchLive } from '../../scratch-live/find';
import type { CallProtection, Wrapping } from './protections';
import { mayBeReliedOnUnseen } from './unseen-calls';

/** Beyond this, comparing the pad would cost more than the call that it spares. */
const LONGEST_COMPARED_PAD = 64;

export function planLocalCalls(input: PlannerInput): void {
  const { plan, settings, context } = input;
  if (context.scratchLive === 'none' && settings.localCalls === 'pad') return;
  const hookable = input.selected.filter((region) => {
    const { pad, hotpatch, fentry } = plan.entryOf(region).outcome;
    // The compiler that gave ftrace a pad kept no values across it.
    if (pad?.outcome === 'present' && region.findings.hasFtraceSite)
      return region.findings.hasRecord;
    return pad || hotpatch || fentry?.outcome === 'added' || region.findings.hasRecord;
  });
  if (hookable.length === 0) return;
  const isSample = context.scratchLive === 'one' && settings.localCalls === 'pad' && !settings.xray;
  const { functions } = isSample ? findOneExposed(input, hookable) : input.scratchLive();
  const protections = input.protections();
  const isUnseen = (region: Region) =>
    region.findings.mayHaveUnseenCalls && mayBeReliedOnUnseen(input.surroundings(), region);
  if (functions.size === 0 && !protections && !hookable.some(isUnseen)) return;
  const incoming = settings.localCalls === 'bypass' ? callsByCallee(input) : undefined;
  for (const region of hookable) {
    const reliance = functions.get(region);
    if (reliance) plan.ownEntry(region).outcome.scratchLive = true;
    if (protections) protect(input, region, protections.of(region));
    else {
      const isWarned = reliance && reportOrBypass(input, region, reliance, incoming?.get(region));
      if (isWarned || !isUnseen(region)) continue;
      plan.ownEntry(region).outcome.scratchLive = true;
      warn(input, region, 'scratch-live', UNSEEN_CALLER + CURE);
    }
  }
}

/** A search that ends at the first function that will get a warning. */
function findOneExposed({ analysis, context }: PlannerInput, hookable: Region[]): ScratchLive {
  const wanted = new Set(hookable);
  const isEnough = ({ callee, target, isWrapped }: Edge) =>
    wanted.has(callee) && target === callee.start && !isWrapped;
  return new ScratchLive(analysis, false, context.hasNoIpaRa ?? false, isEnough);
}

function warn(
  { plan }: PlannerInput,
  { symbol }: FunctionRegion,
  code: WarningCode,
  message: string,
) {
  plan.warnings.push({ code, message, symbol: symbol.names[0]! });
}

/** From the symbol to the end of what a hook can be in: 0 if there is no such thing. */
function hookedLength({ plan }: PlannerInput, region: Region): number {
  const { landingPadLength, padLength, fentryLength } = plan.entryOf(region);
  if (padLength + fentryLength === 0 && region.padEnd === region.body) return 0;
  return landingPadLength + region.padEnd - region.start + padLength + fentryLength;
}

function redirect({ plan }: PlannerInput, call: Reference, goal: Goal): void {
  plan.redirected.set(call, goal);
  // The layout re-aims a call with no relocation, so its section needs one.
  plan.sectionOf(call.from!.code);
}

function bypass(input: PlannerInput, region: Region, calls: readonly Reference[]): void {
  const goal = { target: region.start, side: Side.Entry, distance: hookedLength(input, region) };
  for (const call of calls) redirect(input, call, goal);
  if (calls.length > 0) input.plan.ownEntry(region).outcome.bypassedCalls = calls.length;
}

function protect(
  input: PlannerInput,
  region: FunctionRegion,
  protection: Readonly<CallProtection>,
) {
  const { wrappings, bypassed, cause, whyNoHook } = protection;
  // It had its pad before this run, or has one only before its symbol.
  if (whyNoHook || (protection.isNeeded && hookedLength(input, region) === 0)) {
    const why = whyNoHook
      ? SKIP_REASONS[whyNoHook]
      : 'its calls cannot be preserved without NOPs behind its symbol';
    warn(input, region, 'scratch-live', why);
    if (hookedLength(input, region) === 0) return;
  }
  bypass(input, region, bypassed);
  if (bypassed.length > 0) {
    const calls = bypassed.length === 1 ? 'one of its calls' : `${bypassed.length} of its calls`;
    warn(input, region, 'bypassed-call', `hooks will not see ${calls}: ${cause}`);
  }
  let preserved = 0;
  for (const wrapping of wrappings.values()) {
    const { edit } = addWrapper(input, region, wrapping);
    for (const call of wrapping.calls) redirect(input, call, { edit });
    preserved += wrapping.calls.length;
  }
  if (preserved > 0) input.plan.ownEntry(region).outcome.preservedCalls = preserved;
}

function addWrapper(input: PlannerInput, region: FunctionRegion, wrapping: Wrapping): Placed {
  const { analysis, additions, settings, plan } = input;
  if (analysis.kernel) return input.kernelWrappers().add(input, region, wrapping);
  const { arch, object } = analysis;
  const length = hookedLength(input, region);
  const isAlwaysLive = plan.entryOf(region).fentryLength > 0 || settings.customNop !== undefined;
  const compared =
    wrapping.alwaysCalls || isAlwaysLive || length > LONGEST_COMPARED_PAD ? 0 : length;
  const signsReturnAddress =
    arch.returnSigner !== undefined &&
    (settings.protection.returnSigning || (readFeatureBits(object) & FeatureBit.Return) !== 0);
  const encode = (pad: Uint8Array) =>
    arch.hookCoder.wrapper({ ...wrapping, pad, signsReturnAddress });
  // The bytes of the pad are known only once the section is written.
  const draft = encode(new Uint8Array(compared));
  const placed = additions.addHelper(region, WRAPPER_SUFFIX, draft.bytes, draft.rules);
  additions.later((moves) => {
    const { section } = region.code;
    const entry = newEntryOf(region, moves);
    const { bytes, toCode, toSymbol } = encode(section.data.subarray(entry, entry + compared));
    section.data.set(bytes, positionOfEdit(placed));
    additions.relocate(placed, 0, toCode, object.symbolOf(section), entry);
    additions.relocate(placed, 0, toSymbol, wrapping.symbol, 0);
  });
  return placed;
}

/** `calls` are those to the function, under `bypass`. Returns whether it warned. */
function reportOrBypass(
  input: PlannerInput,
  region: FunctionRegion,
  reliance: Reliance,
  calls?: Reference[],
): boolean {
  const exposed = reliance.edges.filter(
    ({ target, isWrapped }) => target === region.start && !isWrapped,
  );
  const isBound = ({ symbol }: Edge) => input.scratchLive().isBound(symbol);
  const relying = sitesOf(calls && hookedLength(input, region) > 0 ? exposed.filter(isBound) : []);
  const chosen = (calls ?? []).filter(
    ({ from, instruction }) =>
      from && relying.has(siteOf(from, instruction)) && !from.code.shortCalls?.has(instruction),
  );
  bypass(input, region, chosen);
  if (chosen.length >= sitesOf(exposed).size && !reliance.hasOtherCalls) return false;
  warn(input, region, 'scratch-live', describe(reliance) + (calls ? CANNOT_BYPASS : CURE));
  return true;
}

const CURE = '; use --local-calls preserve';
const UNSEEN_CALLER =
  'code with no symbol and no unwind entry may call it, and keep a value in a scratch register';
const CANNOT_BYPASS =
  '; it cannot be bypassed, as it is not direct, may be interposed, or has no pad to pass';

function describe({ isMisaligned, isProved }: Reliance): string {
  if (isMisaligned)
    return `a call ${isProved ? 'reaches' : 'may reach'} it with a stack that is not aligned`;
  return `a caller ${isProved ? 'keeps' : 'may keep'} a value in a scratch register across a call that reaches it`;
}

function callsByCallee(input: PlannerInput): Map<Region, Reference[]> {
  const { functions } = input.scratchLive();
  const calls = new Map([...functions.keys()].map((region) => [region, [] as Reference[]]));
  for (const reference of input.analysis.references) {
    const { use, to, target } = reference;
    if ((use === Use.Call || use === Use.Jump) && target === to.start)
      calls.get(to)?.push(reference);
  }
  return calls;
}
